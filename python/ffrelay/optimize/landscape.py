"""The joint design problem without constraints, and its gradient."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.stacks import adjoint, diagonal, inverse, product
from .costs import Cost
from .transceiver import spend_budgets


class Landscape:
    """A cost as a function of the relay taps R and precoders V alone, for many starts at once.

    The equalizers are eliminated, and both budgets are met by scaling: V by its norm, and R by
    raising the destination's noise to var_d x (relay power) / P_r, which is equivalent.

    A point is a real vector that holds R and the used subcarriers' V. Inside, matrices are stacks
    (row, column, start, subcarrier).
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        size, used, taps = link.subcarriers, link.used, link.relay_taps
        leakage = metrics.noise_leakage(link)[used]
        points = leakage.shape[1]
        self._leakage = (link.relay_noise * leakage).astype(complex)
        self._sr = _stack(metrics.response(link.sr, size)[used])
        self._rd = _stack(metrics.response(link.rd, size)[used])
        self._rd_fine = _stack(metrics.response(link.rd, points))
        self._phases = metrics.phases(used, size, taps)
        self._phases_fine = metrics.phases(np.arange(points), points, taps)
        self._relay_shape = (taps, link.relay_outputs, link.relay_inputs)
        self._split = int(np.prod(self._relay_shape))

    def point(self, relay: Array, precoders: Array) -> Array:
        """The point for one design. Its parts get the lengths that condition the search best."""
        r, v = relay.ravel(), precoders[self.link.used].ravel()
        return np.concatenate([r / np.linalg.norm(r), 1.5 * v / np.linalg.norm(v)]).view(float)

    def filters(self, point: Array) -> tuple[Array, Array]:
        """The relay taps and precoders at a point, scaled onto both budgets."""
        link, values = self.link, point.view(complex)
        precoders = np.zeros((link.subcarriers, link.source_antennas, link.streams), complex)
        precoders[link.used] = values[self._split :].reshape(-1, *precoders.shape[1:])
        return spend_budgets(link, values[: self._split].reshape(self._relay_shape), precoders)

    def __call__(self, cost: Cost, points: Array) -> tuple[Array, Array]:
        """Return the cost at each row of ``points``, and its gradients.

        With X = R F V, A = G X and Z = C^-1 A, the error matrix is E = (I + A^H Z)^-1. For the
        cost's M, d cost = -2 Re tr((Z M)^H dA) + tr(Z M Z^H dC); the rest is the chain rule.
        Each ``d_x`` below is the derivative by conj(x).
        """
        link, starts = self.link, len(points)
        values = points.view(complex)
        r, v = values[:, : self._split], values[:, self._split :]
        v_energy = _energies(points[:, 2 * self._split :])
        v_scale = np.sqrt(link.source_power / v_energy)[:, None]
        taps = r.reshape(starts, *self._relay_shape).transpose(2, 3, 0, 1)
        precoders = (v * v_scale).reshape(starts, -1, link.source_antennas, link.streams)

        relay = _along(taps, self._phases.T)
        heard = product(self._sr, np.ascontiguousarray(precoders.transpose(2, 3, 0, 1)))
        sent = product(relay, heard)
        received = product(self._rd, sent)
        forwarded = product(self._rd_fine, _along(taps, self._phases_fine.T))
        # The destination's noise, relative to the relay's energy per sample.
        noise_ratio = link.destination_noise * link.relay_window / link.relay_power
        power = np.einsum("ijsn,ijsn->s", sent.view(float), sent.view(float)) / link.subcarriers
        power += link.relay_noise * _energies(points[:, : 2 * self._split])
        noise = _along(product(forwarded, adjoint(forwarded)), self._leakage.T)
        diagonal(noise)[...] += noise_ratio * power[:, None]
        matched = product(inverse(noise)[0], received)
        matched_h = adjoint(matched)
        information = product(matched_h, received)
        diagonal(information)[...] += 1
        value, sensitivity = cost(*inverse(information))

        pull = product(matched, sensitivity)  # -d_received
        d_noise = product(pull, matched_h)
        d_power = noise_ratio * diagonal(d_noise).real.sum(axis=(0, 2))[:, None]
        d_sent = d_power / link.subcarriers * sent - product(adjoint(self._rd), pull)
        d_forwarded = product(_along(d_noise, self._leakage), forwarded)
        d_taps = _along(product(d_sent, adjoint(heard)), self._phases.conj())
        d_taps += _along(product(adjoint(self._rd_fine), d_forwarded), self._phases_fine.conj())
        d_precoders = product(adjoint(self._sr), product(adjoint(relay), d_sent))

        d_r = _rows(d_taps) + link.relay_noise * d_power * r
        d_v = _rows(d_precoders) * v_scale
        d_v -= (np.einsum("sk,sk->s", d_v.view(float), v.view(float)) / v_energy)[:, None] * v
        return value, 2 * np.concatenate([d_r, d_v], axis=1).view(float)


def _stack(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices.transpose(1, 2, 0))[:, :, None]


def _rows(stack: Array) -> Array:
    return np.ascontiguousarray(stack.transpose(2, 3, 0, 1)).reshape(stack.shape[2], -1)


def _along(stack: Array, matrix: Array) -> Array:
    """Apply ``matrix`` to the last axis, in one BLAS call."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)


def _energies(rows: Array) -> Array:
    return np.einsum("sk,sk->s", rows, rows)
