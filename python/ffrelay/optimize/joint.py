"""The joint search: gradient descent on the relay and the precoders together."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..model import metrics
from ..model.checks import Array, InputError
from ..model.design import Design
from ..model.fading import complex_normal
from ..model.link import Link
from ..model.modulation import BITS
from .costs import BerCost, Cost, MseCost, RateCost
from .descent import Descent
from .landscape import Landscape
from .starts import first_guesses
from .transceiver import Solution, separate_streams, spend_budgets, weight_order

TOLERANCE = 3e-6
MAX_ITERATIONS = 1000

_STARTS = 12
_ROUNDS = ((20, 4), (30, 1))  # steps to take, then starts to keep
_START_ENTRIES = 2**18  # a large link gets fewer starts, to bound time and memory


def search(
    link: Link,
    objective: str,
    weights: Array,
    modulation: str = "qpsk",
    start: Design | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Solution:
    """Find the best design for ``objective``. ``weights`` is (N, S), and ones unless for MSE.

    With a ``start``, that design both joins the search and competes with its result.
    """
    if "a short prefix" in link.extensions:
        raise InputError(f"a cyclic prefix of {link.cp_length} is too short for the search")
    landscape = Landscape(link)
    order = weight_order(weights)[:, None, :]
    antennas = max(*link.sr.shape[1:], *link.rd.shape[1:])
    count = np.clip(_START_ENTRIES // (len(link.used) * antennas**2), 3, _STARTS)
    points = [
        landscape.point(relay, np.take_along_axis(precoders, order, 2))
        for relay, precoders in first_guesses(link, int(count))
    ]
    earlier = [] if start is None else [adopt(link, start)]
    points += [_nudged(landscape.point(*pair)) for pair in earlier if all(map(np.any, pair))]

    solutions = []
    for cost in _costs(objective, weights[link.used], BITS[modulation]):
        descent, converged = _race(landscape, cost, np.array(points), tolerance, max_iterations)
        relay, precoders = landscape.filters(descent.points[0])
        if objective == "ber":
            precoders = _best_mixing(link, relay, precoders, modulation)
        else:
            precoders = np.take_along_axis(separate_streams(link, relay, precoders), order, 2)
        trace = list(map(float, cost.natural(np.concatenate(descent.history[1:]))))
        solutions.append(Solution(relay, precoders, trace, converged))
    solutions += [Solution(*pair, [], True) for pair in earlier]

    def loss(solution: Solution) -> float:
        design = Design(link, solution.relay, solution.precoders, modulation=modulation)
        if objective == "ber":
            return design.predicted_ber
        return -design.sum_rate if objective == "rate" else float((weights * design.mse).sum())

    best = min(solutions, key=loss) if len(solutions) > 1 else solutions[0]
    return best if best.trace else best._replace(trace=[abs(loss(best))])


def _costs(objective: str, weights: Array, bits: int) -> Iterator[Cost]:
    if objective == "mse":
        yield MseCost(weights.T[:, None])
    elif objective == "rate":
        yield RateCost()
    else:
        yield BerCost(bits, mixed=False)
        if weights.shape[1] > 1:
            yield BerCost(bits, mixed=True)


def _race(
    landscape: Landscape, cost: Cost, points: Array, tolerance: float, max_iterations: int
) -> tuple[Descent, bool]:
    """Descend from every point, dropping the laggards, and follow the winner to the end."""
    descent = Descent(partial(landscape, cost), points)
    for steps, survivors in _ROUNDS:
        descent.run(min(steps, max_iterations - descent.steps), tolerance)
        descent.keep(survivors)
    return descent, descent.run(max_iterations - descent.steps, tolerance)


def adopt(link: Link, start: Design) -> tuple[Array, Array]:
    """An earlier design's filters on this link: zero-padded, masked and on its budgets."""
    relay = np.pad(start.relay, ((0, link.relay_taps - len(start.relay)), (0, 0), (0, 0)))
    return spend_budgets(link, relay, start.precoders * ~link.unused[:, None, None])


def _nudged(point: Array) -> Array:
    """A stream without power is a saddle that no gradient leaves, so step slightly aside."""
    nudge = complex_normal(np.random.default_rng(0), (len(point) // 2,)).view(float)
    return point + 0.02 * nudge / np.linalg.norm(nudge)


def _best_mixing(link: Link, relay: Array, precoders: Array, modulation: str) -> Array:
    """On each subcarrier, keep the streams apart or mix them, whichever errs less.

    An S-point DFT gives the streams equal MSE. It changes no power, so subcarriers choose freely.
    """
    separate = separate_streams(link, relay, precoders)
    dft = metrics.phases(np.arange(link.streams), link.streams, link.streams)
    choices = np.array([separate, separate @ dft / np.sqrt(link.streams), precoders])
    errors = [Design(link, relay, v, modulation=modulation).errors.sum(axis=1) for v in choices]
    return choices[np.argmin(errors, axis=0), np.arange(link.subcarriers)]
