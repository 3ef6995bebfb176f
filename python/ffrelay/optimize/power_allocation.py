"""Sharing a power budget between parallel channels."""

import numpy as np
from scipy.optimize import brentq

from ..model.checks import Array


def secular_solution(pull: Array, curvature: Array, budget: float) -> Array:
    """x = pull / (curvature + mu), with mu > -min(curvature) such that |x|^2 = budget.

    This minimises sum curvature |x|^2 - 2 Re(conj(pull) x) on the sphere. Entries without pull
    stay zero.
    """
    solution = np.zeros_like(pull)
    size = np.abs(pull) / np.sqrt(budget)
    live = size > 1e-100 * size.max(initial=0)
    if not live.any():
        return solution
    size, gap = size[live], curvature[live] - curvature[live].min()

    # The root may lie many decades from the pole, so search over log(mu + min curvature).
    def excess(log_shift: float) -> float:
        return float(np.log(np.linalg.norm(size / (gap + np.exp(log_shift)))))

    low, high = np.log((size - gap).max() / 2), np.log(2 * size.sum())
    solution[live] = pull[live] / (gap + np.exp(brentq(excess, low, high, xtol=1e-12)))
    return solution * np.sqrt(budget) / np.linalg.norm(solution)


def mse_amplitudes(gain: Array, weights: Array, budget: float) -> Array:
    """Proposition 1: p = theta d / (theta d^2 + mu) with sum p^2 = budget. mu may be negative."""
    return secular_solution(weights * gain, weights * gain**2, budget)


def water_filling(gain: Array, budget: float) -> Array:
    """Powers p = max(level - 1/gain, 0) that sum to ``budget`` and maximise sum log(1 + gain p)."""
    powers = np.zeros_like(gain)
    live = gain > 1e-30 * gain.max()
    if live.any():
        floor = 1 / gain[live] - 1 / gain.max()
        level = ((budget + np.cumsum(np.sort(floor))) / np.arange(1, floor.size + 1)).min()
        powers[live] = np.maximum(level - floor, 0)
    return powers
