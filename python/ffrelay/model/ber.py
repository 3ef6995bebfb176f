"""Bit error rates of the Gray constellations, with and without other streams' interference."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from .checks import Array
from .modulation import axis_bits, gray_labels, half_spacing

_ENUMERATED = 12  # interfering bits averaged over one by one
_WORK = 2**26  # evaluations of Q, beyond which a large design enumerates as few as 8 bits
_NEGLIGIBLE = 1e-3  # an interferer this far below the noise's deviation is as good as Gaussian
_BATCH = 2**20


@cache
def _crossings(bits: int) -> tuple[Array, Array, Array]:
    """Levels x, thresholds t > x and weights w, in half spacings, for an axis of ``bits`` bits.

    Errors per symbol on the axis are sum w P(x + noise > t): crossing t changes the Hamming
    distance from x's label by one, and downward crossings mirror the upward ones.
    """
    labels = list(map(int, gray_labels(bits)))
    distance = np.array([[(a ^ b).bit_count() for b in labels] for a in labels])
    count = len(labels)
    sent, beyond = np.triu_indices(count, 1)
    weights = 2 / count * (distance[sent, beyond] - distance[sent, beyond - 1])
    return 2 * sent - (count - 1), 2 * beyond - count, weights


@cache
def _distances(bits: int) -> tuple[Array, Array]:
    """`_crossings` merged by distance t - x, which is all that matters at unit gain."""
    levels, thresholds, weights = _crossings(bits)
    distances, group = np.unique(thresholds - levels, return_inverse=True)
    return distances, np.bincount(group, weights)


@cache
def awgn_terms(bits: int) -> tuple[Array, Array]:
    """Slopes a and weights w such that BER = sum w Q(a sqrt(SNR)), smallest slope first."""
    per_axis = axis_bits(bits)[0]
    distances, weights = _distances(per_axis)
    return np.sqrt(2) * half_spacing(bits) * distances, weights / per_axis


def awgn_ber(snr: Array | float, bits: int) -> Array:
    """The exact BER in Gaussian noise at a symbol SNR of ``snr``.

    >>> round(float(awgn_ber(9.0, 2)), 5)  # Q(3)
    0.00135
    """
    slopes, weights = awgn_terms(bits)
    return ndtr(-np.multiply.outer(np.sqrt(snr), slopes)) @ weights


def expected_errors(mixing: Array, noise: Array, gain: Array, bits: Array) -> Array:
    """Mean bit errors in each symbol, (N, S), when (mixing @ symbols + noise) / gain is sliced.

    ``mixing`` is (N, S, S); the noise variances, the gains and each symbol's bits are (N, S).
    A stream of zero gain gets half its bits wrong.

    Interference is not Gaussian, so it is averaged over. Every level is a sum of signs times
    1, 2, 4, ... half spacings; the 12 strongest such signs are enumerated, and any weaker ones
    join the noise.
    """
    errors = bits / 2
    live = (bits > 0) & (gain > 0)
    amplitudes = _sign_amplitudes(bits)
    for size in map(int, np.unique(bits[live])):
        n, k = np.nonzero(live & (bits == size))
        own = np.arange(len(n))
        unit = gain[n, k] * half_spacing(size)
        deviation = np.sqrt(noise[n, k] / 2) / unit
        errors[n, k] = 0
        for axis, count in enumerate(axis_bits(size)):
            if count:
                row = mixing[n, k] * (1, -1j)[axis]  # turn this axis onto the real one
                reach = np.stack([row.real, -row.imag], axis=2)
                signs = reach[..., None] * amplitudes[n] / unit[:, None, None, None]
                own_gain = signs[own, k, axis, 0]
                signs[own, k, axis] = 0
                errors[n, k] += _axis_errors(count, own_gain, signs.reshape(len(n), -1), deviation)
    return errors


def _sign_amplitudes(bits: Array) -> Array:
    """What each independent sign adds to its symbol, shape (N, S, axis, sign)."""
    table = np.zeros((9, 2, 4))
    for size in map(int, np.unique(bits)):
        for axis, count in enumerate(axis_bits(size)):
            table[size, axis, :count] = half_spacing(size) * 2.0 ** np.arange(count)
    return table[bits]


def _axis_errors(bits: int, gain: Array, signs: Array, deviation: Array) -> Array:
    """Errors on one axis for gain x + signs @ (+-1) + N(0, deviation^2), one row per symbol."""
    if np.abs(gain - 1).max() < 1e-9:
        distances, weights = _distances(bits)
        margins = np.broadcast_to(distances, (len(gain), len(distances)))
    else:
        levels, thresholds, weights = _crossings(bits)
        margins = thresholds - np.outer(gain, levels)
    signs = -np.sort(-np.abs(signs), axis=1)
    significant = int((signs > _NEGLIGIBLE * deviation[:, None]).sum(axis=1).max())
    affordable = max(8, int(np.log2(_WORK / margins.size)))
    kept = min(significant, affordable, _ENUMERATED)
    deviation = np.sqrt(deviation**2 + (signs[:, kept:] ** 2).sum(axis=1))
    patterns = 1 - 2 * (np.arange(2**kept) >> np.arange(kept)[:, None] & 1)
    errors = np.empty(len(gain))
    step = max(1, _BATCH // (len(weights) * 2**kept))
    for first in range(0, len(gain), step):
        rows = slice(first, first + step)
        interference = signs[rows, :kept] @ patterns
        excess = interference[:, None, :] - margins[rows, :, None]
        errors[rows] = ndtr(excess / deviation[rows, None, None]).mean(axis=2) @ weights
    return errors
