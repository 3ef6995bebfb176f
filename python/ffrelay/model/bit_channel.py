"""The binary channel that a coded bit sees: one of the bit places of a QAM symbol in noise.

Two measures of its *impairment* run from 0, for a perfect channel, to 1, for a useless one:

- The overlap, or Bhattacharyya parameter, B = E[exp(-LLR / 2)]. It sets how fast the chance of a
  wrong path falls with the path's distance, and so predicts a convolutional code.
- The equivocation H = E[log2(1 + exp(-LLR))], which is 1 less the mutual information. It predicts
  a code that comes close to capacity.

Each LLR is signed for the bit that was sent. Behind an interleaver every coded bit sees a mixture
of all the bit places of all the streams, whose impairment is the mean of theirs.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.special import xlog1py

from .checks import Array
from .modulation import axis_bits, gray_labels, half_spacing

# From the chances of each output when the bit is 0 and when it is 1, to that output's share.
_Measure = Callable[[Array, Array], Array]

_APART = 30.0  # the SNR across a threshold beyond which only neighbouring levels overlap
_SCALES = np.array([half_spacing(size) ** 2 for size in range(9)])  # from an SINR to that SNR


def log_overlap(sinr: Array, bits: Array) -> tuple[Array, Array]:
    """log B, with B the mean over a symbol's bits, and its derivative by the SINR.

    >>> log_overlap(np.array([3.0, 3.0]), np.array([1, 2]))[0].round(6).tolist()
    [-3.0, -1.5]
    """
    return _log_impairment(_excess_spline(_overlap, 500), sinr, bits)


def log_equivocation(sinr: Array, bits: Array) -> tuple[Array, Array]:
    """The same for H. BPSK carries half a bit at -2.82 dB:

    >>> np.exp(log_equivocation(np.array([10**-0.282]), np.array([1]))[0]).round(3).tolist()
    [0.5]
    """
    return _log_impairment(_excess_spline(_equivocation, 2000), sinr, bits)


def _overlap(zero: Array, one: Array) -> Array:
    return np.sqrt(zero * one)


def _equivocation(zero: Array, one: Array) -> Array:
    zero, one = zero + 1e-300, one + 1e-300
    return (xlog1py(zero, one / zero) + xlog1py(one, zero / one)) / np.log(4)


def _log_impairment(spline: Any, sinr: Array, bits: Array) -> tuple[Array, Array]:
    """Both measures fall about as exp(-x), with x the SNR across a threshold."""
    scale = _SCALES[bits]
    across = scale * sinr
    near, column = np.minimum(across, _APART), np.broadcast_to(bits, across.shape)[..., None]
    excess, slope = (np.take_along_axis(spline(near, k), column, -1)[..., 0] for k in (0, 1))
    return excess - across, scale * (slope - 1)


@cache
def _excess_spline(measure: _Measure, outputs: int) -> Any:
    """`_excess` by x, with a column for each number of bits in a symbol."""
    from scipy.interpolate import CubicSpline

    knots = np.geomspace(1e-4, _APART, 50)
    by_axis = np.zeros((1 + len(knots), 5))
    by_axis[1:, 1:] = [[_excess(measure, outputs, x, bits) for bits in range(1, 5)] for x in knots]
    table = by_axis[:, [axis_bits(size)[0] for size in range(len(_SCALES))]]
    return CubicSpline(np.r_[0, knots], table, bc_type=("not-a-knot", "clamped"))


def _excess(measure: _Measure, outputs: int, x: float, bits: int) -> float:
    """The log of the measure, plus x, for the levels +-1, +-3, ... in noise of variance 1 / (2 x).

    The integral over the channel's output is a sum over so many ``outputs``.
    """
    levels = np.arange(1 - 2**bits, 2**bits, 2)
    ones = gray_labels(bits) >> np.arange(bits)[:, None] & 1
    y = np.linspace(-1, 1, outputs) * (2**bits + 6 / np.sqrt(x))
    masses = np.exp(-x * (y - levels[:, None]) ** 2)
    masses *= 2 / masses.sum()
    return float(np.log(measure((1 - ones) @ masses, ones @ masses).sum() / bits) + x)
