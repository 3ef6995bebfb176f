"""MIMO FIR filters. A stream is the address of its complex64 samples.

Every sample goes through the same operations in the same order, wherever it lies in a vector.
"""

import numpy as np

from ...model.checks import Array
from .toolchain import (
    WIDTH,
    add_scaled,
    kernel,
    load,
    step,
    store,
    times_j,
    transpose_square,
    zeros,
)

TILE = 16  # blocks that `partitioned` takes at once

_STRETCH = 1024  # samples for which all outputs are made, while the inputs are in the cache
_BYTES = 8 * WIDTH
_ONE, _MINUS = np.float32(1), np.float32(-1)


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


@step
def _transform(first: int, stride: int, twiddles: Array, inverse: bool) -> None:
    """The DFT across rows of `TILE` samples, in place. Its bins are in bit-reversed order."""
    half, groups = (1, len(twiddles)) if inverse else (len(twiddles), 1)
    while half and groups:
        for group in range(groups):
            for k in range(half):
                cosine, sine = twiddles[k * groups].real, twiddles[k * groups].imag
                for offset in range(0, 8 * TILE, _BYTES):
                    upper = first + (2 * half * group + k) * stride + offset
                    a, b = load(upper), load(upper + half * stride)
                    if inverse:
                        b = add_scaled(add_scaled(zeros(), cosine, b), -sine, times_j(b))
                    a, b = add_scaled(a, _ONE, b), add_scaled(a, _MINUS, b)
                    if not inverse:
                        b = add_scaled(add_scaled(zeros(), cosine, b), sine, times_j(b))
                    store(upper, a)
                    store(upper + half * stride, b)
        half, groups = (2 * half, groups // 2) if inverse else (half // 2, 2 * groups)


@step
def _transpose(source: int, rows: int, columns: int, target: int, stride: int) -> None:
    """Copy (rows, columns) samples to ``columns`` rows that lie ``stride`` bytes apart."""
    for column in range(0, columns, 4):
        for row in range(0, rows, 4):
            corner = source + 8 * (row * columns + column)
            transpose_square(target + column * stride + 8 * row, stride, corner, 8 * columns)


@step
def _address(array: Array) -> int:
    return int(np.intp(array.ctypes.data))


@step
def _take_tile(tile: int, port: int, places: Array, spectra: Array, twiddles: Array) -> None:
    """Put an input's next tile into ``places``, and its blocks' DFTs after the earlier ones."""
    size, stride, kept = len(twiddles), spectra.strides[1], 8 * (spectra.shape[2] - TILE)
    rows, bins = _address(places) + port * places.strides[1], _address(spectra[port])
    _transpose(tile, TILE, size, rows, places.strides[0])
    for k in range(2 * size):
        row = bins + k * stride
        for offset in range(0, kept, _BYTES):
            store(row + offset, load(row + offset + 8 * TILE))
        for offset in range(0, 8 * TILE, _BYTES):
            fresh = load(rows + k * places.strides[0] + offset) if k < size else zeros()
            store(row + kept + offset, fresh)
    _transform(bins + kept, stride, twiddles, False)


@kernel(
    "void(intp[::1], intp[::1], intp,"
    " complex64[:, :, ::1], complex64[:, :, :, ::1], complex64[::1],"
    " complex64[:, :, ::1], intp[::1], complex64[:, :, ::1], intp[::1], complex64[:, :, ::1])"
)
def partitioned(
    inputs: Array,
    outputs: Array,
    count: int,
    head: Array,
    tail: Array,
    twiddles: Array,
    places: Array,
    rows: Array,
    spectra: Array,
    bins: Array,
    sums: Array,
) -> None:
    """The same for a long filter, on whole tiles. `convolution.Partitioned` explains the arrays."""
    size, line = len(twiddles), 8 * TILE
    one, other = _address(sums[0]), _address(sums[1])
    for start in range((TILE - spectra.shape[2]) * size, count, TILE * size):
        for port in range(len(inputs)):
            _take_tile(inputs[port] + 8 * start, port, places, spectra, twiddles)
        for pair in range(len(head) if start >= 0 else 0):
            for k in range(2 * size):
                offset = k * spectra.strides[1]
                shift = k * line - offset
                _mix(bins, tail[pair, k], one + shift, other + shift, offset, offset + line)
            for k in range(2):
                _transform(_address(sums[k]), line, twiddles, True)
            for k in range(size):  # into the inverse DFT's second half, which is of no use
                used, shift = (k + 1) * len(inputs), (size + k) * line
                _mix(rows[:used], head[pair, -used:], one + shift, other + shift, 0, line)
            for k in range(min(2, len(outputs) - 2 * pair)):
                first = _address(sums[k])
                for place in range(first, first + size * line, _BYTES):
                    store(place, add_scaled(load(place), _ONE, load(place + size * line)))
                _transpose(first, size, TILE, outputs[2 * pair + k] + 8 * start, 8 * size)
