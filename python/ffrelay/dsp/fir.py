"""A streaming MIMO FIR filter."""

import numpy as np

from ..model.checks import Array
from .addressing import Streams
from .convolution import fastest

_MEMORY = 255  # past samples kept at least, for a longer filter that may replace this one
_SHORT = 2**14  # samples that are quicker copied than taken in three parts


class MimoFir:
    """y_t = sum_l taps_l x_{t-l}, for taps (L, output, input) and contiguous complex64 streams.

    >>> fir, y = MimoFir(np.array([1, 1j]).reshape(2, 1, 1)), np.empty((1, 3), np.complex64)
    >>> fir(np.array([[1, 2, 3]], np.complex64), y)
    >>> y.tolist()
    [[(1+0j), (2+1j), (3+2j)]]
    """

    def __init__(self, taps: Array) -> None:
        self._time = 0
        self._past: Array = np.zeros((taps.shape[2], _MEMORY), np.complex64)
        self.set_taps(taps)

    def set_taps(self, taps: Array) -> None:
        """Use these taps from the next sample on. Their length may differ; their ports may not."""
        self.taps, self._convolve = taps, fastest(taps)
        missing = max(0, self._convolve.reach + self._convolve.unit - self._past.shape[1])
        self._past = np.pad(self._past, ((0, 0), (missing, 0)))

    def __call__(self, inputs: Streams, outputs: Streams) -> None:
        """Filter equally long ``inputs`` into ``outputs``.

        The body, whole units that need no earlier input, is read and written in place.
        """
        if (len(outputs), len(inputs)) != self.taps.shape[1:]:
            raise ValueError(f"taps of shape {self.taps.shape} do not fit these streams")
        count, unit, reach = len(inputs[0]), self._convolve.unit, self._convolve.reach
        start = reach + -(self._time + reach) % unit
        stop = count - (count - start) % unit
        if stop - start < _SHORT:
            self._edge(inputs, outputs, 0, count)
            return
        self._edge(inputs, outputs, 0, start)
        body = [x[start - reach : stop] for x in inputs]
        self._convolve(body, [y[start:stop] for y in outputs], self._time)
        self._remember([x[start:stop] for x in inputs])
        self._edge(inputs, outputs, stop, count)

    def _edge(self, inputs: Streams, outputs: Streams, start: int, stop: int) -> None:
        """Filter a few samples through a copy, joined to the past and padded to whole units."""
        if start == stop:
            return
        unit, reach = self._convolve.unit, self._convolve.reach
        skip, new = self._time % unit, [x[start:stop] for x in inputs]
        end = skip + stop - start
        lines = np.zeros((len(inputs), reach + end + -end % unit), np.complex64)
        lines[:, : reach + skip] = self._past[:, self._past.shape[1] - reach - skip :]
        for line, samples in zip(lines, new, strict=True):
            line[reach + skip : reach + end] = samples
        results = np.empty((len(outputs), lines.shape[1] - reach), np.complex64)
        self._convolve(lines, results, self._time - skip)
        for output, result in zip(outputs, results, strict=True):
            output[start:stop] = result[skip:end]
        self._remember(new)

    def _remember(self, inputs: list[Array]) -> None:
        size = self._past.shape[1]
        self._past = np.concatenate([self._past, [x[-size:] for x in inputs]], axis=1)[:, -size:]
        self._time += len(inputs[0])
