"""One fixed matrix applied to many rows, each of which is always rounded the same way."""

from collections.abc import Sequence

import numpy as np

from ..model.checks import Array

_TILE = 64  # rows in one BLAS call
_SCRATCH_BYTES = 2**20  # of rows gathered at once, so that they stay in the cache


class RowProduct:
    """outputs[o][t] = sum_i inputs[i][t] @ matrix[o, i], for complex64 rows.

    ``matrix`` is (output port, input port, input width, output width).

    Rows are taken in tiles at fixed positions in the stream, and a tile is always computed whole.
    So a row is rounded the same way however the stream is cut, and no product is large enough for
    BLAS to gain from threads.
    """

    def __init__(self, matrix: Array) -> None:
        outputs, inputs, width, result_width = matrix.shape
        # Real arithmetic on interleaved parts is faster in BLAS than complex.
        parts = np.stack([matrix, 1j * matrix], axis=3).astype(np.complex64, order="C")
        self._matrix = parts.view(np.float32).reshape(outputs, -1, 2 * result_width)
        # Seen as one opaque item, a row is gathered by one memcpy.
        self._row = np.dtype((np.void, 8 * width))
        tiles = max(1, _SCRATCH_BYTES // (_TILE * inputs * self._row.itemsize))
        self._gathered = np.zeros((tiles * _TILE, inputs), self._row)
        self._tiles = self._gathered.view(np.float32).reshape(tiles, _TILE, -1)

    def __call__(self, inputs: Sequence[Array], outputs: Sequence[Array], first: int) -> None:
        """Fill contiguous ``outputs``. ``first`` counts the rows that came before these."""
        sources = [rows.view(self._row)[:, 0] for rows in inputs]
        targets = [rows.view(np.float32) for rows in outputs]
        done, count = 0, len(sources[0])
        with np.errstate(invalid="ignore", over="ignore"):
            while done < count:
                skip = (first + done) % _TILE
                tiles = 0 if skip else min((count - done) // _TILE, len(self._tiles))
                size = tiles * _TILE or min(_TILE - skip, count - done)
                for port, source in enumerate(sources):
                    self._gathered[skip : skip + size, port] = source[done : done + size]
                for matrix, target in zip(self._matrix, targets, strict=True):
                    part = target[done : done + size]
                    if tiles:
                        np.matmul(self._tiles[:tiles], matrix, out=part.reshape(tiles, _TILE, -1))
                    else:
                        part[:] = (self._tiles[0] @ matrix)[skip : skip + size]
                done += size


def product_in_pairs(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, two rows at a time, so that a row's rounding owes nothing to the others.

    For all rows at once BLAS would also wake its threads, which then spin on every other core.
    """
    pairs = np.zeros((-(-len(rows) // 2), 2, len(matrix)), np.complex64)
    pairs.reshape(-1, len(matrix))[: len(rows)] = rows
    return (pairs @ matrix).reshape(-1, matrix.shape[1])[: len(rows)]
