"""L-BFGS from many starts in lockstep.

At the paper's size an evaluation costs mostly NumPy's call overhead, so a dozen starts together
cost little more than two. SciPy's L-BFGS-B can only follow one.
"""

from collections import deque
from collections.abc import Callable

import numpy as np

from ..model.checks import Array

_MEMORY = 8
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
        self._pairs: deque[tuple[Array, Array, Array]] = deque(maxlen=_MEMORY)
        self._length = np.ones(len(points))
        self._scale = 0.3 / (np.sqrt(_dots(self._gradients, self._gradients)) + 1e-30)

    @property
    def steps(self) -> int:
        """How many steps have been taken."""
        return len(self.history) - 1

    def run(self, steps: int, tolerance: float) -> bool:
        """Take at most ``steps`` steps. Returns whether every start has stopped improving."""
        for _ in range(steps):
            self._step()
            earlier = self.history[max(0, self.steps - _PATIENCE)]
            if self.steps > _PATIENCE and (earlier <= self.values + _PATIENCE * tolerance).all():
                return True
        return False

    def keep(self, count: int) -> None:
        """Drop all but the ``count`` best starts, and put the best first."""
        rows = np.argsort(self.values, kind="stable")[:count]
        self.points, self.values = self.points[rows], self.values[rows]
        self._gradients = self._gradients[rows]
        self._length, self._scale = self._length[rows], self._scale[rows]
        self.history = [values[rows] for values in self.history]
        self._pairs = deque(((s[rows], y[rows], r[rows]) for s, y, r in self._pairs), _MEMORY)

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            values, gradients = self._function(points)
            broken = ~np.isfinite(values + gradients.sum(axis=1))
        values[broken], gradients[broken] = np.inf, 0
        return values, gradients

    def _newton_direction(self) -> Array:
        """The two-loop recursion: the estimated inverse Hessian times the gradient."""
        direction, shares = self._gradients.copy(), []
        for step, change, rho in reversed(self._pairs):
            shares.append(rho * _dots(step, direction))
            direction -= shares[-1][:, None] * change
        direction *= self._scale[:, None]
        for step, change, rho in self._pairs:
            direction += (shares.pop() - rho * _dots(change, direction))[:, None] * step
        return direction

    def _step(self) -> None:
        step = -self._length[:, None] * self._newton_direction()
        trial = self.points + step
        values, gradients = self._evaluate(trial)
        change = gradients - self._gradients
        curvature, size = _dots(step, change), _dots(change, change)

        # A failed trial still measures curvature, unless it went far out of the quadratic region.
        useful = (curvature > 1e-30) & (values < self.values + 0.1)
        rho = useful / np.where(useful, curvature, 1)
        self._pairs.append((step, change, rho))
        np.divide(curvature, size, out=self._scale, where=useful)

        better = values < self.values
        self.points[better], self._gradients[better] = trial[better], gradients[better]
        self.values = np.where(better, values, self.values)
        # Progress without curvature means a slope that steepens: lengthen the step.
        self._length = np.where(better, np.where(useful, 1, 2 * self._length), self._length / 3)
        self.history.append(self.values)


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("sk,sk->s", a, b)
