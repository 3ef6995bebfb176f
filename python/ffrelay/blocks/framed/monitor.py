"""A framed receiver's latest figures as streams, for Qt's sinks."""

import time
from collections import deque
from typing import Any

import numpy as np

from ...model.checks import Array, InputError
from ...runtime.block import COMPLEX, Block
from .receiver import framed_receiver

UPDATES = 10  # a second
POINTS = 1024  # of each stream's constellation
HISTORY = 256  # updates

_OUT_OF_SIGHT = 1e3
_COPIES = 2  # GNU Radio 3.10.5's vector sink draws the second item that it is given


class Monitor(Block):
    """Gives a new vector on each port at every update.

    The ports are each stream's symbols, where it has its commonest constellation; each one's
    SINR in dB and each one's bits, by subcarrier from the lowest frequency up; then the last
    `HISTORY` losses in percent, and goodputs.
    """

    def __init__(self, streams: int, subcarriers: int) -> None:
        vectors = [(COMPLEX, POINTS)] * streams + [(np.float32, subcarriers)] * 2 * streams
        kinds: list[Any] = [*vectors, (np.float32, HISTORY), (np.float32, HISTORY)]
        super().__init__("link_display", [], kinds)
        self.set_output_multiple(_COPIES)
        self._streams, self._size = streams, subcarriers
        self._statuses: deque[dict[str, Any]] = deque(maxlen=UPDATES + 1)  # the last second's
        self._past: Array = np.zeros((2, HISTORY), np.float32)

    def ask_for_buffers(self, before: int, after: int) -> None:
        """It sends little at a time, so GNU Radio's own buffers will do."""

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        time.sleep(1 / UPDATES)
        if (neighbours := self.neighbours()) == [self]:  # its flowgraph is being taken apart
            return 0
        receivers = [x for x in neighbours if isinstance(x, framed_receiver)]
        if len(receivers) != 1:
            raise InputError(f"it shows one Framed Receiver, but there are {len(receivers)}")
        self._statuses.append(receivers[0].status())
        figures = _rates(self._statuses[0], self._statuses[-1])
        self._past = np.column_stack([self._past[:, 1:], figures])
        for output, vector in zip(
            outputs, [*self._vectors(receivers[0]), *self._past], strict=True
        ):
            output[:_COPIES] = vector
        return _COPIES

    def _vectors(self, receiver: framed_receiver) -> list[Array]:
        """Nothing is shown of a frame that is more than a second old."""
        points = np.full((self._streams, POINTS), _OUT_OF_SIGHT, COMPLEX)
        sinr, bits = np.zeros((2, self._streams, self._size), np.float32)
        design, frame = receiver.design(), receiver.last_frame()
        if design is not None:
            link, shown = design.link, min(design.link.streams, self._streams)
            if link.subcarriers != self._size:
                raise InputError(f"it shows {self._size} subcarriers, not {link.subcarriers}")
            bits[:shown] = design.bits.T[:shown]
            fresh = self._statuses[0]["counter"] != self._statuses[-1]["counter"]
            if frame and fresh and frame.sinr.shape == (len(link.used), link.streams):
                for k in range(shown):
                    sinr[k, link.used] = 10 * np.log10(np.maximum(frame.sinr[:, k], 1))
                    if (sizes := design.bits[link.used, k]).any():
                        commonest = np.bincount(sizes[sizes > 0]).argmax()
                        points[k] = np.resize(frame.symbols[:, sizes == commonest, k], POINTS)
        return [*points, *np.fft.fftshift(sinr, 1), *np.fft.fftshift(bits, 1)]


def _rates(before: dict[str, Any], after: dict[str, Any]) -> tuple[float, float]:
    """The percentage of frames lost between two statuses, and the payload bits for each sample."""
    received, damaged, missed, length, samples = (
        after[name] - before[name] for name in ("received", "damaged", "missed", "bytes", "samples")
    )
    lost = damaged + missed
    return 100 * lost / max(received + lost, 1), 8 * length / max(samples, 1)
