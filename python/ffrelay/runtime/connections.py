"""A record of connections, since GNU Radio does not tell Python what a flowgraph holds.

This is our one hook into GNU Radio. Importing it makes every call that connects or disconnects
blocks leave a note, after GNU Radio has done the work. A record keeps our blocks alive while they
are connected, for GNU Radio crashes on a Python block that has been freed, and it tells them of
each change. In a flowgraph without our blocks, a connection costs one entry in a dictionary.
"""

import weakref
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from gnuradio import gr

# A block's unique id and port, then another's; or one id, for a block that has no ports.
Connection = tuple[Any, ...]

# Each by a block's unique id.
OURS: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()
_records: weakref.WeakValueDictionary[int, "Record"] = weakref.WeakValueDictionary()
_parents: weakref.WeakValueDictionary[int, "Record"] = weakref.WeakValueDictionary()


class Record:
    """The connections within one flowgraph or hierarchical block, which is its ``owner``.

    Attributes:
        connections: For each, the blocks that GNU Radio itself holds until it is undone.
        inner: The records of the hierarchical blocks among them.
        kept: The Python objects of our blocks, and of the hierarchical blocks that hold some.
        topology: What our blocks have made of all this since the last change.
        guard: What stops the flowgraph when it is dropped, once it has held one of our blocks.
    """

    def __init__(self, owner: Any) -> None:
        self.owner, self.id = weakref.ref(owner), owner.unique_id()
        self.connections: dict[Connection, tuple[Any, ...]] = {}
        self.inner: dict[int, Record] = {}
        self.kept: dict[int, Any] = {}
        self.topology: Any = None
        self.guard: Any = None
        self._block, self._uses = owner.to_hier_block2(), Counter[int]()
        self._with_messages: set[int] = set()

    def __del__(self) -> None:
        """A hierarchical block's message connection to itself would hold ours in C++ for ever."""
        own = [x for x in self.connections if self.kept and is_message(x) and self.id in x[::2]]
        for connection in own:
            source, target = self.connections[connection]
            with suppress(RuntimeError):  # for an input it throws, after it has dropped the edge
                self._block.primitive_msg_disconnect(source, connection[1], target, connection[3])
        if own:
            self._block.disconnect_all()

    def levels(self) -> Iterator["Record"]:
        """This record, and those within it at any depth."""
        yield self
        for inner in self.inner.values():
            yield from inner.levels()

    def our_blocks(self) -> list[Any]:
        """Our blocks, at any depth."""
        return [OURS[block] for level in self.levels() for block in level.kept if block in OURS]

    def connect(self, *ends: Any) -> None:
        """Note a connection. ``ends`` are a block, or two blocks with their ports."""
        connection = _connection(ends)
        self.connections[connection] = ends[::2]
        self._uses.update(connection[::2])
        if is_message(connection):
            self._with_messages.update(connection[::2])
        for block in set(connection[::2]) - {self.id}:
            _parents[block] = self
            self._keep(block)
        self._changed()

    def disconnect(self, *ends: Any) -> None:
        """Forget a connection, or all that one block has with others.

        GNU Radio leaves the connections of a block that has had a message connection.
        """
        undone = _connection(ends)
        if undone in self.connections:
            self._forget([undone])
        elif len(undone) == 1 and undone[0] not in self._with_messages:
            others = [each for each in self.connections if self.id not in each[::2]]
            self._forget([each for each in others if undone[0] in each[::2]])

    def disconnect_all(self) -> None:
        """Forget every connection."""
        self._with_messages.clear()
        self._forget(list(self.connections))

    def _forget(self, undone: list[Connection]) -> None:
        for connection in undone:
            del self.connections[connection]
            for block in connection[::2]:
                self._uses[block] -= 1
                if not self._uses[block]:
                    del self._uses[block]
                    self.inner.pop(block, None)
                    self.kept.pop(block, None)
                    if _parents.get(block) is self:
                        del _parents[block]
        self._changed()

    def _keep(self, block: int) -> None:
        if inner := _records.get(block):
            self.inner[block] = inner
        if block in OURS:
            self.kept[block] = OURS[block]
        elif inner and inner.kept:
            self.kept[block] = inner.owner()  # which may hold Python blocks of the user's too

    def _changed(self) -> None:
        self.topology = None
        if parent := _parents.get(self.id):
            parent._keep(self.id)  # a hierarchical block may be filled after it is connected
            parent._changed()
        elif self.kept:
            for block in self.our_blocks():
                block.rewired(self)


def record_of(owner: Any) -> Record:
    """The record of a flowgraph or hierarchical block, which lives in it."""
    if "_ffrelay_record" not in vars(owner):
        owner._ffrelay_record = _records[owner.unique_id()] = Record(owner)
    return owner._ffrelay_record


def is_message(connection: Connection) -> bool:
    """Whether it joins two message ports, which have names where streams have numbers."""
    return len(connection) > 1 and isinstance(connection[1], str)


def _connection(ends: tuple[Any, ...]) -> Connection:
    if len(ends) == 1:
        return (ends[0].unique_id(),)
    source, source_port, target, target_port = ends
    return source.unique_id(), _port(source_port), target.unique_id(), _port(target_port)


def _port(port: Any) -> int | str:
    return int(port) if hasattr(port, "__index__") else str(port)


def _hook(name: str, note: Callable[..., None]) -> None:
    """``gr.hier_block2`` passes this method on to its C++ object, unless the class has the name.

    ``connect`` itself will not do: in ``top.connect(source, ffrelay.ff_relay(taps))`` Python has
    looked it up before this module loads. And it takes a property to come before the copies
    that GNU Radio 3.10.12 puts into each flowgraph.
    """

    def call(owner: Any, *ends: Any) -> None:
        getattr(owner.to_hier_block2(), name)(*ends)
        note(record_of(owner), *ends)

    setattr(gr.hier_block2, name, property(lambda owner: partial(call, owner), lambda *_: None))


_hook("primitive_connect", Record.connect)
_hook("primitive_disconnect", Record.disconnect)
_hook("primitive_msg_connect", Record.connect)
_hook("primitive_msg_disconnect", Record.disconnect)
_hook("disconnect_all", Record.disconnect_all)
