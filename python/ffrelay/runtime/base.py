"""What every block shares: catching faults, framing and tags."""

import sys
import threading
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pmt

from gnuradio import blocks, gr

from ..model.checks import Array, InputError
from .lifetime import Kept
from .scheduling import FastBlock, enlarge_output

COMPLEX, BYTE = np.complex64, np.uint8
DONE = -1


class Block(Kept, FastBlock):
    """A block whose `step` may raise. GNU Radio itself would hang.

    The exception is kept in ``fault`` for the runner, and the stream ends.
    """

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        FastBlock.__init__(self, name, inputs, outputs)
        self.fault: BaseException | None = None
        self.supervised = False  # by a runner, which reports the fault
        self._lock = threading.RLock()  # between `step` and setters
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        """Consume some of the equally long inputs; return the items produced, or `DONE`."""
        raise NotImplementedError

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

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        return self._guarded(self.step, input_items, output_items, otherwise=DONE)

    def on_message(self, port: str, handler: Callable[[Any], None]) -> None:
        """Register an input port. A message that its handler finds bad is refused, not fatal."""

        def tolerant(message: Any) -> None:
            try:
                handler(message)
            except InputError as error:
                self.warn(f"refused a message on port {port}, and changed nothing: {error}")

        def guarded(message: Any) -> None:
            self._guarded(tolerant, message, otherwise=None)

        guarded.__name__ = f"_handle_{port}"  # GNU Radio looks handlers up by name
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), guarded)

    def warn(self, text: str) -> None:
        """Tell the user something without stopping."""
        print(f"{self.name()}: {text}", file=sys.stderr, flush=True)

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

    def _core(self) -> Any:
        return self.gateway

    def _guarded(self, function: Callable[..., Any], *arguments: Any, otherwise: Any) -> Any:
        if self.fault is None:
            try:
                with self._lock:
                    return function(*arguments)
            except BaseException as error:
                self.fault = error
                if not self.supervised:
                    self.warn(f"stopped by a fault\n{traceback.format_exc()}")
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
        self._held: list[Array] = [np.zeros(0, kind) for kind in inputs]
        self._unsent: list[Array] = []

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        """Fill ``outputs`` from whole frames of ``inputs``, which must not be changed."""
        raise NotImplementedError

    def tag_place(self, place: int) -> int:
        """Where in the output frame a tag goes that is at ``place`` in the input frame."""
        return 0

    def rewind(self) -> None:
        self._held, self._unsent = [items[:0] for items in self._held], []

    def needs_input(self) -> bool:
        return not self._unsent

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._unsent:
            return self._send(outputs)
        size_in, size_out = self._frame
        room, held = len(outputs[0]) if outputs else sys.maxsize, len(self._held[0])
        count = min(len(inputs[0]), max(1, room // size_out) * size_in - held)
        if outputs:
            self._move_tags(len(inputs), len(outputs), count, held)
        inputs = [items[:count] for items in inputs]
        if held:
            inputs = [np.concatenate(pair) for pair in zip(self._held, inputs, strict=True)]
        frames = (held + count) // size_in
        self._held = [items[frames * size_in :].copy() for items in inputs]
        made = frames * size_out
        if made > room:
            self._unsent = [np.empty(made, items.dtype) for items in outputs]
        if frames:
            targets = self._unsent or [items[:made] for items in outputs]
            self.process([items[: frames * size_in] for items in inputs], targets)
        self.consume_each(count)
        return self._send(outputs) if self._unsent else made

    def _send(self, outputs: list[Array]) -> int:
        count = min(len(outputs[0]), len(self._unsent[0]))
        for output, unsent in zip(outputs, self._unsent, strict=True):
            output[:count] = unsent[:count]
        self._unsent = [items[count:] for items in self._unsent if len(items) > count]
        return count

    def _move_tags(self, inputs: int, outputs: int, count: int, held: int) -> None:
        size_in, size_out = self._frame
        for tag in self.merged_tags(inputs, count):
            frame, place = divmod(tag.offset - self.nitems_read(0) + held, size_in)
            offset = self.nitems_written(0) + frame * size_out + self.tag_place(place)
            self.put_tag(outputs, offset, tag)


class StreamEnd:
    """Tells a Python block that its input has ended, which GNU Radio does not.

    It puts a C++ copy block before each port. That block's state is visible from Python, and turns
    to done before the scheduler acts on it.
    """

    def __init__(self, ports: int, kind: type) -> None:
        size = np.dtype(kind).itemsize
        self._copies = [blocks.copy(size) for _ in range(ports)]
        for copy in self._copies:
            enlarge_output(copy, 0, size)

    def connect(self, parent: Any, block: Block) -> None:
        """Feed ``block`` from the inputs of the hierarchical block ``parent``."""
        for port, copy in enumerate(self._copies):
            parent.connect((parent, port), copy, (block, port))

    def reached(self, block: Block) -> bool:
        """Whether ``block`` has consumed all that it will ever get on some port."""
        return any(
            copy.detail().done() and copy.nitems_written(0) == block.nitems_read(port)
            for port, copy in enumerate(self._copies)
        )


def _fingerprint(value: Any) -> str:
    try:
        return repr(pmt.serialize_str(value))
    except Exception:  # a PMT that wraps a C++ object cannot be serialised
        return pmt.write_string(value)
