"""Three ways to compute y_t = sum_l taps_l x_{t-l}, for taps (L, output, input).

Each fills whole ``unit``s of output, from inputs that begin ``reach`` samples earlier. Units lie at
fixed places in the stream, and no sample's rounding depends on a later one. So the output is the
same to the bit however the stream is cut, which plain overlap-save would not give.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ..model.checks import Array
from . import compiled
from .product import RowProduct

Streams = Sequence[Array] | Array

_TRANSFORM_COST = 45  # of a stream's DFT and reordering, in complex multiplications a sample


class Convolution(Protocol):
    unit: int
    reach: int

    def __call__(self, inputs: Streams, outputs: Streams, time: int) -> None:
        """Fill contiguous complex64 ``outputs``, which begin at this position in the stream."""


def fastest(taps: Array) -> Convolution:
    """The best of the three for these taps and this installation."""
    kernels = compiled.load("fir")
    if kernels is None:
        return Toeplitz(taps)
    length, outputs, inputs = taps.shape
    paths, size = (outputs + outputs % 2) * inputs, _block_size(length)
    partitioned = paths * (size / 2 + 2 * -(-length // size)) + _TRANSFORM_COST * (inputs + outputs)
    return (Direct if paths * length <= partitioned else Partitioned)(taps, kernels)


class Toeplitz:
    """NumPy's: a banded matrix turns each input's last 8 + L - 1 samples into each output's 8."""

    unit = 8

    def __init__(self, taps: Array) -> None:
        self.reach = len(taps) - 1
        band = np.zeros((*taps.shape[1:], self.unit + self.reach, self.unit), np.complex64)
        for sample in range(self.unit):
            band[:, :, sample : sample + len(taps), sample] = taps[::-1].transpose(1, 2, 0)
        self._product = RowProduct(band)

    def __call__(self, inputs: Streams, outputs: Streams, time: int) -> None:
        shape, strides = (len(outputs[0]) // self.unit, self.unit + self.reach), (8 * self.unit, 8)
        windows: list[Array] = [np.ndarray(shape, x.dtype, x, strides=strides) for x in inputs]
        self._product(windows, [y.reshape(-1, self.unit) for y in outputs], time // self.unit)


class Direct:
    """The sum as it stands, compiled."""

    def __init__(self, taps: Array, kernels: Any) -> None:
        self.unit, self.reach = kernels.WIDTH, len(taps) - 1
        self._kernel, self._weights = kernels.direct, _paired(taps)
        self._lags = 8 * np.arange(len(taps), dtype=np.intp)[:, None]

    def __call__(self, inputs: Streams, outputs: Streams, time: int) -> None:
        sources, targets = _addresses(inputs, outputs, self.reach)
        self._kernel((sources - self._lags).ravel(), self._weights, targets, len(outputs[0]))


class Partitioned:
    """For long filters, compiled. The stream is taken in blocks of B samples.

    What a block gives to itself is a triangle of direct sums. What it gives to the p-th block after
    it is a circular convolution of 2B points with taps (p - 1) B + 1 to (p + 1) B - 1. So each bin
    of the blocks' DFTs passes through a short filter of its own.
    """

    def __init__(self, taps: Array, kernels: Any) -> None:
        size = _block_size(len(taps))
        lags = max(1, -(-(len(taps) - 1) // size))
        self.unit = size * kernels.TILE
        self.reach = -(-lags // kernels.TILE) * self.unit
        padded = np.pad(taps, ((0, (lags + 1) * size - len(taps)), (0, 0), (0, 0)))
        segments = padded[np.add.outer(np.r_[0:size, -size:0], size * np.arange(1, lags + 1))]
        bins = np.fft.fft(segments, axis=0)[_bit_reversed(2 * size)] / (2 * size)
        twiddles = np.exp(-1j * np.pi * np.arange(size) / size).astype(np.complex64)
        tail = np.stack([_paired(each) for each in bins], axis=1)
        head = _paired(padded[:size][::-1])

        # A row holds one place, or one bin, of a tile's blocks. Spectra keep earlier blocks too.
        tile, inputs, kept = kernels.TILE, taps.shape[2], self.reach // size
        places, sums = _aligned(size, inputs, tile), _aligned(2, 2 * size, tile)
        spectra = _aligned(inputs, 2 * size, kept + tile)
        rows = places.ctypes.data + 8 * tile * np.arange(size * inputs, dtype=np.intp)
        lagged = [x[0, kept - lag :].ctypes.data for lag in range(1, lags + 1) for x in spectra]
        self._kernel, self._tables = kernels.partitioned, (head, tail, twiddles)
        self._scratch = places, rows, spectra, np.array(lagged, np.intp), sums

    def __call__(self, inputs: Streams, outputs: Streams, time: int) -> None:
        sources, targets = _addresses(inputs, outputs, self.reach)
        self._kernel(sources, targets, len(outputs[0]), *self._tables, *self._scratch)


def _aligned(*shape: int) -> Array:
    """Zeros that begin on a cache line."""
    memory = np.zeros(np.prod(shape) + 8, np.complex64)
    return memory[-memory.ctypes.data % 64 // 8 :][: np.prod(shape)].reshape(shape)


def _block_size(length: int) -> int:
    """The power of two that balances the triangle's B / 2 products with the bins' 2 L / B."""
    return max(4, 2 ** round(np.log2(2 * np.sqrt(length))))


def _bit_reversed(size: int) -> Array:
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()


def _paired(taps: Array) -> Array:
    """Taps as (pair of outputs, lag x input, 2). An odd output is paired with nothing."""
    length, outputs, inputs = taps.shape
    pairs = np.pad(taps, ((0, 0), (0, outputs % 2), (0, 0))).reshape(length, -1, 2, inputs)
    return pairs.transpose(1, 0, 3, 2).reshape(-1, length * inputs, 2).astype(np.complex64, "C")


def _addresses(inputs: Streams, outputs: Streams, reach: int) -> tuple[Array, Array]:
    """Where each stream's first new sample lies. The kernels trust these, so they are checked."""
    count, found = len(outputs[0]), []
    for streams, skip in ((inputs, reach), (outputs, 0)):
        for x in streams:
            if (x.dtype, x.shape, x.strides) != (np.complex64, (skip + count,), (8,)):
                raise ValueError("the filter needs contiguous complex64 streams of one length")
        found.append(np.array([x.ctypes.data + 8 * skip for x in streams], np.intp))
    return found[0], found[1]
