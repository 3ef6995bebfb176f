"""L-BFGS's memory of the curvature, for many starts at once."""

import numpy as np

from ..model.checks import Array

_MEMORY = 8


class Curvature:
    """The last steps s and gradient changes y, in Byrd, Nocedal and Schnabel's compact form.

    That form reads the stored vectors three times a step, where the usual two-loop recursion
    makes dozens of passes. On a large link those passes are what leaves the cache.
    """

    def __init__(self, scale: Array, size: int) -> None:
        self._scale = scale  # gamma: the inverse Hessian before any pair, for each start
        # S above Y, each a ring. They only steer the search, so single precision will do.
        self._pairs: Array = np.zeros((len(scale), 2 * _MEMORY, size), np.float32)
        self._sy = np.tile(np.eye(_MEMORY), (len(scale), 1, 1))  # R: s_i . y_j, unless i is newer
        self._yy = np.zeros_like(self._sy)
        self._slot = 0

    def keep(self, rows: Array) -> None:
        """Drop all other starts."""
        self._scale, self._pairs = self._scale[rows], self._pairs[rows]
        self._sy, self._yy = self._sy[rows], self._yy[rows]

    def add(self, step: Array, change: Array, trusted: Array) -> Array:
        """Replace the oldest pair. Returns which starts' pairs were of use; the rest are blank."""
        k, self._slot = self._slot, (self._slot + 1) % _MEMORY
        self._pairs[:, k], self._pairs[:, _MEMORY + k] = step, change
        sy, yy = (x[..., 0] for x in self._dots(self._pairs[:, _MEMORY + k]))
        useful = trusted & (sy[:, k] > 1e-30) & (yy[:, k] > 1e-30) & np.isfinite(yy).all(axis=1)
        np.divide(sy[:, k], yy[:, k], out=self._scale, where=useful)
        if not useful.all():
            self._pairs[~useful, k::_MEMORY] = sy[~useful] = yy[~useful] = 0
            sy[~useful, k] = 1
        self._sy[:, k] = 0
        self._sy[:, :, k] = sy
        self._yy[:, k] = self._yy[:, :, k] = yy
        return useful

    def newton_direction(self, gradients: Array) -> Array:
        """H g = gamma (g - Y a) + S R^-T (diag(R) a + gamma Y^T (Y a - g)), with a = R^-1 S^T g."""
        gamma = self._scale[:, None, None]
        sg, yg = self._dots(gradients)
        a = np.linalg.solve(self._sy, sg)
        pull = self._sy.diagonal(0, 1, 2)[..., None] * a + gamma * (self._yy @ a - yg)
        shares = np.concatenate([np.linalg.solve(self._sy.swapaxes(1, 2), pull), -gamma * a], 1)
        remembered = shares.swapaxes(1, 2).astype(np.float32) @ self._pairs
        return remembered[:, 0] + gamma[:, 0] * gradients

    def _dots(self, vectors: Array) -> tuple[Array, Array]:
        """S^T v and Y^T v, as columns."""
        dots = (self._pairs @ vectors.astype(np.float32, copy=False)[..., None]).astype(float)
        return dots[:, :_MEMORY], dots[:, _MEMORY:]
