"""The source of the framed link."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pmt

from ...dsp.conditioning import BACK_OFF_DB, limit
from ...frames.format import FrameFormat
from ...frames.packets import DATA, MAX_PAYLOAD, PROBE, TEST
from ...frames.receiver.probe_statistics import MAX_PROBES
from ...frames.sounding.burst import sounding_burst
from ...model import checks
from ...model.checks import Array
from ...model.design import Design
from ...runtime.block import COMPLEX, DONE
from ..messages import byte_vector, not_bytes, text_from_message
from .node import TransmittingBlock
from .transmit_queue import MOST_BYTES, Outbox

_NAP_SECONDS = 0.005
# Zeros leave in lumps of this size or this length, since each wakes all the blocks that follow.
_LUMP, _LUMP_SECONDS = 4000, 0.03
_FLUSH = 256  # zeros after a lone frame, which push its end through the filters that follow
_MOST_EXPLAINED = 1000  # refusals, since explaining is too slow for a flood
_MOST_PER_CALL = 2**16  # samples, so that frames leave promptly and setters get their turn


class framed_transmitter(TransmittingBlock):
    """Turns each PDU on port ``pdus`` into a frame on N_t streams.

    With an LDPC design, PDUs that are already waiting share a frame; the counts still take each
    PDU as one frame. Text is sent as UTF-8. Up to 64 MiB of PDUs can wait; more are dropped,
    counted and reported.

    Args:
        design: The design; or None to stay silent until one arrives.
        back_off_db: A design that is louder than this below full scale is turned down to it.
        full_scale: No sample's magnitude exceeds it.
        idle_rate: Zeros to send each second while there is no frame: 0 for none, as for a file,
            and ``float("inf")`` for as many as a radio takes. A pause begins with at least 256.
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
        super().__init__(design, antennas, back_off_db, full_scale)
        self.set_idle_rate(idle_rate)
        self._closed, self._flushed = False, True
        self._form: FrameFormat | None = None
        self._gain = 1.0
        self._queue = Outbox(DATA)
        self._unsent: Array = np.zeros((self.ports[1], 0), COMPLEX)
        self._probes: deque[Callable[[], Array]] = deque()
        self._busy_until = 0  # the end of the last frame that was no probe
        self._frames = self._frame_samples = self._limited = self._dropped = 0
        self._report_at = 1  # so many drops
        self.on_message("pdus", self._take_pdus, every=True)
        if design is not None:
            self.set_design(design)

    def set_idle_rate(self, idle_rate: float) -> None:
        """Change how many zeros are sent each second while there is no frame."""
        if idle_rate != math.inf:
            checks.positive("idle_rate", idle_rate, or_zero=True)
        self._idle_rate = idle_rate

    def max_payload(self) -> int:
        """The MTU: the most bytes in one payload, with the present design."""
        return self._form.max_payload if self._form else MAX_PAYLOAD

    def send(self, payloads: Iterable[bytes]) -> None:
        """Queue payloads. They are drawn one by one, as they are needed."""
        if isinstance(payloads, bytes | bytearray):
            payloads = [bytes(payloads)]
        self._queue.add(DATA, iter(payloads))

    def send_test(self, frames: int, length: int) -> None:
        """Queue frames of ``length`` known bytes, in which the receiver counts bit errors."""
        payload = bytes(
            checks.whole_number("the payload's length", length, high=self.max_payload())
        )
        count = checks.whole_number("frames", frames, high=2**62)
        self._queue.add(TEST, itertools.repeat(payload, count))

    def send_probes(self, design: Design, frames: int, length: int) -> None:
        """Send probe frames of another design ahead of all that is queued. No count has them."""
        form = self.prepare(design)
        payload = bytes(checks.whole_number("the payload's length", length, high=form.max_payload))
        counters = range(checks.whole_number("frames", frames, high=MAX_PROBES))
        with self._lock:
            build = partial(self._built, form, self._gain_of(form), payload)
            self._probes = deque(partial(build, counter, PROBE) for counter in counters)

    def cancel(self) -> None:
        """Forget the frames that are still queued."""
        with self._lock:
            self._queue.clear()
            self._probes.clear()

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
                "frame_samples": self._frame_samples,
                "limited": self._limited,
                "dropped": self._dropped,
                "busy": bool(self._queue) or self._samples < self._busy_until,
                "probing": bool(self._probes),
            }

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        """Frames, or else zeros. It waits for either without the lock that a step holds."""
        if made := super().general_work(inputs, outputs):
            self._flushed = False
            return made
        due = self._idle_rate if self._idle_rate == math.inf else self._rest()
        with self._lock:
            if self._unsent.size:  # a burst whose position is promised
                return 0
            count = math.ceil(min(len(outputs[0]), _MOST_PER_CALL // 4, due))
            for output in outputs:
                output[:count] = 0
            self._samples += count
            return count

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        made, room = 0, min(len(outputs[0]), _MOST_PER_CALL)
        while made < room and (self._unsent.size or self._build_frames(made, room)):
            count = min(room - made, self._unsent.shape[1])
            for output, samples in zip(outputs, self._unsent, strict=True):
                output[made : made + count] = samples[:count]
            self._unsent, made = self._unsent[:, count:], made + count
        self._limited += sum(limit(output[:made], self._full_scale) for output in outputs)
        self._samples += made
        ended = (self._closed or self.finished()) and not self._queue and self.empty_p()
        return DONE if ended and not made else made

    def _rest(self) -> float:
        """Sleep until there is something to send, or a lump of zeros. Returns the zeros due."""
        began = time.monotonic()
        while True:
            time.sleep(_NAP_SECONDS)
            seconds = time.monotonic() - began
            zeros = seconds * self._idle_rate
            if self._unsent.size or self._probes or self._queue or not self.empty_p():
                return zeros
            if zeros >= _LUMP or seconds >= _LUMP_SECONDS:
                least, self._flushed = 0 if self._flushed or self._closed else _FLUSH, True
                return max(zeros, least)

    def _build_frames(self, made: int, room: int) -> bool:
        """Make the next probe unsent, or the frames that begin between ``made`` and ``room``."""
        if self._probes:
            self._unsent = self._probes.popleft()()
            return True
        if not (form := self._form) or not (entries := list(self._take(form, room - made))):
            return False
        runs = []
        by_shape = itertools.groupby(entries, lambda x: (x[0], form.packing.length(x[1])))
        for (kind, _), alike in by_shape:
            frames = [payloads for _, payloads in alike]
            runs.append(form.build_run(frames, self._frames, kind))
            self._frames += sum(map(len, frames))
        self._unsent = np.hstack(runs) if runs[1:] else runs[0]
        if self._gain != 1:
            self._unsent *= self._gain
        self._frame_samples += self._unsent.shape[1]
        self._busy_until = self._samples + made + self._unsent.shape[1]
        return True

    def _take(self, form: FrameFormat, room: int) -> Iterator[tuple[int, list[bytes]]]:
        """The kinds and payloads of the frames that begin within ``room`` samples."""
        while room > 0 and (entry := self._queue.take()):
            kind, first = entry
            if len(first) > form.max_payload:
                advice = "lower the MTU at their source, or cut them with PDU Split"
                self._drop(1, f"{form.too_long(len(first))}; {advice}")
            else:
                payloads = self._with_company(form, kind, first)
                room -= form.duration(form.packing.length(payloads))
                yield kind, payloads

    def _with_company(self, form: FrameFormat, kind: int, first: bytes) -> list[bytes]:
        """A payload, and those that wait behind it and can share its frame."""
        payloads = [first]
        while len(payloads) < form.packing.most_packets and (entry := self._queue.take()):
            next_kind, payload = entry
            alike = next_kind == kind and (kind == DATA or len(payload) == len(first))
            if not (alike and form.packing.holds([*payloads, payload])):
                self._queue.put_back(next_kind, payload)
                break
            payloads.append(payload)
        return payloads

    @staticmethod
    def _built(form: FrameFormat, gain: float, payload: bytes, counter: int, kind: int) -> Array:
        return form.build(payload, counter, kind) * gain

    def _take_pdus(self, first: Any) -> None:
        messages = itertools.chain([first], self.waiting_messages("pdus"))
        refused = 0  # in a row
        for message in messages:
            if self._queue.full:
                cause = "they come faster than frames leave" if self._form else "there is no design"
                self._drop(
                    1 + len(list(messages)),
                    f"{cause}, and {MOST_BYTES >> 20} MiB wait already; "
                    "slow their source with a Throttle or a longer Message Strobe period",
                )
            elif (vector := byte_vector(message)) is not None:
                self._queue.add_pdu(vector)
                refused = 0
            elif (text := text_from_message(message)) is not None:
                self._queue.add_pdu(pmt.init_u8vector(len(text), list(text)))
                refused = 0
            elif (refused := refused + 1) > _MOST_EXPLAINED:
                self._dropped += 1 + len(list(messages))  # a flood, which would starve the stream
            else:
                self._dropped += 1
                if self._dropped < _MOST_EXPLAINED:
                    self.warn_once(f"refused a message on port pdus: {not_bytes(message)}")

    def _drop(self, count: int, cause: str) -> None:
        """Count lost payloads, and report them whenever the count has grown tenfold."""
        self._dropped += count
        if self._dropped >= self._report_at:
            self._report_at = 10 * self._dropped
            lost = f"{self._dropped} payloads so far" if self._dropped > 1 else "a payload"
            self.warn(f"dropped {lost}: {cause}")

    def _prepare(self, design: Design) -> FrameFormat:
        return FrameFormat(design)

    def _install(self, prepared: FrameFormat) -> None:
        self._form, self._gain = prepared, self._gain_of(prepared)

    def _gain_of(self, form: FrameFormat) -> float:
        design = form.design
        return self._gain_for(design.source_power_used / (design.link.subcarriers * self.ports[1]))
