"""Long MIMO FIR filters, carried out as `dsp.partitioned` plans them.

The stream is taken a tile of blocks at a time, and each block has one lane of a vector. A row is
the address of a vector of real parts. Its imaginary parts lie ``pitch`` bytes further on.
"""

from typing import Any

import numpy as np

from ...model.checks import Array
from .toolchain import WIDTH, add_scaled, claim, kernel, load, step, store, transpose_square, zeros

TILE = 2 * WIDTH  # blocks

_BYTES = 4 * TILE
_TWO, _MINUS = np.float32(2), np.float32(-1)


@step
def _add_product(total: Any, weight: np.complex64, real: Any, imaginary: Any) -> tuple[Any, Any]:
    return (
        add_scaled(add_scaled(total[0], weight.real, real), -weight.imag, imaginary),
        add_scaled(add_scaled(total[1], weight.real, imaginary), weight.imag, real),
    )


@step
def _transform(plan: tuple[Array, Array], pitch: int) -> None:
    """Butterflies. Each has four rows: a, b, a + twiddle b and a - twiddle b."""
    rows, twiddles = plan
    for k in range(len(twiddles)):
        a, b, plus, minus = rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3]
        real, imaginary = load(a), load(a + pitch)
        total = _add_product((real, imaginary), twiddles[k], load(b), load(b + pitch))
        store(plus, total[0])
        store(plus + pitch, total[1])
        store(minus, add_scaled(add_scaled(zeros(), _MINUS, total[0]), _TWO, real))
        store(minus + pitch, add_scaled(add_scaled(zeros(), _MINUS, total[1]), _TWO, imaginary))


@step
def _sum(plan: tuple[Array, Array, Array], other: int, pitch: int) -> None:
    """Weighted sums for a pair of outputs, whose own rows lie ``other`` bytes apart.

    Each has an initial row, a target, a shift of the sources, a first weight and a length.
    """
    sums, sources, weights = plan
    for k in range(len(sums)):
        initial, target, shift = sums[k, 0], sums[k, 1], sums[k, 2]
        one = load(initial), load(initial + pitch)
        two = load(initial + other), load(initial + other + pitch)
        first = sums[k, 3]
        for term in range(sums[k, 4]):
            row, place = sources[term] + shift, 2 * (first + term)
            real, imaginary = load(row), load(row + pitch)
            # An unsigned index spares the test for a negative one.
            one = _add_product(one, weights[np.uintp(place)], real, imaginary)
            two = _add_product(two, weights[np.uintp(place + 1)], real, imaginary)
        store(target, one[0])
        store(target + pitch, one[1])
        store(target + other, two[0])
        store(target + other + pitch, two[1])


@step
def _transpose(source: int, rows: int, columns: int, stride: int, target: int, pitch: int) -> None:
    """Transpose floats, from lines that lie ``stride`` bytes apart to lines ``pitch`` apart."""
    for column in range(0, columns, 8):
        for row in range(0, rows, 8):
            corner = source + row * stride + 4 * column
            transpose_square(target + column * pitch + 4 * row, pitch, corner, stride)


@kernel(
    "void(intp[::1], intp[::1], intp, intp, intp[::1], intp, intp, UniTuple(intp[::1], 3),"
    " UniTuple(Tuple((intp[:, ::1], complex64[::1])), 2),"
    " UniTuple(Tuple((intp[:, ::1], intp[::1], complex64[::1])), 2))"
)
def partitioned(
    inputs: Array,
    outputs: Array,
    count: int,
    share: int,
    taken: Array,
    size: int,
    pitch: int,
    first_rows: tuple[Array, Array, Array],
    transforms: tuple[Any, Any],
    sums: tuple[Any, Any],
) -> None:
    """Filter ``count`` samples in blocks of ``size``, a ``share`` of whole tiles at a time.

    ``taken`` counts the samples that this call, and others beside it, have begun on.
    """
    places, spectra, results = first_rows
    kept, other, block = pitch - _BYTES, results[1] - results[0], 8 * size
    first = claim(np.intp(taken.ctypes.data), share)
    while first < count:
        for start in range(first - kept // 4 * size, min(first + share, count), TILE * size):
            for port in range(len(inputs)):
                _transpose(inputs[port] + 8 * start, TILE, 2 * size, block, places[port], pitch)
                for line in range(spectra[port], spectra[port] + 4 * size * pitch, pitch):
                    for place in range(line - kept, line, _BYTES):
                        store(place, load(place + _BYTES))
            wanted = start >= first  # else it is read only for its spectra
            for stage in range(1 + wanted):
                _transform(transforms[stage], pitch)
                if wanted:
                    _sum(sums[stage], other, pitch)
            for port in range(len(outputs) if wanted else 0):
                _transpose(results[port], 2 * size, TILE, pitch, outputs[port] + 8 * start, block)
        first = claim(np.intp(taken.ctypes.data), share)
