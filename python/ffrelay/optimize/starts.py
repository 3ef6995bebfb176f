"""Where the searches begin."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.fading import complex_normal
from ..model.link import Link
from ..model.metrics import hermitian
from .transceiver import eigenmodes, spend_budgets

_FITTING_PASSES = 4
_GOLDEN = 0.618  # multiples of this spread evenly over (0, 1), however many there are


def first_guesses(link: Link, count: int) -> list[tuple[Array, Array]]:
    """Return ``count`` different pairs (relay, precoders), the same on every call.

    The precoders share the power evenly between the relay's eigenmodes.
    """
    even = np.eye(link.source_antennas, link.streams) * ~link.unused[:, None, None]
    guesses = []
    for relay in _fitted_relays(link, count):
        relay, _ = spend_budgets(link, relay, even)
        directions = eigenmodes(link, relay)[0] * ~link.unused[:, None, None]
        guesses.append(spend_budgets(link, relay, directions))
    return guesses


def _fitted_relays(link: Link, count: int) -> Array:
    """FIR filters that imitate a relay with its own DFT, shape (count, L_r, M_t, M_r).

    That relay forwards each eigenmode of F(n) on the matching one of G(n), with any phase. From a
    random filter, alternately choose the phases nearest to the filter and the filter nearest to
    those phases. The searches' local minima differ mostly in delay, so the random filters peak at
    delays spread over the taps. Every third one stays random, for variety.
    """
    size, used, streams, taps = link.subcarriers, link.used, link.streams, link.relay_taps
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
    # A trace of the random filter keeps every direction open.
    random[chosen] = fitted + 0.02 * random[chosen]
    return random
