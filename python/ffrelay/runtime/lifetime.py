"""Keeping Python blocks alive for as long as their flowgraph.

GNU Radio holds no reference to a Python block, and crashes if one is collected. So when one of
ours is connected, it attaches itself to the flowgraph that connects it. A flowgraph written as
``tb.connect(source, ff_relay(design), sink)`` then works, and is still freed with ``tb``.
"""

import inspect
from collections.abc import Iterator
from typing import Any

from gnuradio import gr

_MEMBERS = "_ffrelay_members"
_CONNECT_DEPTH = 5  # stack frames between here and hier_block2.connect, at most

# Blocks that were connected in some other way, and so have no known owner.
_pinned: dict[int, Any] = {}


def _attach(block: Any) -> None:
    frame = inspect.currentframe()
    for _ in range(_CONNECT_DEPTH):
        frame = frame and frame.f_back
        if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            owner = frame.f_locals.get("self")
            if owner is block:
                return
            if isinstance(owner, gr.hier_block2):
                if not isinstance(owner, gr.top_block | HierBlock):
                    _make_kept(owner)
                owner.__dict__.setdefault(_MEMBERS, {})[id(block)] = block
                return
    _pinned[id(block)] = block


def _make_kept(hierarchical: Any) -> None:
    """A user's hierarchical block now holds one of ours, so it must attach itself in turn."""

    def to_basic_block() -> Any:
        _attach(hierarchical)
        return hierarchical._impl.to_basic_block()

    hierarchical.to_basic_block = to_basic_block


def members(flowgraph: Any) -> Iterator[Any]:
    """Our blocks that are in ``flowgraph``, at any depth."""
    for block in list(vars(flowgraph).get(_MEMBERS, {}).values()):
        yield block
        yield from members(block)


def pinned() -> Iterator[Any]:
    """Our blocks whose flowgraph is unknown."""
    for block in list(_pinned.values()):
        yield block
        yield from members(block)


class Kept:
    """Makes a block attach itself to the flowgraph that connects it."""

    def to_basic_block(self) -> Any:
        _attach(self)
        return self._core().to_basic_block()

    def _core(self) -> Any:
        raise NotImplementedError


class HierBlock(Kept, gr.hier_block2):
    """A hierarchical block that is kept alive, and keeps its parts alive."""

    def __init__(self, name: str, inputs: int, outputs: int, item_size: int = 8) -> None:
        ports = (gr.io_signature(n, n, item_size if n else 0) for n in (inputs, outputs))
        gr.hier_block2.__init__(self, name, *ports)

    def _core(self) -> Any:
        return self._impl
