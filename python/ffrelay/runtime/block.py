"""The base of our Python blocks: it catches their faults, and asks for their buffers."""

import ctypes
import threading
import traceback
import weakref
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pmt

from gnuradio import gr

from ..model.checks import Array, InputError
from .member import Member

COMPLEX, BYTE = np.complex64, np.uint8
DONE = -1

_FLOOD = 32  # messages that wait on one port
_MOST_WARNINGS = 20  # different ones, from one block
_DEFAULT_BYTES, _UNSET = 2**16, -1  # GNU Radio's own size of buffer, and its word for that

# This keeps each block alive until its thread ends, which may be after it is disconnected.
_running: set["Block"] = set()


class Block(Member, gr.basic_block):
    """A block whose `step` may raise. GNU Radio itself would hang.

    The exception is kept in ``fault`` for `ffrelay.run`, and the stream ends.
    """

    drives_hardware = False  # whose driver may hang

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        gr.basic_block.__init__(self, name, list(inputs), list(outputs))
        Member.__init__(self, self.unique_id())
        self.fault: BaseException | None = None
        self.supervised = False  # by `ffrelay.run`, which reports the fault
        self._inputs: list[Any] = [np.dtype(kind) for kind in inputs]
        self._outputs: list[Any] = [np.dtype(kind) for kind in outputs]
        self._lock = threading.RLock()  # between `step` and setters
        self._said: set[str] = set()
        self._handlers: dict[str, Callable[[Any, Any], None]] = {}
        self._deferred: dict[str, deque[Any]] = {}
        self._decimation, self._asked = 1, [_UNSET] * len(outputs)
        self._feeders: dict[int, tuple[Any, int]] = {}
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # A sink is not asked once its input has ended, unless an item of history is left in it.
        self._history = 0 if outputs else 1
        self.set_history(self._history + 1)
        if not inputs:  # ours do their own waiting, and a source that gives 0 is parked for 250 ms
            self.set_blkd_input_timer_value(1)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        """Consume some of the equally long inputs; return the items produced, or `DONE`."""
        raise NotImplementedError

    def needs_input(self) -> bool:
        """False while `step` has something to do without any."""
        return True

    def items_needed(self) -> int:
        """How many items every input must hold before the next step."""
        return int(self._guarded(self.needs_input, otherwise=False))

    def rewind(self) -> None:
        """Forget what is left of an earlier stream, since a new one begins."""

    def start(self) -> bool:
        _running.add(self)
        self.set_relative_rate(1, 1)
        self._feeders = self._visible_feeders()
        moved = self.nitems_read(0) if self._inputs else self.nitems_written(0)
        if not moved:  # a new run, rather than one that goes on after lock and unlock
            self.fault = None
            if self._inputs:
                self._guarded(self.rewind, otherwise=None)
        # Keep this thread's Python state, which would be built and torn down for every call.
        self._thread_state = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        return True

    def stop(self) -> bool:
        if self in _running and self._thread_state[0] == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._thread_state[1])
        for port, asked in enumerate(self._asked):
            # GNU Radio has noted the size as a maximum, which would cancel it in the next run.
            if 0 < asked <= self.max_output_buffer(port):
                self.set_max_output_buffer(port, _UNSET)
        self.set_relative_rate(1, self._decimation)
        self._feeders = {}
        _running.discard(self)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._history + self.items_needed()] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        count = min(map(len, input_items), default=0)
        inputs = [items[self._history : count] for items in input_items]
        return self._guarded(self._step, inputs, output_items, otherwise=DONE)

    def ask_for_buffers(self, before: int, after: int) -> None:
        """An output's size that the user has set stays.

        No block can ask for a size of input. But GNU Radio makes a buffer twice as long as its
        reader's decimation and history together, so we state a decimation until `start`.
        """
        for port, kind in enumerate(self._outputs):
            if self.min_output_buffer(port) == self._asked[port]:
                self._asked[port] = after // kind.itemsize if after > _DEFAULT_BYTES else _UNSET
                self.set_min_output_buffer(port, self._asked[port])  # this form logs nothing
        if self._inputs:
            items = before // self._inputs[0].itemsize
            self._decimation = max(1, items // 2 - self.history())
        if self not in _running:
            self.set_relative_rate(1, self._decimation)

    def input_ended(self) -> bool:
        """Whether all that some input will ever bring has been consumed.

        GNU Radio ends a starved block without a word. The feeding block's state turns to done
        first. Where that is not visible from Python, the answer is always no.
        """
        return any(
            state.done() and state.nitems_written(output) == self.nitems_read(port)
            for port, (state, output) in self._feeders.items()
        )

    def sees_input_end(self) -> bool:
        """Whether `input_ended` can tell."""
        return len(self._feeders) == len(self._inputs)

    @contextmanager
    def paused(self) -> Iterator[None]:
        taken = not self.drives_hardware and self._lock.acquire(timeout=0.1)
        try:
            yield
        finally:
            if taken:
                self._lock.release()

    def on_message(self, port: str, method: Callable[[Any], None], every: bool = False) -> None:
        """Register an input port. A message that ``method`` finds bad is refused, not fatal.

        GNU Radio handles messages for as long as any wait, so a flood of them would stop the
        stream. Of a flood, only the latest few are therefore handled, before the next step;
        unless the method wants ``every`` message, and takes the `waiting_messages` itself.
        """
        block = weakref.proxy(self)  # a block that held itself would outlive its flowgraph

        def handler(message: Any) -> None:
            block._guarded(block._receive, port, message, every, otherwise=None)

        handler.__name__ = f"_handle_{port}"  # GNU Radio looks handlers up by name
        setattr(self, handler.__name__, handler)
        self._handlers[port] = getattr(type(self), method.__name__)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def waiting_messages(self, port: str) -> Iterator[Any]:
        """Take messages off a port until none is left, far faster than a handler gets them."""
        return iter(partial(self.delete_head_nowait, pmt.intern(port)), None)

    def fail(self, error: BaseException) -> None:
        """End the stream. `ffrelay.run` raises ``error``; without that, it is printed."""
        self.fault = error
        if not self.supervised:
            self.warn(f"stopped by a fault\n{''.join(traceback.format_exception(error))}")

    def warn_once(self, text: str) -> None:
        """`warn`, unless this has been said before."""
        if text not in self._said and len(self._said) < _MOST_WARNINGS:
            self._said.add(text)
            self.warn(text)

    def merged_tags(self, ports: int, count: int) -> Iterator[Any]:
        """The tags on the next ``count`` input items. One that several ports carry comes once."""
        seen: Counter[tuple[int, str, str]] = Counter()
        for port in range(ports):
            here: Counter[tuple[int, str, str]] = Counter()
            for tag in self.get_tags_in_window(port, 0, count):
                identity = (tag.offset, _fingerprint(tag.key), _fingerprint(tag.value))
                here[identity] += 1
                if here[identity] > seen[identity]:
                    yield tag
            seen |= here

    def put_tag(self, ports: int, offset: int, tag: Any) -> None:
        """Copy ``tag`` to this offset on every output."""
        for port in range(ports):
            self.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)

    def _visible_feeders(self) -> dict[int, tuple[Any, int]]:
        """For each input, the scheduler's state of the block that writes it, and its port."""
        found = {}
        if topology := self._topology():
            for port, (block, output) in topology.feeders[self.id].items():
                # A hierarchical block of C++ has none, and GNU Radio 3.11 hides it from Python.
                with suppress(AttributeError, TypeError):
                    found[port] = gr.cast_to_block_sptr(topology.blocks[block]).detail(), output
        return found

    def _receive(self, port: str, message: Any, every: bool) -> None:
        if every or (port not in self._deferred and self.nmsgs(pmt.intern(port)) < _FLOOD):
            self._handle(port, message)
        else:
            self.warn_once(f"messages flood port {port}, so only the latest are taken")
            latest = self._deferred.setdefault(port, deque(maxlen=4))
            latest.append(message)
            latest.extend(self.waiting_messages(port))

    def _handle(self, port: str, message: Any) -> None:
        try:
            self._handlers[port](self, message)
        except InputError as error:
            self.warn_once(f"refused a message on port {port}, and changed nothing: {error}")

    def _step(self, inputs: list[Array], outputs: list[Array]) -> int:
        while self._deferred:
            port, messages = self._deferred.popitem()
            for message in messages:
                self._handle(port, message)
        return self.step(inputs, outputs)

    def _guarded(self, function: Callable[..., Any], *arguments: Any, otherwise: Any) -> Any:
        if self.fault is None:
            try:
                with self._lock:
                    return function(*arguments)
            except BaseException as error:
                self.fail(error)
        return otherwise


def _fingerprint(value: Any) -> str:
    try:
        return repr(pmt.serialize_str(value))
    except Exception:  # a PMT that wraps a C++ object cannot be serialised
        return pmt.write_string(value)
