"""Where the searches begin."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.fading import complex_normal
from ..model.link import Link
from ..model.metrics import hermitian
from ..model.window import tap_shares
from .precoding import Filters, eigenmodes, nearest_timing, spend_budgets

_FITTING_PASSES = 4
# Beside a direct path, a quiet relay is often a better optimum. Some starts' shares of its budget:
_QUIET_STARTS = {2: 1e-4, 5: 0.03}
_TIMING_OFFSETS = (0, -1, 0, 1)
_NOTCH_DEPTH = 0.05  # of the signal's power: the search is quickest with interference left at this
_GOLDEN = 0.618  # multiples of this spread evenly over (0, 1), however many there are


def first_guesses(link: Link, count: int) -> list[Filters]:
    """Return ``count`` different designs, the same on every call.

    The precoders share the power evenly between the link's eigenmodes.
    """
    even = np.eye(link.source_antennas, link.streams) * ~link.unused[:, None, None]
    guesses = []
    for number, relay in enumerate(Notch(link)(_fitted_relays(link, count))):
        share = 1 if link.sd is None else _QUIET_STARTS.get(number, 1)
        relay, _ = spend_budgets(link, relay, even, relay_share=share)
        offset = _TIMING_OFFSETS[number % len(_TIMING_OFFSETS)]
        timing = nearest_timing(link, _fullest_timing(link, relay) + offset)
        directions = eigenmodes(link, relay, timing)[0] * ~link.unused[:, None, None]
        guesses.append(Filters(*spend_budgets(link, relay, directions, 1, share), timing))
    return guesses


def _fullest_timing(link: Link, relay: Array) -> int:
    """The timing at which the window keeps most of the response's energy."""
    if len(link.timings) == 1:
        return link.timings[0]
    profile = (np.abs(metrics.impulse_response(link, relay)) ** 2).sum(axis=(1, 2))
    return max(link.timings, key=lambda timing: tap_shares(link, timing) ** 2 @ profile)


class Notch:
    """Turns a relay filter into a similar one that forwards little of the relay's interference.

    The taps of one output, as a row r, send the power r Pi r^H, where Pi is the covariance of the
    last L_r input samples. With the noise and a little of the signal taken as white and as the
    unit, Pi = I + Pi_J, and this is r -> r Pi^-1/2. That map is its own adjoint.
    """

    def __init__(self, link: Link) -> None:
        self._root = self._inverse_root = None
        if link.relay_interference is None:
            return
        taps, length = link.relay_interference, link.relay_taps
        spectrum = metrics.response(taps, len(taps) + length)
        lags = np.fft.ifft(spectrum @ hermitian(spectrum), axis=0)
        blocks = lags[-np.subtract.outer(np.arange(length), np.arange(length))]
        covariance = blocks.swapaxes(1, 2).reshape(length * link.relay_inputs, -1)
        white = link.relay_noise * (1 + _NOTCH_DEPTH * metrics.sample_snr(link)[0])
        levels, directions = np.linalg.eigh(covariance / white)
        roots = np.sqrt(1 + np.maximum(levels, 0))
        self._root = directions * roots @ hermitian(directions)
        self._inverse_root = directions / roots @ hermitian(directions)

    def __call__(self, relay: Array) -> Array:
        """Apply it to taps (..., L_r, M_t, M_r)."""
        return _times(relay, self._inverse_root)

    def undo(self, relay: Array) -> Array:
        """The taps that it would turn into these."""
        return _times(relay, self._root)


def _times(relay: Array, matrix: Array | None) -> Array:
    if matrix is None:
        return relay
    rows = relay.swapaxes(-2, -3)
    shaped = (rows.reshape(-1, len(matrix)) @ matrix).reshape(rows.shape)
    return np.ascontiguousarray(shaped.swapaxes(-2, -3))


def _fitted_relays(link: Link, count: int) -> Array:
    """FIR filters that imitate a relay with its own DFT, shape (count, L_r, M_t, M_r).

    That relay forwards each eigenmode of F(n) on the matching one of G(n), with any phase. From a
    random filter, alternately choose the phases nearest to the filter and the filter nearest to
    those phases. The searches' local minima differ mostly in delay, so the random filters peak at
    delays spread over the taps. Every third one stays random, for variety.
    """
    size, used, taps = link.subcarriers, link.used, link.relay_taps
    streams = min(link.streams, link.relay_inputs, link.relay_outputs)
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
