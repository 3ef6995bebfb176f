"""Short MIMO FIR filters. A stream is the address of its complex64 samples.

Every sample goes through the same operations in the same order, wherever it lies in a vector.
"""

import numpy as np

from ...model.checks import Array
from .toolchain import WIDTH, add_scaled, kernel, load, step, store, times_j, zeros

_STRETCH = 1024  # samples for which all outputs are made, while the inputs are in the cache
_BYTES = 8 * WIDTH
_ONE = np.float32(1)


@step
def _mix(sources: Array, weights: Array, one: int, other: int, start: int, stop: int) -> None:
    """one[t] = sum_k weights[k, 0] sources[k][t], and other[t] likewise, between two offsets."""
    for offset in range(start, stop, _BYTES):
        real, imaginary, other_real, other_imaginary = zeros(), zeros(), zeros(), zeros()
        for k in range(len(sources)):
            x = load(sources[k] + offset)
            real = add_scaled(real, weights[k, 0].real, x)
            imaginary = add_scaled(imaginary, weights[k, 0].imag, x)
            other_real = add_scaled(other_real, weights[k, 1].real, x)
            other_imaginary = add_scaled(other_imaginary, weights[k, 1].imag, x)
        store(other + offset, add_scaled(other_real, _ONE, times_j(other_imaginary)))
        store(one + offset, add_scaled(real, _ONE, times_j(imaginary)))


@kernel("void(intp[::1], complex64[:, :, ::1], intp[::1], intp)")
def direct(sources: Array, weights: Array, outputs: Array, count: int) -> None:
    """y_t = sum_l taps_l x_{t-l} for ``count`` samples, a multiple of `WIDTH`.

    ``sources`` are the inputs at each lag, and ``weights`` is (pair of outputs, source, 2).
    """
    last = len(outputs) - 1
    for start in range(0, 8 * count, 8 * _STRETCH):
        stop = min(start + 8 * _STRETCH, 8 * count)
        for pair in range(len(weights)):
            one, other = outputs[2 * pair], outputs[min(2 * pair + 1, last)]
            _mix(sources, weights[pair], one, other, start, stop)
