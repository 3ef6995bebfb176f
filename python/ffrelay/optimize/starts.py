"""Where the searches begin."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.constraints import UNCONSTRAINED, Constraints, equal_power
from ..model.fading import complex_normal
from ..model.link import Link
from ..model.metrics import hermitian
from ..model.window import tap_shares
from .budgets import paths_add, spend_budgets
from .notch import Notch
from .precoding import Filters, eigenmodes, nearest_timing

_FITTING_PASSES = 4
# Beside a direct path, a quiet relay is often a better optimum. Some starts' shares of its budget:
_QUIET_STARTS = {2: 1e-4, 5: 0.03}
_LOOP_STARTS = (1, 0.1, 0.3, 0.03, 0.003)  # the same against a loop, for each start in turn
_TIMING_OFFSETS = (0, -1, 0, 1)
_GOLDEN = 0.618  # multiples of this spread evenly over (0, 1), however many there are


def first_guesses(
    link: Link, count: int, constraints: Constraints = UNCONSTRAINED
) -> list[Filters]:
    """Return ``count`` different designs, the same on every call.

    Unless they are fixed, the precoders share the power evenly between the link's eigenmodes.
    """
    used, fixed = ~link.unused[:, None, None], constraints.precoders
    even = equal_power(link) if fixed is None else fixed
    guesses = []
    for number, relay in enumerate(
        Notch(link, constraints.relay_mask)(_fitted_relays(link, count))
    ):
        share = _relay_share(link, number)
        relay, _ = spend_budgets(link, relay, even, 1, share, constraints)
        offset = _TIMING_OFFSETS[number % len(_TIMING_OFFSETS)]
        timing = nearest_timing(link, _fullest_timing(link, relay) + offset)
        directions = eigenmodes(link, relay, timing)[0] * used if fixed is None else fixed
        guesses.append(
            Filters(*spend_budgets(link, relay, directions, 1, share, constraints), timing)
        )
    return guesses


def _relay_share(link: Link, number: int) -> float:
    """The share of its budget that the relay spends in the start with this number."""
    if paths_add(link) and number in _QUIET_STARTS:
        return _QUIET_STARTS[number]
    return 1 if link.loop is None else _LOOP_STARTS[number % len(_LOOP_STARTS)]


def _fullest_timing(link: Link, relay: Array) -> int:
    """The timing at which the window keeps most of the response's energy."""
    if len(link.timings) == 1:
        return link.timings[0]
    profile = (np.abs(metrics.impulse_response(link, relay)) ** 2).sum(axis=(1, 2))
    return max(link.timings, key=lambda timing: tap_shares(link, timing) ** 2 @ profile)


def _fitted_relays(link: Link, count: int) -> Array:
    """FIR filters that imitate a relay with its own DFT, shape (count, L_r, M_t, M_r).

    That relay forwards each eigenmode of F(n) on the matching one of G(n), with any phase. From a
    random filter, alternately choose the phases nearest to the filter and the filter nearest to
    those phases. The searches' local minima differ mostly in delay, so the random filters peak at
    delays spread over the taps. Every third one stays random, for variety.
    """
    size, used, taps = link.subcarriers, link.used, link.relay_taps
    streams = min(link.streams, link.relay_inputs, link.relay_outputs, link.destination_antennas)
    inputs = np.linalg.svd(metrics.response(link.sr, size)[used], False)[0][..., :streams]
    outputs = np.linalg.svd(metrics.response(link.rd, size)[used], False)[2][:, :streams]
    phases = metrics.phases(used, size, taps)

    rng = np.random.default_rng(0)
    random = complex_normal(rng, (count, taps, link.relay_outputs, link.relay_inputs))
    peaks = (0.5 + _GOLDEN * np.arange(count)) % 1 * taps - 0.5
    random *= np.exp(-np.abs(np.arange(taps) - peaks[:, None]))[..., None, None]

    chosen = np.arange(count) % 3 != 2
    fitted = random[chosen]
    for _ in range(_FITTING_PASSES):
        spectrum = np.tensordot(phases, fitted, (1, 1)).swapaxes(0, 1)
        match = ((outputs @ spectrum) * inputs.swapaxes(1, 2)).sum(axis=3)
        ideal = (hermitian(outputs) * np.exp(1j * np.angle(match))[:, :, None]) @ hermitian(inputs)
        fitted = np.tensordot(phases.conj(), ideal, (0, 1)).swapaxes(0, 1) / len(used)
    # A little of the random filter keeps the taps at full rank.
    random[chosen] = fitted + 0.02 * random[chosen]
    return random
