"""Workaround "feeders": stock blocks in line before ours hand each other 4,096 samples at a time.

Waking each other so often takes a fifth of a fast flowgraph's time. So where nothing keeps time,
they get buffers four times as long. A size that the user has set stays.
"""

from typing import Any

from gnuradio import gr

from .pace import only_computes
from .workarounds import ACTIVE

_ITEMS, _UNSET = 2**15, -1


class Feeders:
    """The stock blocks of one flowgraph, or hierarchical block, that give one stream of samples."""

    def __init__(self) -> None:
        self._blocks: dict[int, Any] = {}
        self._enlarged: set[int] = set()

    def note(self, block: Any, given: Any) -> None:
        """Take in a foreign block, as `graph.Contents.add` does."""
        if "feeders" in ACTIVE and only_computes(given) and hasattr(gr, "cast_to_block_sptr"):
            plain, outputs = gr.cast_to_block_sptr(block), block.output_signature()
            if plain and outputs.max_streams() == 1 and outputs.sizeof_stream_item(0) == 8:
                self._blocks[block.unique_id()] = plain

    def enlarge(self, wanted: set[int]) -> None:
        """Give these blocks long buffers, and the others GNU Radio's own again."""
        for number in self._enlarged - wanted:
            self._resize(number, _ITEMS, _UNSET)
        self._enlarged &= wanted
        for number in wanted & self._blocks.keys():
            if self._resize(number, _UNSET, _ITEMS):
                self._enlarged.add(number)

    def release(self) -> None:
        """Let go of all, so that none outlives its connections."""
        self.enlarge(set())
        self._blocks.clear()

    def _resize(self, number: int, old: int, new: int) -> bool:
        block = self._blocks[number]
        if free := bool(block.min_output_buffer(0) == old):
            block.set_min_output_buffer(0, new)
        return free
