"""L-BFGS from many starts in lockstep.

At the paper's size an evaluation costs mostly NumPy's call overhead, so a dozen starts together
cost little more than two. SciPy's L-BFGS-B can only follow one.
"""

from collections.abc import Callable

import numpy as np

from ..model.checks import Array
from .progress import note

_MEMORY = 8  # steps from which the curvature is estimated
_PATIENCE = 8  # steps over which progress is judged


class Descent:
    """Minimises ``function``, which maps points (start, size) to values and gradients.

    Every step costs one evaluation. A start whose trial fails stays where it is, and tries a
    shorter step next time, so its value never rises.
    """

    def __init__(self, function: Callable[[Array], tuple[Array, Array]], points: Array) -> None:
        self._function = function
        self.points = points.copy()
        self.values, self._gradients = self._evaluate(points)
        self.history = [self.values]
        self._length: Array = np.ones(len(points))
        first_scale = 0.3 / (np.linalg.norm(self._gradients, axis=1) + 1e-30)
        self._curvature = Curvature(first_scale, points.shape[1])

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return len(self.history) - 1

    def run(self, steps: int, tolerance: float) -> bool:
        """Take at most ``steps`` steps. Returns whether every start has stopped improving."""
        for _ in range(steps):
            with np.errstate(all="ignore"):  # a trial that overflows just fails
                self._step()
            note(f"step {self.steps}, starts left: {len(self.points)}")
            earlier = self.history[max(0, self.steps - _PATIENCE)]
            if self.steps > _PATIENCE and (earlier <= self.values + _PATIENCE * tolerance).all():
                return True
        return False

    def keep(self, count: int) -> Array:
        """Drop all but the ``count`` best starts, and put the best first. Returns their rows."""
        self._take(rows := np.argsort(self.values, kind="stable")[:count])
        return rows

    def _take(self, rows: Array) -> None:
        self.points, self.values = self.points[rows], self.values[rows]
        self._gradients = self._gradients[rows]
        self._length = self._length[rows]
        self.history = [values[rows] for values in self.history]
        self._curvature.keep(rows)

    def branch(self, points: Array) -> None:
        """Add starts that branch off from the first, and so share its history and curvature."""
        old = len(self.points)
        self._take(np.r_[:old, [0] * len(points)])
        self.points[old:] = points
        self.values = self.values.copy()
        self.values[old:], self._gradients[old:] = self._evaluate(points)

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            values, gradients = self._function(points)
            broken = ~np.isfinite(values + gradients.sum(axis=1))
        if broken.any():
            values[broken], gradients[broken] = np.inf, 0
        return values, gradients

    def _step(self) -> None:
        step = self._curvature.newton_direction(self._gradients)
        step *= -self._length[:, None]
        trial = self.points + step
        values, gradients = self._evaluate(trial)
        # A failed trial still measures curvature, unless it went far out of the quadratic region.
        useful = self._curvature.add(step, gradients - self._gradients, values < self.values + 0.1)

        better = values < self.values
        # Progress without curvature means a slope that steepens: lengthen the step.
        length = np.where(useful, 1, 2 * self._length)
        if not better.all():
            failed = np.flatnonzero(~better)
            trial[failed], gradients[failed] = self.points[failed], self._gradients[failed]
            values[failed], length[failed] = self.values[failed], self._length[failed] / 3
        self.points, self.values, self._gradients, self._length = trial, values, gradients, length
        self.history.append(self.values)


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
