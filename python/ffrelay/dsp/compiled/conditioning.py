"""The twin of the limiter in `dsp.conditioning`."""

import numpy as np

from ...model.checks import Array
from .toolchain import kernel

_STRETCH = 256  # samples that are checked together, since nearly all are within the limit


@kernel("intp(complex64[::1], float32)")
def limit(samples: Array, ceiling: np.float32) -> int:
    """Shrink the samples beyond ``ceiling`` to it, zero those that are not finite, and count."""
    count, near = 0, np.float32(0.99) * ceiling * ceiling
    for start in range(0, len(samples), _STRETCH):
        part, calm = samples[start : start + _STRETCH], True
        for k in range(len(part)):
            calm &= part[k].real * part[k].real + part[k].imag * part[k].imag < near
        for k in range(0 if calm else len(part)):
            size = np.sqrt(np.float64(part[k].real) ** 2 + np.float64(part[k].imag) ** 2)
            if not size <= ceiling:
                part[k] = part[k] * (ceiling / size) if size < np.inf else 0
                count += 1
    return count
