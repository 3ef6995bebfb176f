"""How the `JointObjective` meets the budgets: by scaling its variables, with the gradient of that.

A group of antennas (all of a node's, or each one alone) is scaled to a share of its budget. The
share is set by a real variable of the search, the slack, and is 1 where the slack is 0. Arrays
have the starts on their first axis, and each ``d_x`` is a cost's derivative by conj(x).
"""

from collections.abc import Callable

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.constraints import Constraints
from ..model.link import Link
from ..model.loop import Loop
from ..model.stacks import adjoint, along, diagonal, inner, product, stack

Pair = tuple[Array, Array]

_NEWTON_STEPS = 100  # at most; three or four is usual
_TINY = 1e-100  # the power of an antenna whose taps are all zero


def energies(values: Array) -> Array:
    """The sum of squared magnitudes along the last axis."""
    return real_dot(values, values)


def real_dot(a: Array, b: Array) -> Array:
    """Re(a^H b) along the last axis."""
    return np.einsum("...k,...k->...", a.view(float), b.view(float))


class SourceScaling:
    """Turns variables (start, group, entry) into the used subcarriers' V, (start, n, N_t, S).

    A group spends 1 / (1 + slack^2) of its budget.
    """

    def __init__(self, link: Link, constraints: Constraints) -> None:
        self.groups = len(constraints.groups(link.source_antennas))
        self._budget = link.source_power / self.groups
        self._shape = (len(link.used), link.source_antennas, link.streams)

    def grouped(self, precoders: Array) -> Array:
        """From (start, n, N_t, S) to (start, group, entry)."""
        parts = precoders.reshape(*precoders.shape[:2], self.groups, -1).swapaxes(1, 2)
        return np.ascontiguousarray(parts).reshape(len(parts), self.groups, -1)

    def ungrouped(self, values: Array) -> Array:
        """The opposite of `grouped`."""
        parts = values.reshape(len(values), self.groups, self._shape[0], -1).swapaxes(1, 2)
        return parts.reshape(len(values), *self._shape)

    def __call__(self, values: Array, slacks: Array) -> tuple[Array, Callable[[Array], Pair]]:
        """V, and the function from d_V to the derivatives by both arguments."""
        energy, spare = energies(values) + _TINY, 1 + slacks * slacks
        scale = np.sqrt(self._budget / spare / energy)[..., None]

        def pullback(d_precoders: Array) -> Pair:
            d_values = self.grouped(d_precoders) * scale
            outwards = real_dot(d_values, values)
            d_values -= (outwards / energy)[..., None] * values
            return d_values, -2 * outwards * slacks / spare

        return self.ungrouped(values * scale), pullback


class RelayScaling:
    """Scales the rows of R where one gain is not enough: for each antenna, or against a loop.

    A group spends 1 / cosh(slack)^2 of its budget, so that a large slack counts in decibels. That
    fixes p_u, and with it var_e and the canceller's residual. The relay's input then has the
    spectrum Psi + var_q I, where

        Psi = F V V^H F^H + J_r J_r^H + var_e L L^H + (var_r + the residual's variance) I,

    and its output has Phi = R (Psi + var_q I) R^H. The rows' gains g follow from the diagonal of
    Phi. They set p_l = mean tr(L g Phi g L^H) and so var_q, which Newton's method solves for.
    Spectra are held on just enough points to fix the lags that L * R spans.
    """

    def __init__(self, link: Link, constraints: Constraints) -> None:
        inputs, outputs = link.relay_inputs, link.relay_outputs
        self._loop = loop = link.loop or Loop(np.zeros((1, inputs, outputs)), -np.inf, -np.inf)
        self.groups = len(constraints.groups(outputs))
        self._pool = np.eye(outputs) if constraints.per_antenna else np.ones((outputs, outputs))
        self.budgets = np.full(self.groups, link.relay_power / link.relay_window / self.groups)
        if constraints.per_antenna and constraints.relay_mask is not None:
            self.budgets *= constraints.relay_mask.any(axis=(0, 2))

        self._points = points = 2 * (link.relay_taps + len(loop.taps) - 1) - 1
        self._phases = metrics.phases(np.arange(points), points, link.relay_taps)
        self._sr = stack(metrics.response(link.sr, link.subcarriers)[link.used])
        self._resampling = _resampling(link.used, link.subcarriers, points)
        self._noise = link.relay_noise * np.eye(inputs)[..., None, None]
        if link.relay_interference is not None:
            self._noise = self._noise + _spectrum(link.relay_interference, points)
        self._looped = _spectrum(loop.taps, points)
        response = stack(metrics.response(loop.taps, points))
        self._coupling = product(adjoint(response), response)  # L^H L
        self._greatest_gain = diagonal(self._coupling).real.sum(axis=0).max()

    def __call__(
        self, r: Array, v: Array, slacks: Array
    ) -> tuple[Array, Pair, Callable[[Array, Pair], tuple[Array, Array, Array]]]:
        """Scale taps (start, L_r, M_t, M_r), for precoders (start, n, N_t, S).

        Also returns the loop's two variances: var_e, and var_q with the residual's. The
        function takes the derivatives by both results to those by the three arguments.
        """
        loop, points = self._loop, self._points
        targets = self.budgets / np.cosh(slacks) ** 2
        sent = targets.sum(axis=1)
        transmit, residual = loop.transmit_ratio * sent, loop.residual_ratio * sent
        heard = product(self._sr, np.ascontiguousarray(v.transpose(2, 3, 0, 1)))
        spectrum = along(product(heard, adjoint(heard)), self._resampling)
        spectrum += self._noise + transmit[:, None] * self._looped
        diagonal(spectrum)[...] += residual[:, None]
        relay = along(r.transpose(2, 3, 0, 1), self._phases.T)
        filtered = product(relay, spectrum)
        powers, coupled = self._means(product(filtered, adjoint(relay)))
        white_powers, white_coupled = self._means(product(relay, adjoint(relay)))

        receive = loop.receive_ratio * self._greatest_gain * sent  # from above, Newton is safe
        for _ in range(_NEWTON_STEPS):
            power = powers + receive[:, None] * white_powers + _TINY
            gains = np.sqrt(targets / power)
            gain_slopes = -gains * white_powers / (2 * power)  # by var_q
            pull = _times(coupled + receive[:, None, None] * white_coupled, gains)
            excess = receive - loop.receive_ratio * (gains * pull).sum(axis=1)
            growth = gains * _times(white_coupled, gains) + 2 * pull * gain_slopes
            slope = 1 - loop.receive_ratio * growth.sum(axis=1)
            if not (np.abs(excess) * white_powers.max(axis=1) > 1e-11 * power.max(axis=1)).any():
                break
            receive = receive - excess / slope

        def pullback(d_scaled: Array, d_variances: Pair) -> tuple[Array, Array, Array]:
            d_transmit, d_white = d_variances
            d_gains = 2 * (d_scaled.conj() * r).real.sum(axis=(1, 3))
            d_looped = loop.receive_ratio * (d_white + (d_gains * gain_slopes).sum(axis=1)) / slope
            d_logs = (d_gains + 2 * d_looped[:, None] * pull) * gains / 2  # by log(gain^2)
            d_output = (d_looped * gains.T[:, None] * gains.T)[..., None] * self._coupling
            diagonal(d_output)[...] -= (d_logs / power @ self._pool).T[..., None]
            d_output /= points
            d_relay = product(d_output, filtered + receive[:, None] * relay)
            d_spectrum = product(adjoint(relay), product(d_output, relay))
            d_r = along(d_relay, self._phases.conj()).transpose(2, 3, 0, 1)
            d_heard = product(along(d_spectrum, self._resampling.T), heard)
            d_sent = loop.transmit_ratio * (d_transmit + inner(d_spectrum, self._looped))
            d_sent += loop.residual_ratio * (d_white + diagonal(d_spectrum).real.sum(axis=(0, 2)))
            d_logs = d_logs.reshape(*targets.shape, -1).sum(axis=2) + d_sent[:, None] * targets
            return (
                d_r + d_scaled * gains[:, None, :, None],
                product(adjoint(self._sr), d_heard).transpose(2, 3, 0, 1),
                -2 * np.tanh(slacks) * d_logs,
            )

        return r * gains[:, None, :, None], (transmit, receive + residual), pullback

    def _means(self, output: Array) -> Pair:
        """For an output spectrum Phi: each antenna's group's power, and W with p_l = g^T W g."""
        powers = diagonal(output).real.sum(axis=2).T @ self._pool
        coupled = (output * self._coupling.conj()).real.sum(axis=3).transpose(2, 0, 1)
        return powers / self._points, coupled / self._points


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _resampling(bins: Array, size: int, points: int) -> Array:
    """The matrix (bin, point) that keeps the shortest lags of a spectrum, on an odd ``points``."""
    lags = metrics.phases(bins, size, points // 2 + 1).conj() / size
    return np.fft.hfft(lags, points, axis=1).astype(complex)


def _spectrum(taps: Array, points: int) -> Array:
    """The spectrum of white noise behind ``taps``, as `_resampling` gives it."""
    size = len(taps) + points
    response = stack(metrics.response(taps, size))
    return along(product(response, adjoint(response)), _resampling(np.arange(size), size, points))
