"""Problem 1-1: the best relay filter for fixed precoders and equalizers."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.metrics import hermitian
from .power_allocation import secular_solution


class RelayProblem(NamedTuple):
    """Minimise r^H Q r - 2 Re(q^H r) + z subject to r^H Pi r <= budget, for r = relay.ravel()."""

    quadratic: Array  # Q
    linear: Array  # q
    constant: float  # z
    power: Array  # Pi
    budget: float

    def objective(self, r: Array) -> float:
        """The weighted sum MSE."""
        return float(np.vdot(r, self.quadratic @ r - 2 * self.linear).real) + self.constant

    def whitener(self) -> Array:
        """W such that r = W x turns the constraint into |x| <= 1."""
        levels, directions = scipy.linalg.eigh(self.power / self.budget)
        return directions / np.sqrt(np.maximum(levels, 1e-15 * levels[-1]))


def relay_problem(link: Link, precoders: Array, equalizers: Array, weights: Array) -> RelayProblem:
    """Write sum_n tr(Theta_n E_n) and the relay's power as quadratic forms in its taps.

    With T_n = F(n) V_n and K_n = U_n^H Theta_n U_n, the signal contributes
    tr(R(n)^H G(n)^H K_n G(n) R(n) T_n T_n^H). The relay's noise contributes the same form on the
    grid of `metrics.noise_leakage`, with var_r I in place of T_n T_n^H.
    """
    size, taps = link.subcarriers, link.relay_taps
    heard = metrics.response(link.sr, size) @ precoders
    covariance = heard @ hermitian(heard)
    rd = metrics.response(link.rd, size)
    weighted = hermitian(equalizers) * weights[:, None, :]
    cost = weighted @ equalizers

    leakage = metrics.noise_leakage(link)
    rd_fine = metrics.response(link.rd, leakage.shape[1])
    noise_cost = hermitian(rd_fine) @ np.tensordot(leakage.T, cost, 1) @ rd_fine
    noise = link.relay_noise * np.eye(link.relay_inputs)[None]
    signal_power = _toeplitz_form(np.eye(link.relay_outputs)[None], covariance, taps) / size
    correlation = hermitian(rd) @ weighted @ hermitian(heard)
    return RelayProblem(
        quadratic=_toeplitz_form(hermitian(rd) @ cost @ rd, covariance, taps)
        + _toeplitz_form(noise_cost, noise, taps),
        linear=_lags(correlation, np.arange(taps)).ravel(),
        constant=weights.sum() + link.destination_noise * np.einsum("nii->", cost).real,
        power=link.relay_window * (signal_power + link.relay_noise * np.eye(len(signal_power))),
        budget=link.relay_power,
    )


def solve_exactly(problem: RelayProblem) -> Array:
    """r = (Q + mu Pi)^-1 q, with the least mu >= 0 that meets the budget.

    The problem is convex with one constraint, so diagonalising Q and Pi together leaves a scalar
    equation for mu. Where Q is singular, this is the solution of least power.
    """
    white = problem.whitener()
    curvature, directions = scipy.linalg.eigh(hermitian(white) @ problem.quadratic @ white)
    seen = curvature > 1e-14 * curvature[-1]
    basis, curvature = white @ directions[:, seen], curvature[seen]
    pull = hermitian(basis) @ problem.linear
    free = pull / curvature
    return basis @ (free if metrics.energy(free) <= 1 else secular_solution(pull, curvature, 1))


def _lags(values: Array, lags: Array) -> Array:
    """sum_n values_n exp(2j pi n lag / N) for each lag."""
    return np.fft.ifft(values, axis=0, norm="forward")[lags % len(values)]


def _toeplitz_form(left: Array, right: Array, taps: int) -> Array:
    """The matrix M with r^H M r = sum_n tr(R(n)^H left_n R(n) right_n)."""
    blocks = np.einsum("...ac,...db->...abcd", left, right)
    size = taps * left.shape[1] * right.shape[1]
    lag = np.subtract.outer(np.arange(taps), np.arange(taps))
    return _lags(blocks, lag).transpose(0, 2, 3, 1, 4, 5).reshape(size, size)
