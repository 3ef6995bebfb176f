"""Which block feeds which in a whole flowgraph, with the hierarchical blocks opened up."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from .connections import OURS, Record, is_message

Port = tuple[str, int, int]  # "in" or "out", a block's unique id, and the port's number


class Topology:
    """The streams of a flowgraph between one change and the next. Blocks go by their unique ids.

    Attributes:
        ours: Our blocks, as Python objects.
        blocks: GNU Radio's objects for all that have streams, but for the hierarchical ones.
        others: The blocks that are neither ours nor a part of ours.
        feeders: For each block and input, the block and the output that write to it.
    """

    def __init__(self, record: Record) -> None:
        self.ours = record.our_blocks()
        self.blocks: dict[int, Any] = {}
        self.others: set[int] = set()
        self.feeders: dict[int, dict[int, tuple[int, int]]] = defaultdict(dict)
        origins: dict[Port, Port] = {}
        for level in record.levels():
            self._read(level, origins)
        for (_, block, port), origin in origins.items():
            while origin in origins:  # through the edge of a hierarchical block
                origin = origins[origin]
            if block in self.blocks and origin[1] in self.blocks:
                self.feeders[block][port] = origin[1:]

    def sources(self, block: int) -> set[int]:
        """The blocks that feed this one directly."""
        return {source for source, _ in self.feeders[block].values()}

    def upstream(self, blocks: Iterable[int]) -> set[int]:
        """These blocks, and all whose samples reach them."""
        found, waiting = set(), list(blocks)
        while waiting:
            if (block := waiting.pop()) not in found:
                found.add(block)
                waiting += self.sources(block)
        return found

    def _read(self, level: Record, origins: dict[Port, Port]) -> None:
        for connection, ends in level.connections.items():
            if len(connection) == 1 or is_message(connection):
                continue  # it is no stream
            source, source_port, target, target_port = connection
            # Inside a hierarchical block, its own input gives samples and its output takes them.
            start = "in" if source == level.id else "out", source, source_port
            end = "out" if target == level.id else "in", target, target_port
            origins[end] = start
            for block, handle in zip((source, target), ends, strict=True):
                if block != level.id and block not in level.inner:
                    self.blocks[block] = handle
                    if block not in OURS and level.id not in OURS:
                        self.others.add(block)
