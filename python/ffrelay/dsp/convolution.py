"""Three ways to compute y_t = sum_l taps_l x_{t-l}, for taps (L, output, input).

Each fills whole ``unit``s of output, from inputs that begin ``reach`` samples earlier. Units lie at
fixed places in the stream, and no sample's rounding depends on a later one. So the output is the
same to the bit however the stream is cut, which plain overlap-save would not give.
"""

from typing import Any, Protocol

import numpy as np

from ..model.checks import Array
from . import compiled
from .addressing import Streams, paired, stream_addresses
from .partitioned import Partitioned, block_size
from .product import RowProduct

_TRANSFORM_COST = 45  # of a stream's DFT and reordering, in complex multiplications a sample


class Convolution(Protocol):
    unit: int
    reach: int

    def __call__(self, inputs: Streams, outputs: Streams, time: int) -> None:
        """Fill contiguous complex64 ``outputs``, which begin at this position in the stream."""


def fastest(taps: Array) -> Convolution:
    """The best of the three for these taps and this installation."""
    short, long = compiled.load("fir"), compiled.load("long_fir")
    if not (short and long):
        return Toeplitz(taps)
    length, outputs, inputs = taps.shape
    paths, size = (outputs + outputs % 2) * inputs, block_size(length)
    partitioned = paths * (size / 2 + 2 * -(-length // size)) + _TRANSFORM_COST * (inputs + outputs)
    return Direct(taps, short) if paths * length <= partitioned else Partitioned(taps, long)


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
        self._kernel, self._weights, self._ports = kernels.direct, paired(taps), taps.shape[1:]
        self._lags = 8 * np.arange(len(taps), dtype=np.intp)[:, None]

    def __call__(self, inputs: Streams, outputs: Streams, time: int) -> None:
        sources, targets = stream_addresses(inputs, outputs, self._ports, self.unit, self.reach)
        self._kernel((sources - self._lags).ravel(), self._weights, targets, len(outputs[0]))
