"""Reading the counters of a driver's block."""

from typing import Any

from gnuradio import gr


def plain(block: Any) -> Any:
    """``block`` as a bare ``gr.block``, where GNU Radio allows it.

    Its counters then take 2 microseconds to read. As a driver's own class they take 500, in which
    the binding searches all of GNU Radio's classes for the way to the base.
    """
    cast = getattr(gr, "cast_to_block_sptr", None)
    return (cast and cast(block.to_basic_block())) or block


def buffer_items(block: Any) -> int:
    """The least that a started block's first output buffer holds, whoever has set its size."""
    allocated = block.max_output_buffer(0)  # 3.10.12 notes it only if a maximum was asked for
    return allocated if allocated > 0 else max(block.min_output_buffer(0), 4096)
