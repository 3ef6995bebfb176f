"""What a flowgraph holds, which GNU Radio does not tell Python.

We need to know for three reasons. GNU Radio holds no reference to a Python block, and crashes if
one is collected. Buffers must suit whatever keeps time in the flowgraph. And no block is told that
its input has ended. So importing this module makes every connection leave a note, in the
`Contents` of the flowgraph or hierarchical block that makes it. The connection itself is unchanged.
"""

import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from gnuradio import gr

from .pace import Pace

# A stream's origin: a block and its port, or a hierarchical block's boundary and the port there.
Feeds = dict[int, tuple[Any, int]]

_ours: weakref.WeakValueDictionary[int, "Member"] = weakref.WeakValueDictionary()
_contents: weakref.WeakValueDictionary[int, "Contents"] = weakref.WeakValueDictionary()
_pinned: list["Member"] = []  # only where connections cannot be seen


class Member:
    """One of our blocks. It lives as long as the flowgraph that connects it."""

    def join(self, identifier: int) -> None:
        """Call once GNU Radio has given the block its ``unique_id``."""
        self.feeds: Feeds = {}
        self.home: weakref.ref[Contents] | None = None
        _ours[identifier] = self
        if not _WATCHING:
            _pinned.append(self)

    def fit_buffers(self, most: int | None) -> None:
        """Ask for buffers of up to ``most`` items. None is as large as helps."""

    def meet(self, others: list["Member"]) -> None:
        """Called after each connection with our blocks in the flowgraph. May refuse them."""

    def pace(self) -> float | None:
        """If this block holds its input back against a clock, the items that a buffer may hold."""
        return None

    def neighbours(self) -> list["Member"]:
        """All our blocks in the same flowgraph, this one included."""
        home = self.home and self.home()
        return list(home.root().members()) if home else [self]

    def feeder(self, port: int) -> tuple[Any, int] | None:
        """The block that writes this input, and its port, if known."""
        origin = self.feeds.get(port)
        while origin and isinstance(origin[0], dict):
            origin = origin[0].get(origin[1])
        return origin


class Contents:
    """The notes on one flowgraph or hierarchical block."""

    def __init__(self, ours: bool) -> None:
        self._ours, self.pace = ours, Pace()
        self.inlets: Feeds = {}
        self.outlets: Feeds = {}
        self._members: dict[int, Member] = {}
        self._inner: dict[int, Contents] = {}
        self._outer: weakref.ref[Contents] | None = None

    def root(self) -> "Contents":
        """The outermost contents that hold these."""
        outer = self._outer and self._outer()
        return outer.root() if outer else self

    def levels(self) -> Iterator["Contents"]:
        """These contents, and all within them."""
        yield self
        for inner in list(self._inner.values()):
            yield from inner.levels()

    def members(self) -> Iterator[Member]:
        """Our blocks, at any depth."""
        for level in self.levels():
            yield from list(level._members.values())

    def add(self, block: Any, given: Any, feeds: bool) -> None:
        """Note GNU Radio's ``block``. ``given`` is the user's own object for it, or None."""
        identifier = block.unique_id()
        if inner := _contents.get(identifier):
            if inner is self:
                return
            self._inner[identifier], inner._outer = inner, weakref.ref(self)
        if member := _ours.get(identifier):
            self._members[identifier], member.home = member, weakref.ref(self)
        elif not inner and not self._ours:  # our own blocks speak for their parts
            self.pace.note(block, given, feeds)

    def join(self, source: Any, source_port: int, target: Any, target_port: int) -> None:
        """Note which block feeds which."""
        if inner := _contents.get(source.unique_id()):
            source = self.inlets if inner is self else inner.outlets
        if inner := _contents.get(target.unique_id()):
            (self.outlets if inner is self else inner.inlets)[target_port] = source, source_port
        elif member := _ours.get(target.unique_id()):
            member.feeds[target_port] = source, source_port

    def settle(self) -> None:
        """Fit our blocks to all that is connected so far."""
        if members := list(self.members()):
            paces = [level.pace for level in self.levels()]
            most = Pace.buffer_limit(paces, [member.pace() for member in members])
            for member in members:
                member.fit_buffers(most)
                member.meet(members)
            for pace in paces:
                pace.shorten_throttles()


def members(flowgraph: Any) -> list[Member]:
    """Our blocks that are in ``flowgraph``, at any depth."""
    contents = vars(flowgraph).get("_ffrelay_contents")
    return list(contents.members()) if contents else list(_pinned)


class HierBlock(Member, gr.hier_block2):
    """One of our blocks that is made of others."""

    def __init__(self, name: str, inputs: int, outputs: int, item_size: int = 8) -> None:
        ports = (gr.io_signature(n, n, item_size if n else 0) for n in (inputs, outputs))
        gr.hier_block2.__init__(self, name, *ports)
        self.join(self.unique_id())


def _connect(owner: Any, *ends: Any) -> None:
    """Stands before ``primitive_connect``, which takes a block, or two with their ports."""
    owner._impl.primitive_connect(*ends)
    if "_ffrelay_contents" not in vars(owner):
        owner._ffrelay_contents = _contents[owner._impl.unique_id()] = Contents(
            isinstance(owner, Member)
        )
    contents, given = owner._ffrelay_contents, _given_blocks()
    for place, block in enumerate(ends[::2]):
        contents.add(block, given.get(block.unique_id()), feeds=place == 0)
    if len(ends) == 4:
        contents.join(*ends)
    contents.root().settle()


def _given_blocks() -> dict[int, Any]:
    """The objects in the user's call of ``connect``, whose classes GNU Radio has cast away."""
    given = {}
    with suppress(ValueError, KeyError, AttributeError, TypeError):  # we then assume the worst
        for point in sys._getframe(3).f_locals["points"]:
            block = point if hasattr(point, "to_basic_block") else point[0]
            given[block.unique_id()] = block
    return given


# GNU Radio's class passes this name on to its C++ object, so an attribute of ours comes first.
_WATCHING = hasattr(getattr(gr, "hier_block2_pb", None), "primitive_connect")
if _WATCHING:
    gr.hier_block2.primitive_connect = _connect
