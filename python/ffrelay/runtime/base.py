"""What every block shares: catching faults, framing and tags."""

import sys
import threading
import traceback
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pmt

from gnuradio import gr

from ..model.checks import Array, InputError
from .changes import Changeable
from .sampling import Sampler
from .scheduling import FastBlock

COMPLEX, BYTE = np.complex64, np.uint8
DONE = -1

_FLOOD = 32  # messages that wait on one port
_MOST_WARNINGS = 20  # different ones, from one block


class Block(Changeable, FastBlock):
    """A block whose `step` may raise. GNU Radio itself would hang.

    The exception is kept in ``fault`` for the runner, and the stream ends.
    """

    drives_hardware = False  # whose driver may hang

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        FastBlock.__init__(self, name, inputs, outputs)
        self.fault: BaseException | None = None
        self.supervised = False  # by a runner, which reports the fault
        self._lock = threading.RLock()  # between `step` and setters
        self._said: set[str] = set()
        self._deferred: dict[Callable[[Any], None], deque[Any]] = {}
        self._sampler = Sampler(self.diagnose)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        """Consume some of the equally long inputs; return the items produced, or `DONE`."""
        raise NotImplementedError

    def diagnose(self, stretch: Array, position: int) -> str | None:
        """What is plainly wrong with this stretch of the input, (port, item), and what mends it."""
        return None

    @contextmanager
    def held(self) -> Iterator[None]:
        taken = not self.drives_hardware and self._lock.acquire(timeout=0.1)
        try:
            yield
        finally:
            if taken:
                self._lock.release()

    def rewind(self) -> None:
        """Forget what is left of an earlier stream, since a new one begins."""

    def start(self) -> bool:
        if self._inputs and self.nitems_read(0) == 0:  # not so after lock and unlock
            self._guarded(self.rewind, otherwise=None)
        return super().start()

    def needs_input(self) -> bool:
        """False while `step` has something to do without any."""
        return True

    def items_needed(self) -> int:
        return int(self._guarded(self.needs_input, otherwise=False))

    def handle(self, inputs: list[Array], outputs: list[Array]) -> int:
        return self._guarded(self._step, inputs, outputs, otherwise=DONE)

    def input_ended(self) -> bool:
        """Whether all that some input will ever bring has been consumed.

        GNU Radio ends a starved block without a word. The feeding block's state is visible from
        Python, and turns to done first. Where it is not visible, the answer is always no.
        """
        for port in range(len(self._inputs)):
            origin = self.visible_feeder(port)
            done = origin and origin[0].detail().done()
            if origin and done and origin[0].nitems_written(origin[1]) == self.nitems_read(port):
                return True
        return False

    def visible_feeder(self, port: int) -> tuple[Any, int] | None:
        """`feeder`, if it is a plain block whose state Python can see."""
        origin = self.feeder(port)
        block = (
            gr.cast_to_block_sptr(origin[0])
            if origin and hasattr(gr, "cast_to_block_sptr")
            else None
        )
        return (block, origin[1]) if origin and hasattr(block, "detail") else None

    def on_message(self, port: str, handler: Callable[[Any], None], every: bool = False) -> None:
        """Register an input port. A message that its handler finds bad is refused, not fatal.

        GNU Radio handles messages for as long as any wait, so a flood of them would stop the
        stream. Of a flood, only the latest few are therefore handled, before the next step;
        unless the handler wants ``every`` message, and takes the `waiting_messages` itself.
        """
        symbol = pmt.intern(port)

        def tolerant(message: Any) -> None:
            try:
                handler(message)
            except InputError as error:
                self.warn_once(f"refused a message on port {port}, and changed nothing: {error}")

        def receive(message: Any) -> None:
            if every or (tolerant not in self._deferred and self.nmsgs(symbol) < _FLOOD):
                return tolerant(message)
            self.warn_once(f"messages flood port {port}, so only the latest are taken")
            latest = self._deferred.setdefault(tolerant, deque(maxlen=4))
            latest.append(message)
            latest.extend(self.waiting_messages(symbol))

        def guarded(message: Any) -> None:
            self._guarded(receive, message, otherwise=None)

        guarded.__name__ = f"_handle_{port}"  # GNU Radio looks handlers up by name
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(symbol)
        self.set_msg_handler(symbol, guarded)

    def waiting_messages(self, port: Any) -> Iterator[Any]:
        """Take messages off a port until none is left, far faster than a handler gets them."""
        return iter(partial(self.gateway.delete_head_nowait, port), None)

    def fail(self, error: BaseException) -> None:
        """End the stream. The runner raises ``error``; without one, it is printed."""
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

    def _step(self, inputs: list[Array], outputs: list[Array]) -> int:
        while self._deferred:
            handler, messages = self._deferred.popitem()
            for message in messages:
                handler(message)
        if self._sampler.resting:
            self._sampler.resting -= 1
        elif inputs and (finding := self._sampler.look(inputs, self.nitems_read(0))):
            self.warn(finding)
        return self.step(inputs, outputs)

    def _guarded(self, function: Callable[..., Any], *arguments: Any, otherwise: Any) -> Any:
        if self.fault is None:
            try:
                with self._lock:
                    return function(*arguments)
            except BaseException as error:
                self.fail(error)
        return otherwise


class FrameBlock(Block):
    """Turns each frame of ``frame[0]`` input items into ``frame[1]`` output items.

    It stores partial frames itself, on both sides, so a frame may be larger than any buffer and
    nothing upstream waits for it. Input that ends within a frame gives no output for that frame.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[type],
        outputs: Sequence[type],
        frame: tuple[int, int] = (1, 1),
    ) -> None:
        super().__init__(name, inputs, outputs)
        self._frame = frame
        self._lookahead = 0  # items after its frames that `process` gets too, and gets again
        self.frames_done = 0
        self._held: list[Array] = [np.zeros(0, kind) for kind in inputs]
        self._unsent: list[Array] = []

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        """Fill ``outputs`` from whole frames of ``inputs``, which must not be changed."""
        raise NotImplementedError

    def frames_allowed(self) -> int:
        """The most frames that the next step may take."""
        return sys.maxsize

    def move_tag(self, tag: Any, start: int, place: int) -> None:
        """Pass on a tag from ``place`` in a frame whose output begins at ``start``."""
        self.put_tag(len(self._outputs), start, tag)

    def rewind(self) -> None:
        self._held, self._unsent = [items[:0] for items in self._held], []
        self.frames_done = 0

    def needs_input(self) -> bool:
        return not self._unsent and len(self._held[0]) < self._frame[0] + self._lookahead

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._unsent:
            return self._send(outputs)
        size_in, size_out = self._frame
        room, held = len(outputs[0]) if outputs else sys.maxsize, len(self._held[0])
        most = min(max(1, room // size_out), self.frames_allowed())
        count = min(len(inputs[0]), max(0, most * size_in + self._lookahead - held))
        for tag in self.merged_tags(len(inputs), count) if outputs else ():
            frame, place = divmod(tag.offset - self.nitems_read(0) + held, size_in)
            self.move_tag(tag, self.nitems_written(0) + frame * size_out, place)
        inputs = [items[:count] for items in inputs]
        if held:
            inputs = [np.concatenate(pair) for pair in zip(self._held, inputs, strict=True)]
        frames = min(most, max(0, held + count - self._lookahead) // size_in)
        self._held = [items[frames * size_in :].copy() for items in inputs]
        made = frames * size_out
        if made > room:
            self._unsent = [np.empty(made, items.dtype) for items in outputs]
        if frames:
            targets = self._unsent or [items[:made] for items in outputs]
            self.process([items[: frames * size_in + self._lookahead] for items in inputs], targets)
        self.frames_done += frames
        self.consume_each(count)
        return self._send(outputs) if self._unsent else made

    def _send(self, outputs: list[Array]) -> int:
        count = min(len(outputs[0]), len(self._unsent[0]))
        for output, unsent in zip(outputs, self._unsent, strict=True):
            output[:count] = unsent[:count]
        self._unsent = [items[count:] for items in self._unsent if len(items) > count]
        return count


def _fingerprint(value: Any) -> str:
    try:
        return repr(pmt.serialize_str(value))
    except Exception:  # a PMT that wraps a C++ object cannot be serialised
        return pmt.write_string(value)
