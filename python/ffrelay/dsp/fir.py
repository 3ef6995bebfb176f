"""A streaming MIMO FIR filter, computed as block-Toeplitz matrix products."""

from collections.abc import Sequence

import numpy as np

from ..model.checks import Array
from .product import RowProduct

_ROW = 8  # output samples in one matrix row
_MEMORY = 255  # past samples kept at least, for a longer filter that may replace this one

Streams = Sequence[Array] | Array


def toeplitz_matrix(taps: Array) -> Array:
    """What turns each input's last `_ROW` + L - 1 samples into each output's last `_ROW`."""
    length, outputs, inputs = taps.shape
    band = np.zeros((outputs, inputs, _ROW + length - 1, _ROW), np.complex64)
    for sample in range(_ROW):
        band[:, :, sample : sample + length, sample] = taps[::-1].transpose(1, 2, 0)
    return band


class MimoFir:
    """y_t = sum_l taps_l x_{t-l}, for taps (L, output, input) and contiguous complex64 streams.

    >>> fir, y = MimoFir(np.array([1, 1j]).reshape(2, 1, 1)), np.empty((1, 3), np.complex64)
    >>> fir(np.array([[1, 2, 3]], np.complex64), y)
    >>> y.tolist()
    [[(1+0j), (2+1j), (3+2j)]]
    """

    def __init__(self, taps: Array) -> None:
        self._time = 0
        self._past: Array = np.zeros((taps.shape[2], _MEMORY + _ROW), np.complex64)
        self.set_taps(taps)

    def set_taps(self, taps: Array) -> None:
        """Use these taps from the next sample on. Their length may differ; their ports may not."""
        self.taps = taps
        self._product = RowProduct(toeplitz_matrix(taps))
        missing = max(0, len(taps) + _ROW - self._past.shape[1])
        self._past = np.pad(self._past, ((0, 0), (missing, 0)))

    def __call__(self, inputs: Streams, outputs: Streams) -> None:
        """Filter equally long ``inputs`` into ``outputs``.

        The body, whole rows that need no earlier input, is read and written in place.
        """
        count, reach = len(inputs[0]), len(self.taps) - 1
        start = min(count, reach + -(self._time + reach) % _ROW)
        stop = count - (count - start) % _ROW
        self._edge([x[:start] for x in inputs], [y[:start] for y in outputs])
        if stop > start:
            self._rows([x[start - reach : stop] for x in inputs], [y[start:stop] for y in outputs])
            self._remember([x[start:stop] for x in inputs])
        self._edge([x[stop:] for x in inputs], [y[stop:] for y in outputs])

    def _edge(self, inputs: list[Array], outputs: list[Array]) -> None:
        """Filter a few samples through a copy, joined to the past and padded to whole rows."""
        count, skip = len(inputs[0]), self._time % _ROW
        if not count:
            return
        before = self._past[:, self._past.shape[1] - skip - len(self.taps) + 1 :]
        after = np.zeros((len(inputs), -(skip + count) % _ROW), np.complex64)
        results = np.empty((len(outputs), skip + count + after.shape[1]), np.complex64)
        self._rows(np.concatenate([before, inputs, after], axis=1), results)
        for output, result in zip(outputs, results, strict=True):
            output[:] = result[skip : skip + count]
        self._remember(inputs)

    def _rows(self, lines: Streams, outputs: Streams) -> None:
        shape = (len(outputs[0]) // _ROW, _ROW + len(self.taps) - 1)
        windows: list[Array] = [np.ndarray(shape, x.dtype, x, strides=(8 * _ROW, 8)) for x in lines]
        self._product(windows, [y.reshape(-1, _ROW) for y in outputs], self._time // _ROW)

    def _remember(self, inputs: list[Array]) -> None:
        size = self._past.shape[1]
        self._past = np.concatenate([self._past, [x[-size:] for x in inputs]], axis=1)[:, -size:]
        self._time += len(inputs[0])
