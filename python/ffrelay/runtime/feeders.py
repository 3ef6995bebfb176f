"""Workaround "feeders": stock blocks in line before ours hand each other 4,096 samples at a time.

Waking each other so often takes a fifth of a fast flowgraph's time. So where nothing keeps time,
they get buffers four times as long. Their settings are changed only while the buffers are made.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gnuradio import blocks, gr

from .pace import only_computes
from .workarounds import ACTIVE

_ITEMS, _UNSET = 2**15, -1
_MAY_READ_A_PIPE = blocks.file_source, blocks.file_descriptor_source  # and wait for all they ask


def as_feeder(block: Any, given: Any) -> Any:
    """``block`` as a bare ``gr.block``, if it is a stock one that makes one stream of samples."""
    if "feeders" not in ACTIVE or not only_computes(given) or isinstance(given, _MAY_READ_A_PIPE):
        return None
    outputs = block.output_signature()
    fits = outputs.max_streams() and outputs.sizeof_stream_item(0) == gr.sizeof_gr_complex
    return gr.cast_to_block_sptr(block) if fits and hasattr(gr, "cast_to_block_sptr") else None


@contextmanager
def long_buffers(feeders: Iterable[Any]) -> Iterator[None]:
    """Start a flowgraph within this. A size that the user has set stays."""
    free = [x for x in feeders if x.min_output_buffer(0) == x.max_output_buffer(0) == _UNSET]
    for block in free:
        block.set_min_output_buffer(0, _ITEMS)
    try:
        yield
    finally:
        for block in free:
            block.set_min_output_buffer(0, _UNSET)
            block.set_max_output_buffer(0, _UNSET)  # where GNU Radio has noted the size
