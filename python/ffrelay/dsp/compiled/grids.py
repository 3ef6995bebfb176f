"""The twins of the frame receiver's passes over all samples, and over all cells.

Each innermost loop takes a few contiguous rows, or the compiler would not vectorise it.
"""

import numpy as np

from ...model.checks import Array
from .functions import F, phasor
from .toolchain import kernel, step

_SAMPLES = "Array(complex64, 1, 'C', True)"  # which may be read-only


@kernel(f"void({_SAMPLES}, intp, intp, complex64[::1], float32[::1])")
def step_sums(samples: Array, size: int, lag: int, products: Array, energies: Array) -> None:
    """`sync._step_sums` for one antenna, in steps of ``size`` that are ``lag`` apart."""
    for place in range(len(energies)):
        late, early = samples[place * size :], samples[max(place - lag, 0) * size :]
        product, energy = np.complex64(0), F(0)
        for k in range(size):
            x = late[k]
            product += x * early[k].conjugate()
            energy += x.real * x.real + x.imag * x.imag
        products[max(place - lag, 0)], energies[place] = product, energy


@kernel(
    f"void({_SAMPLES}, intp[:, ::1], complex64[:, ::1], complex64[:, ::1], complex64[:, :, ::1])"
)
def cut(samples: Array, starts: Array, within: Array, between: Array, out: Array) -> None:
    """out[b, s, k] = samples[starts[b, s] + k] within[b, k] between[b, s]."""
    for burst in range(len(out)):
        for symbol in range(out.shape[1]):
            body, row = samples[starts[burst, symbol] :], out[burst, symbol]
            factors, common = within[burst], between[burst, symbol]
            for k in range(len(row)):
                row[k] = body[k] * factors[k] * common


@kernel(
    "void(complex64[:, :, ::1], float32[::1], float32[::1], float32[::1], float32[::1],"
    " complex64[::1])"
)
def turn(
    grid: Array, gains: Array, turns: Array, slopes: Array, frequencies: Array, factors: Array
) -> None:
    """grid[:, s, k] *= gains[s] exp(2j pi (turns[s] + slopes[s] frequencies[k]))."""
    for symbol in range(grid.shape[1]):
        gain, common, slope = gains[symbol], turns[symbol], slopes[symbol]
        for k in range(len(factors)):
            factors[k] = phasor(common + slope * frequencies[k], gain)
        for port in range(len(grid)):
            row = grid[port, symbol]
            for k in range(len(row)):
                row[k] *= factors[k]


@kernel("void(complex64[:, :, :, ::1], complex64[:, :, :, ::1], complex64[:, :, ::1])")
def mix(weights: Array, grid: Array, out: Array) -> None:
    """One port of `frames.receiver.channel_estimation.apply`: out = sum_i weights[i] grid[i]."""
    for burst in range(len(out)):
        for symbol in range(out.shape[1]):
            total = out[burst, symbol]
            for k in range(len(total)):
                total[k] = 0
            for port in range(len(grid)):
                row = grid[port, burst, symbol]
                factors = weights[port, burst, min(symbol, weights.shape[2] - 1)]
                for k in range(len(total)):
                    total[k] += row[k] * factors[k]


@step
def _level(x: np.float32, spacing: np.float32, top: np.float32) -> np.float32:
    return spacing * max(min(np.floor(x / spacing) + F(0.5), top), -top)


@kernel(
    "void(complex64[:, :, ::1], float32[:, :, ::1], float32[::1], float32[::1], float32[::1],"
    " complex64[:, :, ::1], float32[:, ::1])"
)
def compare(
    grid: Array,
    sinr: Array,
    steps: Array,
    tops: Array,
    tops_j: Array,
    agreement: Array,
    errors: Array,
) -> None:
    """Add one stream's share to the sums of `frames.receiver.first_pass.Slicer.compare`.

    ``tops`` and ``tops_j`` are the outermost levels, in steps. ``errors`` is (frame, used).
    """
    for frame in range(len(grid)):
        for symbol in range(grid.shape[1]):
            row, weights = grid[frame, symbol], sinr[frame, min(symbol, sinr.shape[1] - 1)]
            sums, squares = agreement[frame, symbol], errors[frame]
            for k in range(len(row)):
                x, weight = row[k], weights[k]
                real, imaginary = (
                    _level(x.real, steps[k], tops[k]),
                    _level(x.imag, steps[k], tops_j[k]),
                )
                sums[k] += x * np.complex64(complex(weight * real, -weight * imaginary))
                real, imaginary = x.real - real, x.imag - imaginary
                squares[k] += real * real + imaginary * imaginary
