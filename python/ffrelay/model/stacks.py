"""Algebra on many small matrices at once, stored as (row, column, start, subcarrier).

With the matrix axes first, NumPy's inner loops run along the long axes. For 2x2 matrices that is
several times faster than ``matmul`` and ``linalg.inv``, which call BLAS once for each matrix.
"""

import numpy as np

from .checks import Array

_CACHE_BYTES = 2**19
_LARGE = 12  # rows from which BLAS wins


def stack(matrices: Array) -> Array:
    """The stack of one start for matrices (subcarrier or tap, row, column)."""
    return np.ascontiguousarray(matrices.transpose(1, 2, 0))[:, :, None]


def product(a: Array, b: Array) -> Array:
    """A B."""
    if len(a) >= _LARGE and min(b.shape[:2]) >= _LARGE:
        left, right = (np.ascontiguousarray(np.moveaxis(x, (0, 1), (-2, -1))) for x in (a, b))
        return np.ascontiguousarray(np.moveaxis(left @ right, (-2, -1), (0, 1)))
    result = a[:, :1] * b[0]
    if result.nbytes < _CACHE_BYTES:
        for k in range(1, len(b)):
            result += a[:, k, None] * b[k]
        return result
    # A large result grows row by row, so that the row and its terms stay in the cache.
    for left, total in zip(a, result, strict=True):
        for k in range(1, len(b)):
            total += left[k] * b[k]
    return result


def adjoint(a: Array) -> Array:
    """A^H."""
    return a.conj().swapaxes(0, 1)


def along(a: Array, matrix: Array) -> Array:
    """Apply ``matrix`` to the last axis, in one BLAS call."""
    return (a.reshape(-1, len(matrix)) @ matrix).reshape(*a.shape[:-1], -1)


def inner(a: Array, b: Array) -> Array:
    """Re sum_n tr(A_n^H B_n) for each start."""
    left, right = np.ascontiguousarray(a).view(float), np.ascontiguousarray(b).view(float)
    return np.einsum("ijsn,ijsn->s", left, right)


def diagonal(a: Array) -> Array:
    """A writable view of the diagonal, shape (row, ...)."""
    return np.einsum("ii...->i...", a)


def inverse(a: Array) -> tuple[Array, Array]:
    """Invert positive definite matrices in place, by Gauss-Jordan elimination.

    Also returns the pivots, shape (row, ...), whose product is the determinant.
    """
    pivots = np.empty(a.shape[1:], a.real.dtype)
    for k in range(len(a)):
        pivots[k] = a[k, k].real
        column = a[:, k, None].copy()
        a[:, k] = 0
        a[k, k] = 1
        row = a[k] * (1 / pivots[k])
        a -= column * row
        a[k] = row
    return a, pivots
