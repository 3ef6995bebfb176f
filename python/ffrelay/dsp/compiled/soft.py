"""The twins of the steps from symbols to the decoder's soft bytes."""

import numpy as np

from ...model.checks import Array
from .toolchain import kernel

F = np.float32

_LARGEST = F(1e30)  # as in `dsp.qam`


@kernel(
    "void(float32[:, ::1], Array(float32, 2, 'A', True), uint32[:, ::1], float32[::1],"
    " float32[:, ::1])"
)
def max_log(parts: Array, sinr: Array, axes: Array, spacings: Array, out: Array) -> None:
    """`dsp.qam._max_log_llrs`, from ``parts`` (frame, 2 x symbol) to ``out`` (frame, bit).

    For each axis that carries bits, ``axes`` holds its place and their number.
    """
    for frame in range(len(parts)):
        values, weights, llrs, bit = parts[frame], sinr[frame], out[frame], np.uint32(0)
        for k in range(len(axes)):
            place, spacing, levels = axes[k, 0], spacings[k], F(1 << axes[k, 1])
            value, weight = values[place] / spacing, F(4) * spacing * spacing * weights[place >> 1]
            if not abs(value) * weight >= 0:  # NaN
                value = weight = F(0)
            while levels > 1:
                levels, distance = F(0.5) * levels, abs(value)
                nearest = min(np.floor(F(0.5) * distance) + F(1), levels)
                size = min(weight * nearest * (distance + F(1) - nearest), _LARGEST)
                llrs[bit], value = np.copysign(size, value), levels - distance
                bit = np.uint32(bit + 1)


@kernel("void(float32[:, ::1], uint32[::1], float32[:, ::1])")
def accumulate(values: Array, places: Array, out: Array) -> None:
    """out[:, p] is the sum of the values whose place is p."""
    for row in range(len(values)):
        for k in range(out.shape[1]):
            out[row, k] = 0
        for k in range(len(places)):
            out[row, places[k]] += values[row, k]


@kernel("void(float32[:, ::1], float32[::1], uint8[:, ::1])")
def quantize(llrs: Array, scales: Array, out: Array) -> None:
    """`runtime.fec.soft_bytes`, given each row's scale."""
    for row in range(len(llrs)):
        scale = scales[row]
        for k in range(llrs.shape[1]):
            scaled = llrs[row, k] * scale
            out[row, k] = (
                np.int32(min(max(scaled + F(128.5), F(0)), F(255))) if scaled == scaled else 128
            )
