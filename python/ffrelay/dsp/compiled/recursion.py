"""The twin of the recursion in `dsp.full_duplex`."""

import numpy as np

from ...model.checks import Array
from .toolchain import WIDTH, add_scaled, kernel, load, store


@kernel("void(float32[:, ::1], float32[::1], float32[:, ::1], float32)")
def recur(parts: Array, due: Array, weights: Array, limit: np.float32) -> None:
    """As there, but the rows of ``weights`` must be whole vectors."""
    width, reach = weights.shape
    first_weight, first_due = np.intp(weights.ctypes.data), np.intp(due.ctypes.data)
    for time in range(len(parts)):
        for k in range(width):
            value = parts[time, k] + due[time * width + k]
            parts[time, k] = max(value, -limit) if value < limit else limit
        later = first_due + 4 * (time + 1) * width
        for offset in range(0, 4 * reach, 8 * WIDTH):
            total = load(later + offset)
            for k in range(width):
                row = load(first_weight + 4 * reach * k + offset)
                total = add_scaled(total, parts[time, k], row)
            store(later + offset, total)
