"""The codes that a design can name, and how often they lose a packet.

Behind an interleaver, every coded bit crosses the same binary channel: a mixture of all the bit
places of all the streams. Its Bhattacharyya parameter B = E[exp(-LLR / 2)] sets how fast the
chance of a wrong path falls with the path's distance. BPSK has B = exp(-SNR), so -log B is an
effective SNR at which to read the code's curve for BPSK in Gaussian noise.
"""

from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtr

from . import checks
from .checks import Array
from .modulation import axis_bits, gray_labels, half_spacing

PACKET_BYTES = 1500  # unless a length is given
MAX_PACKET_BYTES = 2**16
TAIL = 6  # zeros after each packet, which return the encoder to its first state


class Spectrum(NamedTuple):
    """Wrong paths that leave the right one in each puncturing period, from the free distance up."""

    free_distance: int
    paths: tuple[int, ...]


# The K = 7 convolutional code, by its rate. A stronger code would join under a longer name.
CODES = {
    "1/2": Spectrum(10, (11, 0, 38, 0, 193)),
    "2/3": Spectrum(6, (1, 16, 48, 158, 642)),
    "3/4": Spectrum(5, (8, 31, 160, 892)),
    "5/6": Spectrum(4, (14, 69, 654, 4996)),
}

_APART = 30.0  # the SNR across a threshold beyond which only neighbouring levels overlap
_SCALES = np.array([half_spacing(size) ** 2 for size in range(9)])  # from an SINR to that SNR


def code_name(value: Any) -> str | None:
    """Return ``value`` if it names a code. None is uncoded."""
    return None if value is None else checks.one_of("code", value, CODES)


def packet_size(value: Any) -> int:
    """Return ``value`` if it is a usable packet length in bytes."""
    return checks.whole_number("packet_bytes", value, high=MAX_PACKET_BYTES)


def code_rate(code: str, packet_bytes: int) -> float:
    """Payload bits for each coded bit, with the tail charged.

    >>> code_rate("3/4", 3)
    0.6
    """
    return 8 * packet_bytes / -(-(8 * packet_bytes + TAIL) // Fraction(code))


def packet_error_rate(code: str, snr: Array | float, packet_bytes: int) -> Array:
    """1 - exp(-periods sum_d a_d Q(sqrt(2 d snr))), for coded bits sent as BPSK at ``snr``.

    The sum is the first terms of the union bound, which count the decoder's bursts of errors.
    """
    first, paths = CODES[code]
    distances = first + np.arange(len(paths))
    bursts = ndtr(-np.sqrt(2 * np.multiply.outer(np.maximum(snr, 0), distances))) @ paths
    return -np.expm1(-8 * packet_bytes / Fraction(code).numerator * bursts)


def effective_snr(sinr: Array, bits: Array) -> float:
    """-log of the mean B over all bits, for streams with these SINRs and these numbers of bits."""
    loaded = bits > 0
    logs = log_overlap(sinr[loaded], bits[loaded])[0]
    return float(-logsumexp(logs, b=bits[loaded] / bits.sum()))


def log_overlap(sinr: Array, bits: Array) -> tuple[Array, Array]:
    """log B, with B the mean over a symbol's bits, and its derivative by the SINR.

    >>> log_overlap(np.array([3.0, 3.0]), np.array([1, 2]))[0].round(6).tolist()
    [-3.0, -1.5]
    """
    scale = _SCALES[bits]
    across, spline = scale * sinr, _excess_spline()
    near, column = np.minimum(across, _APART), np.broadcast_to(bits, across.shape)[..., None]
    excess, slope = (np.take_along_axis(spline(near, k), column, -1)[..., 0] for k in (0, 1))
    return excess - across, scale * (slope - 1)


@cache
def _excess_spline() -> Any:
    """`_excess` by x, with a column for each number of bits in a symbol."""
    from scipy.interpolate import CubicSpline

    knots = np.geomspace(1e-4, _APART, 50)
    by_axis = np.zeros((1 + len(knots), 5))
    by_axis[1:, 2:] = [[_excess(x, bits) for bits in (2, 3, 4)] for x in knots]
    table = by_axis[:, [axis_bits(size)[0] for size in range(len(_SCALES))]]
    return CubicSpline(np.r_[0, knots], table, bc_type=("not-a-knot", "clamped"))


def _excess(x: float, bits: int) -> float:
    """log B + x, for an axis with the levels +-1, +-3, ... in noise of variance 1 / (2 x).

    For each of its bits, B is the integral of sqrt(p(y | 0) p(y | 1)). One bit has no excess.
    """
    levels = np.arange(1 - 2**bits, 2**bits, 2)
    ones = gray_labels(bits) >> np.arange(bits)[:, None] & 1
    y = np.linspace(-1, 1, 500) * (2**bits + 6 / np.sqrt(x))
    masses = np.exp(-x * (y - levels[:, None]) ** 2)
    masses *= 2 / masses.sum()
    return float(np.log(np.sqrt((ones @ masses) * ((1 - ones) @ masses)).sum() / bits) + x)
