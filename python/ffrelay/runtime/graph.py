"""What a flowgraph holds, which GNU Radio does not tell Python.

We need to know for three reasons. GNU Radio holds no reference to a Python block, and crashes if
one is collected. Buffers must suit whatever keeps time in the flowgraph. And no block is told that
its input has ended. So importing this module makes every connection leave a note, in the
`Contents` of the flowgraph or hierarchical block that makes it. The connection itself is unchanged.
A flowgraph's first start is watched too, for `feeders`.
"""

import math
import sys
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import wraps
from typing import Any

from gnuradio import gr

from .feeders import as_feeder, long_buffers
from .pace import Wiring, shorten_reads

# A stream's origin: a block and its port, or a hierarchical block's boundary and the port there.
Feeds = dict[int, tuple[Any, int]]

_ours: weakref.WeakValueDictionary[int, "Member"] = weakref.WeakValueDictionary()
_contents: weakref.WeakValueDictionary[int, "Contents"] = weakref.WeakValueDictionary()
_pinned: list["Member"] = []  # only where connections cannot be seen


class Member:
    """One of our blocks. It lives as long as the flowgraph that connects it."""

    most_bytes: float | None = None  # for the buffers before it, if set before a connection

    def join(self, identifier: int) -> None:
        """Call once GNU Radio has given the block its ``unique_id``."""
        self.number = identifier
        self.feeds: Feeds = {}
        self.home: weakref.ref[Contents] | None = None
        _ours[identifier] = self
        if not _WATCHING:
            _pinned.append(self)

    def fit_buffers(self, inward: float, outward: float) -> None:
        """Ask for buffers of up to so many bytes before and after this block."""

    def largest_frame(self) -> int:
        """The most bytes that it takes or gives as one."""
        return 0

    def meet(self, others: list["Member"]) -> None:
        """Called after each connection with our blocks in the flowgraph. May refuse them."""

    def pace(self) -> float | None:
        """If this block holds its input back against a clock, the bytes that a buffer may hold."""
        return self.most_bytes

    def neighbours(self) -> list["Member"]:
        """All our blocks in the same flowgraph, this one included."""
        home = self.home and self.home()
        return list(home.root().members()) if home else [self]

    def in_line(self, others: list["Member"]) -> list["Member"]:
        """Those of ``others`` that feed this block or are fed by it, however indirectly."""
        home = self.home and self.home()
        wiring = home.root().whole() if home else Wiring()
        before = wiring.upstream([self.number])
        return [
            x for x in others if x.number in before or self.number in wiring.upstream([x.number])
        ]

    def feeder(self, port: int) -> tuple[Any, int] | None:
        """The block that writes this input, and its port, if known."""
        origin = self.feeds.get(port)
        while origin and isinstance(origin[0], dict):
            origin = origin[0].get(origin[1])
        return origin

    def feeding_blocks(self) -> list[Any]:
        """The block of each known `feeder`."""
        return [origin[0] for origin in map(self.feeder, self.feeds) if origin]


class Contents:
    """The notes on one flowgraph or hierarchical block."""

    def __init__(self, ours: bool) -> None:
        self._ours, self._wiring = ours, Wiring()
        self._feeders: dict[
            int, Any
        ] = {}  # only until the first start, or they would outlive their use
        self._started = False
        self._kept: dict[int, Any] = {}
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

    def whole(self) -> Wiring:
        """The wiring at all depths."""
        return Wiring.of(level._wiring for level in self.levels())

    def paced(self) -> Wiring:
        """The same with our blocks' own limits, which may depend on it."""
        wiring = self.whole()
        wiring.limits |= {x.number: most for x in self.members() if (most := x.pace()) is not None}
        return wiring

    def add(self, block: Any, given: Any) -> None:
        """Note GNU Radio's ``block``. ``given`` is the user's own object for it, or None."""
        identifier = block.unique_id()
        if inner := _contents.get(identifier):
            if inner is self:
                return
            self._inner[identifier], inner._outer = inner, weakref.ref(self)
            if any(inner.members()):
                self._kept[identifier] = given  # which may hold Python blocks of the user's too
        if member := _ours.get(identifier):
            self._members[identifier], member.home = member, weakref.ref(self)
        elif not inner and not self._ours:  # our own blocks speak for their parts
            self._wiring.note(block, given)
            if feeder := as_feeder(block, given):
                self._feeders[identifier] = feeder

    def join(self, source: Any, source_port: int, target: Any, target_port: int) -> None:
        """Note which block feeds which. A hierarchical block's outputs count as block ~number."""
        start, end = source.unique_id(), target.unique_id()
        if inner := _contents.get(start):
            source, start = (self.inlets, start) if inner is self else (inner.outlets, ~start)
        if inner := _contents.get(end):
            ports, end = (self.outlets, ~end) if inner is self else (inner.inlets, end)
            ports[target_port] = source, source_port
        elif member := _ours.get(end):
            member.feeds[target_port] = source, source_port
        self._wiring.links.add((start, end))

    def settle(self) -> None:
        """Fit our blocks to all that is connected so far."""
        if self._started:
            self._take_feeders()
        if self._ours or not (members := list(self.members())):
            return
        wiring = self.paced()
        wiring.shorten_throttles()
        # A fork that rejoins must hold some whole frames, and a packet block needs whole packets.
        room, least = wiring.room(), 4 * max(member.largest_frame() for member in members)
        packers = {source for source, target in wiring.links if target in wiring.packet_blocks}
        for member in members:
            for block in member.feeding_blocks():
                shorten_reads(block)
            feeders = [block.unique_id() for block in member.feeding_blocks()]
            inward = min(room[number] for number in (member.number, *feeders))
            member.fit_buffers(
                math.inf if wiring.packet_blocks & set(feeders) else max(least, inward),
                math.inf if member.number in packers else max(least, room[member.number]),
            )
            member.meet(members)

    def starting(self) -> list[Any]:
        """Note a start. Gives the stock blocks that lead up to ours, where nothing keeps time."""
        self._started, feeders, wiring = True, self._take_feeders(), self.paced()
        nearest = [x.unique_id() for member in self.members() for x in member.feeding_blocks()]
        room, line = wiring.room(), wiring.in_single_file(nearest)
        return [feeders[number] for number in line & feeders.keys() if room[number] == math.inf]

    def _take_feeders(self) -> dict[int, Any]:
        taken: dict[int, Any] = {}
        for level in self.levels():
            taken |= level._feeders
            level._feeders = {}
        return taken


def members(flowgraph: Any) -> list[Member]:
    """Our blocks that are in ``flowgraph``, at any depth."""
    contents = vars(flowgraph).get("_ffrelay_contents")
    return list(contents.members()) if contents else list(_pinned)


def is_throttled(flowgraph: Any) -> bool:
    """Whether it holds a Throttle, and so is a simulation."""
    contents = vars(flowgraph).get("_ffrelay_contents")
    return bool(contents and contents.whole().throttles)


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
    for block in ends[::2]:
        contents.add(block, given.get(block.unique_id()))
    if len(ends) == 4:
        contents.join(*ends)
    contents.root().settle()


@wraps(_plain_start := gr.top_block.start)
def _start(flowgraph: Any, *arguments: Any, **keywords: Any) -> None:
    contents = vars(flowgraph).get("_ffrelay_contents")
    with long_buffers(contents.starting() if contents else []):
        _plain_start(flowgraph, *arguments, **keywords)


def _given_blocks() -> dict[int, Any]:
    """The objects in the user's call of ``connect``, whose classes GNU Radio has cast away."""
    given = {}
    with suppress(ValueError, KeyError, AttributeError, TypeError):  # we then assume the worst
        for point in sys._getframe(3).f_locals["points"]:
            block = point if hasattr(point, "to_basic_block") else point[0]
            given[block.unique_id()] = block
    return given


# GNU Radio's class passes this name on to its C++ object, so an attribute of ours comes first.
# 3.10.12 copies it into each flowgraph as it is made, and only a property comes before that.
_WATCHING = hasattr(getattr(gr, "hier_block2_pb", None), "primitive_connect")
if _WATCHING:
    gr.hier_block2.primitive_connect = property(_connect.__get__, lambda *_: None)
    gr.top_block.start = _start
