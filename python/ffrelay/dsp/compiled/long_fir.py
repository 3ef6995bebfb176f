"""Long MIMO FIR filters, carried out as `dsp.partitioned` plans them.

The stream is taken a tile of blocks at a time, and each block has one lane of a vector. A row is
the address of a vector of real parts. Its imaginary parts lie ``pitch`` bytes further on.
"""

from typing import Any

import numpy as np

from ...model.checks import Array
from .toolchain import (
    WIDTH,
    add_scaled,
    claim,
    kernel,
    load,
    prefetch,
    step,
    store,
    transpose_square,
    zeros,
)

TILE = 2 * WIDTH  # blocks

_BYTES = 4 * TILE
_TWO, _MINUS = np.float32(2), np.float32(-1)


@step
def _add_product(total: Any, weight: np.complex64, x: Any) -> tuple[Any, Any]:
    return (
        add_scaled(add_scaled(total[0], weight.real, x[0]), -weight.imag, x[1]),
        add_scaled(add_scaled(total[1], weight.real, x[1]), weight.imag, x[0]),
    )


@step
def _load(row: int, pitch: int) -> tuple[Any, Any]:
    return load(row), load(row + pitch)


@step
def _store(row: int, pitch: int, value: tuple[Any, Any]) -> None:
    store(row, value[0])
    store(row + pitch, value[1])


@step
def _butterfly(a: Any, b: Any, twiddle: np.complex64) -> tuple[Any, Any]:
    """a + twiddle b, and a - twiddle b."""
    plus = _add_product(a, twiddle, b)
    return plus, (
        add_scaled(add_scaled(zeros(), _MINUS, plus[0]), _TWO, a[0]),
        add_scaled(add_scaled(zeros(), _MINUS, plus[1]), _TWO, a[1]),
    )


@step
def _transform(plan: tuple[Array, Array, Array, Array], pitch: int) -> None:
    """Stages two at a time, on four rows, and then any last one. Rows in come before rows out."""
    rows, twiddles = plan[:2]
    for k in range(len(rows)):
        a, c = _butterfly(_load(rows[k, 0], pitch), _load(rows[k, 2], pitch), twiddles[k, 0])
        b, d = _butterfly(_load(rows[k, 1], pitch), _load(rows[k, 3], pitch), twiddles[k, 1])
        a, b = _butterfly(a, b, twiddles[k, 2])
        _store(rows[k, 4], pitch, a)
        _store(rows[k, 5], pitch, b)
        c, d = _butterfly(c, d, twiddles[k, 3])
        _store(rows[k, 6], pitch, c)
        _store(rows[k, 7], pitch, d)
    rows, twiddles = plan[2:]
    for k in range(len(rows)):
        a, b = _butterfly(_load(rows[k, 0], pitch), _load(rows[k, 1], pitch), twiddles[k, 0])
        _store(rows[k, 2], pitch, a)
        _store(rows[k, 3], pitch, b)


@step
def _fetch(streams: Array, offset: int, parts: int, part: int) -> None:
    """Ask for one part of the streams' tiles at an offset. Waiting for them costs a fifth."""
    for port in range(len(streams) if part < parts else 0):
        for line in range(0, 2 * _BYTES, 64):
            prefetch(streams[port] + offset + 2 * _BYTES * part + line)


@step
def _sum(
    plan: tuple[Array, Array, Array], other: int, pitch: int, soon: tuple[Array, int, int]
) -> None:
    """Weighted sums for a pair of outputs, whose own rows lie ``other`` bytes apart.

    Each has an initial row, a target, a shift of the sources, a first weight and a length.
    Meanwhile the cache is filled for what comes ``soon``: see `_fetch`.
    """
    sums, sources, weights = plan
    for k in range(len(sums)):
        _fetch(soon[0], soon[1], soon[2], k)
        initial, target, shift = sums[k, 0], sums[k, 1], sums[k, 2]
        one, two, first = _load(initial, pitch), _load(initial + other, pitch), sums[k, 3]
        for term in range(sums[k, 4]):
            x, place = _load(sources[term] + shift, pitch), 2 * (first + term)
            # An unsigned index spares the test for a negative one.
            one = _add_product(one, weights[np.uintp(place)], x)
            two = _add_product(two, weights[np.uintp(place + 1)], x)
        _store(target, pitch, one)
        _store(target + other, pitch, two)


@step
def _transpose(source: int, rows: int, columns: int, stride: int, target: int, pitch: int) -> None:
    """Transpose floats, from lines that lie ``stride`` bytes apart to lines ``pitch`` apart."""
    for column in range(0, columns, 8):
        for row in range(0, rows, 8):
            corner = source + row * stride + 4 * column
            transpose_square(target + column * pitch + 4 * row, pitch, corner, stride)


@kernel(
    "void(intp[::1], intp[::1], intp, intp, intp[::1], intp, intp, UniTuple(intp[::1], 3),"
    " UniTuple(Tuple((intp[:, ::1], complex64[:, ::1]) * 2), 2),"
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
            soon = (outputs, 8 * start, size), (inputs, 8 * start + TILE * block, size)
            for stage in range(1 + wanted):
                _transform(transforms[stage], pitch)
                if wanted:
                    _sum(sums[stage], other, pitch, soon[stage])
            for port in range(len(outputs) if wanted else 0):
                _transpose(results[port], 2 * size, TILE, pitch, outputs[port] + 8 * start, block)
        first = claim(np.intp(taken.ctypes.data), share)
