"""What all our blocks share, the hierarchical ones too: knowing their flowgraph, and changing."""

import sys
import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from gnuradio import gr

from ..model.checks import InputError
from .buffers import LARGE, BufferPlan
from .connections import OURS, Record
from .lifetime import Guard
from .topology import Topology


class Member:
    """One of our blocks, which lives as long as a flowgraph connects it."""

    name: Callable[[], str]
    # In bytes. Half, since stock blocks write in small pieces, and more would leave the cache.
    large_input = LARGE // 2

    def __init__(self, unique_id: int) -> None:
        self.id = unique_id
        # Weak, or a flowgraph's blocks would hold each other until the next garbage collection.
        self._topology: Callable[[], Topology | None] = lambda: None
        OURS[unique_id] = self

    def rewired(self, record: Record) -> None:
        """Called after each change of the connections, with the outermost record."""
        if record.topology is None:  # the first block to hear of the change acts for all
            topology = record.topology = Topology(record)
            for block in topology.ours:
                block._topology = weakref.ref(topology)
            plan = BufferPlan(topology)
            for block in topology.ours:
                block.ask_for_buffers(
                    plan.before(block.id, block.large_input), plan.after(block.id)
                )
            if isinstance(flowgraph := record.owner(), gr.top_block) and not record.guard:
                record.guard = Guard(flowgraph)

    def ask_for_buffers(self, before: int, after: int) -> None:
        """Ask for buffers of at least so many bytes."""

    def keeps_time(self) -> bool:
        """Whether this block holds its input back against a clock."""
        return False

    def frame_bytes(self) -> int:
        """The most bytes that it takes or gives as one."""
        return 0

    def neighbours(self) -> list[Any]:
        """All our blocks in the same flowgraph, this one included."""
        topology = self._topology()
        return topology.ours if topology else [self]

    def is_fed_by(self, other: "Member", *, directly: bool = False) -> bool:
        """Whether the samples of ``other`` reach this block."""
        if not (topology := self._topology()):
            return False
        sources = topology.sources(self.id)
        return other.id in (sources if directly else topology.upstream(sources))

    def change(self, parameter: str, value: Any) -> None:
        """Call ``set_PARAMETER(value)``, or say on stderr why the parameter stays as it is.

        This is what GRC's callbacks call. An exception there would abort a Qt program.
        """
        setter = getattr(type(self), f"set_{parameter}", None)
        try:
            if setter is None:
                raise InputError("it is fixed once the block is made, so start the flowgraph again")
            setter(self, value)
        except InputError as error:
            self.warn(f"kept its {parameter.replace('_', ' ')}: {error}")

    def check_replacement(self, old: Any, new: Any) -> None:
        """Raise if this block takes anything from design ``old``, and could not from ``new``."""

    def paused(self) -> AbstractContextManager[Any]:
        """A context in which this block takes no step, if it can wait."""
        return nullcontext()

    def warn(self, text: str) -> None:
        """Tell the user something without stopping."""
        print(f"{self.name()}: {text}", file=sys.stderr, flush=True)


class HierBlock(Member, gr.hier_block2):
    """One of our blocks that is made of others."""

    def __init__(self, name: str, inputs: int, outputs: int, item_size: int = 8) -> None:
        ports = (gr.io_signature(n, n, item_size if n else 0) for n in (inputs, outputs))
        gr.hier_block2.__init__(self, name, *ports)
        Member.__init__(self, self.unique_id())
