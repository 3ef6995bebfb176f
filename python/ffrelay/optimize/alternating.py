"""Algorithms 1 and 2 of Kim, Sung and Chung (arXiv:1310.3015)."""

from collections.abc import Callable

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.refusals import require_papers_model
from .budgets import spend_budgets
from .power_allocation import mse_amplitudes, water_filling
from .precoding import Solution, eigenmodes, weight_order
from .progress import note
from .relay_step import RelayProblem, relay_problem, solve_exactly
from .starts import first_guesses

TOLERANCE = 1e-4
MAX_ITERATIONS = 100


def alternate(
    link: Link,
    weights: Array | None,
    solve_relay: Callable[[RelayProblem], Array] = solve_exactly,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Solution:
    """Algorithm 1 for the MSE with these ``weights``, (N, S); Algorithm 2, for rate, with None.

    Steps 3 and 4 ignore the relay's budget, so the objective is not monotone. Each iterate is
    scored after scaling it onto both budgets, and the best one is returned.
    """
    require_papers_model(link, f"Algorithm {2 if weights is None else 1}")
    used = ~link.unused[:, None]
    theta = (np.ones(link.streams) if weights is None else weights) * used
    order = weight_order(theta)
    amplitudes = np.sqrt(link.source_power / (used.sum() * link.streams)) * (theta > 0)
    precoders, equalizers = _first_transceiver(link, amplitudes)

    trace: list[float] = []
    sign = -1 if weights is None else 1
    converged = False
    while len(trace) < max_iterations and not converged:
        # Step 2: the relay. It can leave power unspent, which the next equalizers could use.
        relay = solve_relay(relay_problem(link, precoders, equalizers, theta))
        relay = relay.reshape(link.relay_taps, link.relay_outputs, link.relay_inputs)
        relay, _ = spend_budgets(link, relay, precoders)

        # Step 3: the eigenmode transceiver.
        directions, snr, filters = eigenmodes(link, relay)
        directions = np.take_along_axis(directions, order[:, None, :], 2)
        snr = np.take_along_axis(snr, order, 1)
        filters = np.take_along_axis(filters, order[..., None], 1)

        # Step 4: the source's powers.
        if weights is None:
            theta = snr
            amplitudes = np.sqrt(water_filling(snr, link.source_power))
        else:
            gain = _mmse_scale(snr, amplitudes) * np.sqrt(snr)
            amplitudes = mse_amplitudes(gain, theta, link.source_power)
        precoders = directions * amplitudes[:, None, :]
        equalizers = _mmse_scale(snr, amplitudes)[..., None] * filters

        # Step 5: stop when the objective has settled.
        feasible = spend_budgets(link, relay, precoders)
        receiver = metrics.mmse_receiver(link, *feasible)
        value = float(receiver.rate.sum() if weights is None else (theta * receiver.mse).sum())
        if all(sign * value <= sign * earlier for earlier in trace):
            best = feasible
        converged = bool(trace) and abs(value - trace[-1]) <= tolerance * value
        trace.append(value)
        note(f"iteration {len(trace)}, objective {value:.6g}")
    return Solution(*best, trace, converged)


def _mmse_scale(snr: Array, amplitudes: Array) -> Array:
    """The scalar MMSE filter for y = sqrt(snr) p s + unit noise."""
    return np.sqrt(snr) * amplitudes / (1 + snr * amplitudes**2)


def _first_transceiver(link: Link, amplitudes: Array) -> tuple[Array, Array]:
    """Step 1: V_n = p I and U_n = I, as the paper suggests.

    From there the relay step sees only the first tap of each hop on the first S antennas, and a
    stream that starts without gain never gets any. So a link with a delay or a dead antenna starts
    from the eigenmodes of a plain relay instead.
    """
    count = link.streams
    corners = ((link.sr[0, :, :count], link.sr), (link.rd[0, :count], link.rd))
    if all(np.linalg.svd(corner)[1][-1] > 1e-3 * np.abs(hop).max() for corner, hop in corners):
        precoders = np.eye(link.source_antennas, count) * amplitudes[:, None, :]
        return precoders, np.tile(np.eye(count, link.destination_antennas), (len(precoders), 1, 1))
    relay, precoders, _ = first_guesses(link, 1)[0]
    return precoders, metrics.mmse_receiver(link, relay, precoders).equalizers
