"""The joint search: gradient descent on the relay and the precoders together."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.constraints import UNCONSTRAINED, Constraints
from ..model.design import Design
from ..model.link import Link
from ..model.modulation import BITS
from .budgets import fit_budgets
from .costs import BerCost, Cost, MseCost, RateCost
from .lbfgs import Descent
from .objective import JointObjective
from .objective_terms import leaks
from .precoding import (
    Filters,
    Solution,
    nearest_timing,
    separate_streams,
    weight_order,
)
from .starts import first_guesses

TOLERANCE = 3e-6
_LEAKY_TOLERANCE = 2e-5  # with leakage steps are slow, and the last hundreds gain very little
MAX_ITERATIONS = 1000

_STARTS = 12
_ROUNDS = ((20, 4), (30, 1))  # steps to take, then starts to keep
_TIMED_ROUNDS = ((20, 7), (15, 3), (15, 1))  # with a timing to choose, more starts are kept
_RETIMINGS, _RETIMING_STEPS = 6, 20  # moves of the window at most, and steps to judge each
_START_ENTRIES = 2**18  # a large link gets fewer starts, to bound time and memory


def search(
    link: Link,
    objective: str,
    weights: Array,
    modulation: str = "qpsk",
    start: Design | None = None,
    tolerance: float | None = None,
    max_iterations: int = MAX_ITERATIONS,
    constraints: Constraints = UNCONSTRAINED,
) -> Solution:
    """Find the best design for ``objective``. ``weights`` is (N, S), and ones unless for MSE.

    With a ``start``, that design both joins the search and competes with its result.
    """
    problem = JointObjective(link, constraints)
    free = constraints.precoders is None
    if tolerance is None:
        tolerance = _LEAKY_TOLERANCE if leaks(link) else TOLERANCE
    order = weight_order(weights)[:, None, :]
    points = [
        problem.point(relay, np.take_along_axis(precoders, order, 2) if free else precoders, timing)
        for relay, precoders, timing in first_guesses(link, _start_count(link), constraints)
    ]
    earlier = [] if start is None else [adopt(link, start, constraints)]
    points += [problem.nudged(problem.point(*x)) for x in earlier if x.sends]

    solutions = []
    for cost in _costs(objective, weights[link.used], BITS[modulation], free):
        descent, converged, leaders = _race(problem, cost, points, tolerance, max_iterations)
        if leaks(link):  # steps are slow, and the next cost has much the same local minima
            points = [points[k] for k in leaders]
        relay, precoders, timing = problem.filters(descent.points[0])
        if free and objective == "ber":
            found = Design(link, relay, precoders, timing=timing, modulation=modulation)
            precoders = _best_mixing(found, separate_streams(link, relay, precoders, timing))
        elif free:
            separate = separate_streams(link, relay, precoders, timing)
            precoders = np.take_along_axis(separate, order, 2)
        values = np.minimum.accumulate(np.concatenate(descent.history[1:]))
        trace = list(map(float, cost.natural(values)))
        solutions.append(Solution(relay, precoders, trace, converged, timing))
    solutions += [Solution(relay, v, [], True, timing) for relay, v, timing in earlier]

    def loss(found: Solution) -> float:
        design = Design(link, *found[:2], timing=found.timing, modulation=modulation)
        if objective == "ber":
            return design.predicted_ber
        return -design.sum_rate if objective == "rate" else float((weights * design.mse).sum())

    best = min(solutions, key=loss) if len(solutions) > 1 else solutions[0]
    return best if best.trace else best._replace(trace=[abs(loss(best))])


def _costs(objective: str, weights: Array, bits: int, can_mix: bool) -> Iterator[Cost]:
    if objective == "mse":
        yield MseCost(weights.T[:, None])
    elif objective == "rate":
        yield RateCost()
    else:
        yield BerCost(bits, mixed=False)
        if can_mix and weights.shape[1] > 1:
            yield BerCost(bits, mixed=True)


def _start_count(link: Link) -> int:
    antennas = max(*link.sr.shape[1:], *link.both_slots.rd.shape[1:])
    overhang = sum(link.overhang(link.timings[0]))
    entries = (len(link.used) + overhang**2) * antennas**2
    return int(np.clip(_START_ENTRIES // entries, 3, _STARTS * (2 if overhang else 1)))


def _race(
    problem: JointObjective, cost: Cost, points: list[Array], tolerance: float, max_iterations: int
) -> tuple[Descent, bool, Array]:
    """Descend from every point, drop the worst after each round, and follow the best to the end.

    Also returns whether it converged, and which of the points outlasted the first round.
    """
    descent = Descent(partial(problem, cost), np.array(points))
    timed, kept = len(problem.link.timings) > 1, []

    def advance(steps: int) -> bool:
        return descent.run(min(steps, max_iterations - descent.steps), tolerance)

    for steps, survivors in _TIMED_ROUNDS if timed else _ROUNDS:
        advance(steps)
        kept.append(descent.keep(survivors))
    tried: set[int] = set()
    while timed and len(tried) < _RETIMINGS and descent.steps < max_iterations:
        leader = problem.filters(descent.points[0])
        if leader.timing in tried:
            break
        tried.add(leader.timing)
        descent.branch(np.array(list(_retimed(problem, *leader))))
        advance(_RETIMING_STEPS)
        descent.keep(1)
    return descent, advance(max_iterations), kept[0]


def _retimed(
    problem: JointObjective, relay: Array, precoders: Array, timing: int
) -> Iterator[Array]:
    """Points with the window a sample earlier or later, alone or with the relay's taps."""
    link, mask = problem.link, problem.constraints.relay_mask
    for step in (-1, 1):
        if timing + step in link.timings:
            yield problem.nudged(problem.point(relay, precoders, timing + step))
            shifted = np.roll(relay, step, axis=0) * (True if mask is None else mask)
            if len(relay) > 1 and shifted.any():
                if link.loop is not None:  # the tap that wraps round may spoil a null
                    shifted, _ = fit_budgets(link, shifted, precoders, problem.constraints)
                yield problem.nudged(problem.point(shifted, precoders, timing + step))


def adopt(link: Link, start: Design, constraints: Constraints = UNCONSTRAINED) -> Filters:
    """An earlier design's filters on this link: zero-padded, masked and fitted to its budgets."""
    relay = np.pad(start.relay, ((0, link.relay_taps - len(start.relay)), (0, 0), (0, 0)))
    if constraints.relay_mask is not None:
        relay = relay * constraints.relay_mask
    if (precoders := constraints.precoders) is None:
        precoders = start.precoders * ~link.unused[:, None, None]
    return Filters(
        *fit_budgets(link, relay, precoders, constraints), nearest_timing(link, start.timing)
    )


def _best_mixing(design: Design, separate: Array) -> Array:
    """On each subcarrier, keep the streams ``separate`` or mix them, whichever errs less.

    An S-point DFT gives the streams equal MSE. It changes no power and no leakage, so subcarriers
    choose freely.
    """
    size, _, streams = separate.shape
    dft = metrics.phases(np.arange(streams), streams, streams)
    choices = np.array([separate, separate @ dft / np.sqrt(streams), design.precoders])
    errors = [replace(design, precoders=v).errors.sum(axis=1) for v in choices]
    return choices[np.argmin(errors, axis=0), np.arange(size)]
