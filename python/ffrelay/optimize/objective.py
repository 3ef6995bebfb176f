"""The joint design problem without constraints, and its gradient."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.fading import complex_normal
from ..model.link import Link
from ..model.stacks import adjoint, along, diagonal, inner, inverse, product, stack
from .costs import Cost
from .objective_terms import KNOBS, RELAY_SLACK, SOURCE_SLACK, TIMING, Signals, terms
from .precoding import Filters, spend_budgets
from .starts import Notch

_LEAST_SLACK = 0.1  # at a start, since no gradient leaves a slack of zero


class JointObjective:
    """A cost as a function of the relay taps R and precoders V alone, for many starts at once.

    The equalizers are eliminated, and both budgets are met by scaling: V by its norm, and R by
    raising the destination's noise to var_d x (relay power) / P_r, which is equivalent.

    A point is a real vector that holds R, the used subcarriers' V and, beyond the paper's model,
    the knobs of its `terms`. With interference at the relay it holds R before the `Notch`, or else
    the few directions that forward the interferer would be far steeper than all others. Inside,
    matrices are stacks (row, column, start, subcarrier).
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        size, used, taps = link.subcarriers, link.used, link.relay_taps
        leakage = metrics.noise_leakage(link)[used]
        points = leakage.shape[1]
        self._leakage = (link.relay_noise * leakage).astype(complex)
        self._sr = stack(metrics.response(link.sr, size)[used])
        self._rd = stack(metrics.response(link.rd, size)[used])
        self._rd_fine = stack(metrics.response(link.rd, points))
        self._phases = metrics.phases(used, size, taps)
        self._phases_fine = metrics.phases(np.arange(points), points, taps)
        self._sr_h, self._rd_h, self._rd_fine_h = map(adjoint, (self._sr, self._rd, self._rd_fine))
        self._terms, self._notch = terms(link), Notch(link)
        self._relay_shape = (taps, link.relay_outputs, link.relay_inputs)
        self._split = int(np.prod(self._relay_shape))
        self._end = self._split + len(used) * link.source_antennas * link.streams

    def point(self, relay: Array, precoders: Array, timing: int = 0) -> Array:
        """The point for one design, whose ``timing`` is among the link's `timings`.

        Its parts get the lengths that condition the search best.
        """
        link = self.link
        r, v = self._notch.undo(relay).ravel(), precoders[link.used].ravel()
        knobs = np.zeros(KNOBS if link.extensions else 0)
        if link.extensions:
            knobs[TIMING] = timing
        if link.sd is not None:
            source = link.source_power / metrics.energy(precoders)
            relayed = link.relay_power / metrics.relay_power(link, relay, precoders)
            spare = np.maximum([source - 1, relayed - 1], _LEAST_SLACK**2)
            knobs[[SOURCE_SLACK, RELAY_SLACK]] = np.sqrt(spare)
        parts = [r / np.linalg.norm(r), 1.5 * v / np.linalg.norm(v), knobs.view(complex)]
        return np.concatenate(parts).view(float)

    def filters(self, point: Array) -> Filters:
        """The design at a point, scaled onto both budgets but for any slack."""
        link, values = self.link, point.view(complex)
        relay = self._notch(values[: self._split].reshape(self._relay_shape))
        precoders = np.zeros((link.subcarriers, link.source_antennas, link.streams), complex)
        precoders[link.used] = values[self._split : self._end].reshape(-1, *precoders.shape[1:])
        knobs = point[2 * self._end :] if link.extensions else np.zeros(KNOBS)
        shares = 1 / (1 + knobs[[SOURCE_SLACK, RELAY_SLACK]] ** 2)
        return Filters(*spend_budgets(link, relay, precoders, *shares), int(knobs[TIMING]))

    def nudged(self, point: Array) -> Array:
        """A stream without power is a saddle that no gradient leaves, so step slightly aside."""
        nudge = complex_normal(np.random.default_rng(0), (self._end,)).view(float)
        return point + np.pad(0.02 * nudge / np.linalg.norm(nudge), (0, len(point) - len(nudge)))

    def __call__(self, cost: Cost, points: Array) -> tuple[Array, Array]:
        """Return the cost at each row of ``points``, and its gradients."""
        link, starts = self.link, len(points)
        values, knobs = points.view(complex), points[:, 2 * self._end :]
        r = self._notch(values[:, : self._split].reshape(starts, *self._relay_shape))
        v = values[:, self._split : self._end]
        v_energy = _energies(v)
        slack = 0 if link.sd is None else knobs[:, SOURCE_SLACK]
        v_scale = np.sqrt(link.source_power / (1 + slack**2) / v_energy)[:, None]
        precoders = (v * v_scale).reshape(starts, -1, link.source_antennas, link.streams)

        value, d_r, d_precoders, d_knobs = self._evaluate(cost, r, precoders, knobs)

        d_v = np.multiply(d_precoders, v_scale, order="C")
        outwards = np.einsum("sk,sk->s", d_v.view(float), v.view(float))
        d_v -= (outwards / v_energy)[:, None] * v
        if link.sd is not None:
            d_knobs[:, SOURCE_SLACK] = -2 * outwards * slack / (1 + slack**2)
        parts = [self._notch(d_r).reshape(starts, -1), d_v, d_knobs.view(complex) / 2]
        return value, 2 * np.ascontiguousarray(np.concatenate(parts, axis=1)).view(float)

    def _evaluate(
        self, cost: Cost, r: Array, v: Array, knobs: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The cost of taps and precoders (start, ...), and its derivatives by each argument.

        With X = R F V, A = G X and Z = C^-1 A, the error matrix is E = (I + A^H Z)^-1. For the
        cost's M, d cost = -2 Re tr((Z M)^H dA) + tr(Z M Z^H dC); the rest is the chain rule.
        Each ``d_x`` below is the derivative by conj(x).
        """
        link = self.link
        taps, precoders = r.transpose(2, 3, 0, 1), np.ascontiguousarray(v.transpose(2, 3, 0, 1))
        relay = along(taps, self._phases.T)
        heard = product(self._sr, precoders)
        sent = product(relay, heard)
        forwarded = product(self._rd_fine, along(taps, self._phases_fine.T))
        power = inner(sent, sent) / link.subcarriers + link.relay_noise * _energies(r)
        noise = along(product(forwarded, adjoint(forwarded)), self._leakage.T)
        x = Signals(taps, precoders, power, product(self._rd, sent), noise, knobs)
        pullbacks = [term(x) for term in self._terms]

        # The destination's noise, relative to the relay's energy per sample.
        noise_ratio = link.destination_noise * link.relay_window / link.relay_power
        diagonal(x.noise)[...] += noise_ratio * x.power[:, None]
        matched = product(inverse(x.noise)[0], x.received)
        matched_h = adjoint(matched)
        information = product(matched_h, x.received)
        diagonal(information)[...] += 1
        value, sensitivity = cost(*inverse(information))

        pull = product(matched, sensitivity)
        d_noise = product(pull, matched_h)
        d_power = noise_ratio * diagonal(d_noise).real.sum(axis=(0, 2))
        d_forwarded = product(along(d_noise, self._leakage), forwarded)
        d_taps = along(product(self._rd_fine_h, d_forwarded), self._phases_fine.conj())
        d = Signals(d_taps, 0, d_power, -pull, d_noise, np.zeros(knobs.shape))
        for pullback in reversed(pullbacks):
            pullback(d)

        d_sent = d.power[:, None] / link.subcarriers * sent - product(self._rd_h, pull)
        d.taps += along(product(d_sent, adjoint(heard)), self._phases.conj())
        d.precoders += product(self._sr_h, product(adjoint(relay), d_sent))
        d_r = d.taps.transpose(2, 3, 0, 1) + (link.relay_noise * d.power)[:, None, None, None] * r
        return value, d_r, d.precoders.transpose(2, 3, 0, 1).reshape(len(r), -1), d.knobs


def _energies(values: Array) -> Array:
    """The sum of squared magnitudes for each start, on the first axis."""
    rows = values.reshape(len(values), -1).view(float)
    return np.einsum("sk,sk->s", rows, rows)
