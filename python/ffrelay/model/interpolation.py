"""Taps for a channel that is given as paths, whose delays may lie between samples."""

import numpy as np
from scipy.special import i0

from . import checks
from .checks import Array, InputError

_REACH, _KAISER_BETA = 10, 3.0  # of a path's pulse: flat over 90% of the band
_NEGLIGIBLE = 1e-5  # the share of the energy that the pulses' tails may lose


def taps_from_paths(gains: Array, delays: Array, grid: float | None = None) -> tuple[Array, float]:
    """Band-limited interpolation: h_l = sum_p a_p g(l + d - tau_p), with g a windowed sinc.

    ``gains`` a and ``delays`` tau, in samples, are (path, rx, tx). Returns h, (tap, rx, tx), and
    the bulk delay d. The first path falls on a tap, unless d must be ``grid`` plus whole samples.

    >>> taps, delay = taps_from_paths(*np.reshape([[1, 2], [7.5, 9.5]], (2, 2, 1, 1)))
    >>> taps.ravel().real.tolist(), delay
    ([1.0, 0.0, 2.0], 7.5)
    """
    present = gains != 0
    first = delays[present].min()
    start = (first if grid is None else grid + np.floor(first - grid)) - _REACH
    places = np.round(delays[present] - start, 5)  # single precision must not smear a whole delay
    if places.max() >= checks.MAX_TAPS:
        raise InputError(
            f"its paths span {places.max() - _REACH:.3g} samples, beyond the limit of "
            f"{checks.MAX_TAPS} taps: check the sample rate and the delays' unit"
        )
    nearest, (_, rx, tx) = np.rint(places).astype(int), np.nonzero(present)
    taps = np.zeros((nearest.max() + _REACH + 1, *gains.shape[1:]), complex)
    for step in range(-_REACH, _REACH + 1):
        np.add.at(taps, (nearest + step, rx, tx), gains[present] * _pulse(nearest + step - places))
    power = (np.abs(taps) ** 2).sum(axis=(1, 2))
    # A weak path is not a tail, so the taps next to the outermost paths always stay.
    head = min(_tail(power), nearest.min())
    end = max(len(taps) - _tail(power[::-1]), nearest.max() + 1)
    return taps[head:end], float(start + head)


def _pulse(time: Array) -> Array:
    window = i0(_KAISER_BETA * np.sqrt(1 - (time / (_REACH + 0.5)) ** 2)) / i0(_KAISER_BETA)
    return np.where(time == np.rint(time), time == 0, np.sinc(time) * window)


def _tail(power: Array) -> int:
    """How many taps from the start are negligible together."""
    return int(np.searchsorted(np.cumsum(power), _NEGLIGIBLE / 2 * power.sum()))
