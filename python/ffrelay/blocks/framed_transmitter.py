"""The source of the framed link."""

import itertools
import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..dsp.conditioning import BACK_OFF_DB, limit, sample_power
from ..frames.framing import DATA, MAX_PAYLOAD, TEST, FrameFormat
from ..frames.sounding import sounding_burst
from ..model import checks
from ..model.checks import Array, InputError
from ..model.design import Design
from ..runtime.base import COMPLEX, DONE
from ..runtime.messages import bytes_from_message
from .node import NodeBlock

_NAP_SECONDS = 0.005
_MOST_PER_CALL = 2**16  # samples, so that frames leave promptly and setters get their turn


class framed_transmitter(NodeBlock):
    """Turns each PDU on port ``pdus`` into a frame on N_t streams.

    Args:
        design: The design; or None to stay silent until one arrives.
        back_off_db: A design that is louder than this below full scale is turned down to it.
        full_scale: No sample's magnitude exceeds it.
        idle_rate: Zeros to send each second while there is no frame: 0 for none, as for a file,
            and ``float("inf")`` for as many as a radio takes.
        antennas: Needed only without a design.
    """

    role = "source"

    def __init__(
        self,
        design: Design | None = None,
        back_off_db: float = BACK_OFF_DB,
        full_scale: float = 1,
        idle_rate: float = 0,
        antennas: int | None = None,
    ) -> None:
        self._power, self._full_scale = sample_power(back_off_db, full_scale), full_scale
        if idle_rate != math.inf:
            checks.positive("idle_rate", idle_rate, or_zero=True)
        super().__init__(design, antennas)
        self._idle_rate, self._closed = idle_rate, False
        self._form: FrameFormat | None = None
        self._gain = 1.0
        self._queue: deque[tuple[int, Iterator[bytes]]] = deque()
        self._unsent: Array = np.zeros((self.ports[1], 0), COMPLEX)
        self._frames = self._limited = 0
        self.on_message("pdus", self._take_pdu)
        if design is not None:
            self.set_design(design)

    def max_payload(self) -> int:
        """The most bytes that a frame of the present design holds."""
        return self._form.max_payload if self._form else MAX_PAYLOAD

    def send(self, payloads: Iterable[bytes]) -> None:
        """Queue a frame for each payload. They are drawn one by one, as they are needed."""
        if isinstance(payloads, bytes | bytearray):
            payloads = [bytes(payloads)]
        self._queue.append((DATA, iter(payloads)))

    def send_test(self, frames: int, length: int) -> None:
        """Queue frames of ``length`` known bytes, in which the receiver counts bit errors."""
        payload = bytes(
            checks.whole_number("the payload's length", length, high=self.max_payload())
        )
        count = checks.whole_number("frames", frames, high=2**62)
        self._queue.append((TEST, itertools.repeat(payload, count)))

    def cancel(self) -> None:
        """Forget the frames that are still queued."""
        with self._lock:
            self._queue.clear()

    def close(self) -> None:
        """End the stream once all that is queued has been sent."""
        self._closed = True

    def sound(self) -> int:
        """Send a sounding burst after the present frame. Returns its position in the stream."""
        burst = sounding_burst("sr", self.ports[1], self._power)
        with self._lock:
            position = self._samples + self._unsent.shape[1]
            self._unsent = np.concatenate([self._unsent, burst], axis=1)
        return position

    def status(self) -> dict[str, Any]:
        with self._lock:
            return super().status() | {
                "power": self._power,
                "gain": self._gain,
                "frames": self._frames,
                "limited": self._limited,
                "busy": bool(self._queue or self._unsent.size),
            }

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        made = super().general_work(input_items, output_items)
        if made:
            return made
        if self._idle_rate != math.inf:
            time.sleep(_NAP_SECONDS)  # GNU Radio would call again at once
        with self._lock:
            if self._unsent.size:  # a burst whose position is promised
                return 0
            room = min(len(output_items[0]), _MOST_PER_CALL // 4)
            count = math.ceil(min(room, self._idle_rate * _NAP_SECONDS))
            for output in output_items:
                output[:count] = 0
            self._samples += count
            return count

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        made, room = 0, min(len(outputs[0]), _MOST_PER_CALL)
        while made < room and (self._unsent.size or self._build_frame()):
            count = min(room - made, self._unsent.shape[1])
            for output, samples in zip(outputs, self._unsent, strict=True):
                output[made : made + count] = samples[:count]
            self._unsent, made = self._unsent[:, count:], made + count
        self._limited += sum(limit(output[:made], self._full_scale) for output in outputs)
        self._samples += made
        ended = (self._closed or self.finished()) and not self._queue and self.empty_p()
        return DONE if ended and not made else made

    def _build_frame(self) -> bool:
        while self._form and self._queue:
            kind, payloads = self._queue[0]
            payload = next(payloads, None)
            if payload is None:
                self._queue.popleft()
                continue
            try:
                self._unsent = self._form.build(payload, self._frames, kind) * self._gain
            except InputError as error:
                self.warn(f"dropped a payload: {error}")
                continue
            self._frames += 1
            return True
        return False

    def _take_pdu(self, message: Any) -> None:
        self.send([bytes_from_message(message)])

    def _prepare(self, design: Design) -> FrameFormat:
        return FrameFormat(design)

    def _install(self, prepared: FrameFormat) -> None:
        design = prepared.design
        power = design.source_power_used / (design.link.subcarriers * self.ports[1])
        self._form, self._gain = prepared, self._gain_for(power, self._power)
