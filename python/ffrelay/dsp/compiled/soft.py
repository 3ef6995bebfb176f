"""The twins of the steps from symbols to a decoder's integers."""

import numpy as np

from ...model.checks import Array
from .functions import F
from .toolchain import kernel, step

_LARGEST = F(1e30)  # as in `dsp.qam`


@step
def _fold(values: Array, weights: Array, levels: Array, share: np.float32, llrs: Array) -> None:
    """One bit of every axis, which has ``share`` x ``levels`` on each side. It is then folded."""
    for k in range(len(values)):
        value, side = values[k], share * levels[k]
        distance = abs(value)
        nearest = min(np.floor(F(0.5) * distance) + F(1), side)
        size = weights[k] * nearest * (distance + F(1) - nearest)
        llrs[k] = np.copysign(min(size, _LARGEST), value) if size == size else F(0)
        values[k] = side - distance


@kernel(
    "void(Array(float32, 2, 'C', True), Array(float32, 2, 'C', True), float32[::1], float32[::1],"
    " uint32[::1], float32[:, ::1], float32[:, ::1])"
)
def max_log(
    parts: Array, sinr: Array, spacings: Array, levels: Array, order: Array, work: Array, out: Array
) -> None:
    """`dsp.qam._max_log_llrs`, from ``parts`` (frame, axis) to ``out`` (frame, bit).

    Each row of ``sinr`` serves as many frames in turn. All axes are folded alike, so that the
    loops are vectors: ``work`` takes a row for each fold and two more, and ``order`` picks from it.
    """
    values, weights, folds = work[-1], work[-2], work.flat
    run = len(parts) // len(sinr)
    for frame in range(len(parts)):
        if frame % run == 0:
            for k in range(len(weights)):
                weights[k] = F(4) * spacings[k] * spacings[k] * sinr[frame // run, k >> 1]
        row, llrs, share = parts[frame], out[frame], F(1)
        for k in range(len(values)):
            values[k] = row[k] / spacings[k]
        for fold in range(len(work) - 2):
            share *= F(0.5)
            _fold(values, weights, levels, share, work[fold])
        for bit in range(len(order)):
            llrs[bit] = folds[order[bit]]


@kernel("void(float32[:, ::1], uint32[::1], float32[::1], float32, int16[:, ::1])")
def quantize(llrs: Array, places: Array, scales: Array, limit: np.float32, out: Array) -> None:
    """`dsp.fec.soft_bytes.quantized`."""
    sums = np.empty(out.shape[1], F)
    for row in range(len(llrs)):
        values, scale, levels = llrs[row], scales[row], out[row]
        sums.fill(0)
        for k in range(len(places)):
            sums[places[k]] += values[k]
        for k in range(len(sums)):
            scaled = sums[k] * scale
            level = np.rint(min(max(scaled, -limit), limit))
            levels[k] = np.int32(level) if scaled == scaled else 0
