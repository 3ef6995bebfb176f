"""The joint design problem as a smooth function of free variables, and its gradient."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.fading import complex_normal
from ..model.link import Link
from ..model.stacks import adjoint, along, diagonal, inner, inverse, product, stack
from .budgets import paths_add, spend_budgets
from .costs import Cost
from .notch import Notch
from .objective_terms import KNOBS, RELAY_SLACK, SOURCE_SLACK, TIMING, Signals, terms
from .precoding import Filters
from .scaling import Pair, RelayScaling, SourceScaling, energies

_LEAST_SLACK = 0.1  # at a start, since no gradient leaves a slack of zero
_LEAST_SHARE = 1e-30  # of a budget, which keeps the slack of a silent antenna finite


class JointObjective:
    """A cost as a function of the relay taps R and precoders V alone, for many starts at once.

    The equalizers are eliminated, and both budgets are met by scaling: V by its norm, and R by
    raising the destination's noise to var_d x (relay power) / P_r, which is equivalent. With a
    loop or a budget for each antenna it is not, and a `RelayScaling` scales R itself.

    A point is a real vector. It holds R, the used subcarriers' V unless that is fixed and, beyond
    the paper's model, the knobs: those of its `terms`, and then a slack for each antenna. It holds
    R before the `Notch`, or else the few directions that forward an interferer or the loop would
    be far steeper than all others. Inside, matrices are stacks (row, column, start, subcarrier).
    """

    def __init__(self, link: Link, constraints: Constraints = UNCONSTRAINED) -> None:
        self.link, self.constraints = link, constraints
        size, used, taps = link.subcarriers, link.used, link.relay_taps
        leakage = metrics.noise_leakage(link)[used]
        points = leakage.shape[1]
        self._leakage = (link.relay_noise * leakage).astype(complex)
        self._sr = stack(metrics.response(link.sr, size)[used])
        self._rd = stack(metrics.response(link.both_slots.rd, size)[used])
        self._rd_fine = stack(metrics.response(link.both_slots.rd, points))
        self._phases = metrics.phases(used, size, taps)
        self._phases_fine = metrics.phases(np.arange(points), points, taps)
        self._phases_conj, self._phases_fine_conj = self._phases.conj(), self._phases_fine.conj()
        self._sr_h, self._rd_h, self._rd_fine_h = map(adjoint, (self._sr, self._rd, self._rd_fine))
        self._source = SourceScaling(link, constraints)
        scaled = link.loop is not None or constraints.per_antenna
        self._relay = RelayScaling(link, constraints) if scaled else None
        self._terms, self._notch = terms(link, scaled), Notch(link, constraints.relay_mask)

        self._relay_shape = (taps, link.relay_outputs, link.relay_inputs)
        self._end = self._split = int(np.prod(self._relay_shape))
        if constraints.precoders is None:
            self._end += len(used) * link.source_antennas * link.streams
        self._knobs = KNOBS if link.extensions else 0
        self._source_slacks = slice(SOURCE_SLACK, SOURCE_SLACK + 1)
        self._relay_slacks = slice(RELAY_SLACK, RELAY_SLACK + 1)
        if constraints.per_antenna:
            middle = KNOBS + link.source_antennas
            end = middle + link.relay_outputs
            self._source_slacks, self._relay_slacks = slice(KNOBS, middle), slice(middle, end)
            self._knobs = end + end % 2  # whole complex numbers

    def point(self, relay: Array, precoders: Array, timing: int = 0) -> Array:
        """The point for one design, whose ``timing`` is among the link's `timings`.

        Its parts get the lengths that condition the search best.
        """
        r, v = relay, self._source.grouped(precoders[None, self.link.used])[0]
        if self.constraints.per_antenna:  # the slacks hold the antennas' levels
            r, v = _unit_rows(r.swapaxes(0, 1)).swapaxes(0, 1), _unit_rows(v)
        r = self._notch.undo(r).ravel()
        parts = [r / np.linalg.norm(r)]
        if self.constraints.precoders is None:
            parts.append(1.5 * v.ravel() / np.linalg.norm(v.ravel()))
        knobs = self._starting_knobs(relay, precoders, timing)
        return np.concatenate([*parts, knobs.view(complex)]).view(float)

    def _starting_knobs(self, relay: Array, precoders: Array, timing: int) -> Array:
        link, groups, knobs = self.link, self.constraints.groups, np.zeros(self._knobs)
        if self._knobs:
            knobs[TIMING] = timing
        if paths_add(link) or self.constraints.per_antenna:
            powers = [metrics.energy(precoders[:, x]) for x in groups(link.source_antennas)]
            knobs[self._source_slacks] = _slacks(link.source_power, powers)
        if paths_add(link) or self._relay:
            powers = [
                metrics.relay_power(link, relay, precoders, x) for x in groups(link.relay_outputs)
            ]
            slacks = _slacks(link.relay_power, powers)
            knobs[self._relay_slacks] = np.arcsinh(slacks) if self._relay else slacks
        return knobs

    def filters(self, point: Array) -> Filters:
        """The design at a point, scaled onto its budgets but for any slack."""
        link, constraints = self.link, self.constraints
        r, v, knobs = self._unpack(point[None])
        source_slacks, relay_slacks = knobs[:, self._source_slacks], knobs[:, self._relay_slacks]
        if constraints.precoders is not None:
            precoders = constraints.precoders
        else:
            precoders = np.zeros((link.subcarriers, link.source_antennas, link.streams), complex)
            balanced = constraints.per_antenna
            used = self._source(v, source_slacks)[0] if balanced else self._source.ungrouped(v)
            precoders[link.used] = used[0]
        if self._relay:
            if constraints.per_antenna:
                r = self._relay(r, precoders[None, link.used], relay_slacks)[0]
            relay_slacks = np.sinh(relay_slacks[:, self._relay.budgets > 0])
        # The busiest antenna of each node sets its gain, by the model's own formulas.
        shares = [1 / (1 + (slacks**2).min()) for slacks in (source_slacks, relay_slacks)]
        relay, precoders = spend_budgets(link, r[0], precoders, shares[0], shares[1], constraints)
        return Filters(relay, precoders, int(knobs[0, TIMING]))

    def nudged(self, point: Array) -> Array:
        """A stream without power is a saddle that no gradient leaves, so step slightly aside."""
        nudge = complex_normal(np.random.default_rng(0), (self._end,)).view(float)
        return point + np.pad(0.02 * nudge / np.linalg.norm(nudge), (0, len(point) - len(nudge)))

    def __call__(self, cost: Cost, points: Array) -> tuple[Array, Array]:
        """Return the cost at each row of ``points``, and its gradients."""
        starts, fixed = len(points), self.constraints.precoders
        r, v, knobs = self._unpack(points)
        if fixed is None:
            precoders, source_pullback = self._source(v, knobs[:, self._source_slacks])
        else:
            precoders = np.repeat(fixed[None, self.link.used], starts, axis=0)
        variances = None
        if self._relay:
            r, variances, relay_pullback = self._relay(r, precoders, knobs[:, self._relay_slacks])

        value, d_r, d_v, d = self._evaluate(cost, r, precoders, knobs, variances)

        if self._relay:
            d_r, d_heard, d.knobs[:, self._relay_slacks] = relay_pullback(d_r, d.variances)
            d_v = d_v + d_heard
        parts = [self._notch.adjoint(d_r).reshape(starts, -1)]
        if fixed is None:
            d_v, d.knobs[:, self._source_slacks] = source_pullback(d_v)
            parts.append(d_v.reshape(starts, -1))
        if self._knobs:
            parts.append(d.knobs.view(complex) / 2)
        return value, 2 * np.ascontiguousarray(np.concatenate(parts, axis=1)).view(float)

    def _unpack(self, points: Array) -> tuple[Array, Array, Array]:
        """Each start's taps before scaling, its variables of `SourceScaling`, and its knobs."""
        values, starts = points.view(complex), len(points)
        r = self._notch(values[:, : self._split].reshape(starts, *self._relay_shape))
        v = values[:, self._split : self._end].reshape(starts, self._source.groups, -1)
        return r, v, points[:, 2 * self._end :] if self._knobs else np.zeros((starts, KNOBS))

    def _evaluate(
        self, cost: Cost, r: Array, v: Array, knobs: Array, variances: Pair | None
    ) -> tuple[Array, Array, Array, Signals]:
        """The cost of taps and precoders (start, ...), and its derivatives by them and the rest.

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
        tap_energy = energies(r.reshape(len(r), -1))
        power = inner(sent, sent) / link.subcarriers + link.relay_noise * tap_energy
        noise = along(product(forwarded, adjoint(forwarded)), self._leakage.T)
        x = Signals(taps, precoders, power, product(self._rd, sent), noise, knobs, variances)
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
        d_taps = along(product(self._rd_fine_h, d_forwarded), self._phases_fine_conj)
        d = Signals(d_taps, 0, d_power, -pull, d_noise, np.zeros(knobs.shape), (0, 0))
        for pullback in reversed(pullbacks):
            pullback(d)

        d_sent = d.power[:, None] / link.subcarriers * sent - product(self._rd_h, pull)
        d.taps += along(product(d_sent, adjoint(heard)), self._phases_conj)
        d.precoders += product(self._sr_h, product(adjoint(relay), d_sent))
        d_r = d.taps.transpose(2, 3, 0, 1) + (link.relay_noise * d.power)[:, None, None, None] * r
        return value, d_r, d.precoders.transpose(2, 3, 0, 1), d


def _slacks(budget: float, powers: list[float]) -> Array:
    """The slacks for which 1 / (1 + slack^2) of each group's share of ``budget`` is its power."""
    share = budget / len(powers)
    spare = share / np.maximum(powers, _LEAST_SHARE * share) - 1
    return np.sqrt(np.maximum(spare, _LEAST_SLACK**2))


def _unit_rows(values: Array) -> Array:
    """Each ``values[k]`` scaled to unit norm, unless it is zero."""
    return np.array([row / (np.linalg.norm(row) or 1) for row in values])
