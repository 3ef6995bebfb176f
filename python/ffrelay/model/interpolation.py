"""Taps for a channel that is given as paths, or as a frequency response.

Both functions take out the bulk delay, which only moves the receiver's timing: the channel is
their taps, delayed by the number of samples that they return.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import i0

from . import checks
from .checks import Array, InputError
from .metrics import energy

_REACH, _KAISER_BETA = 10, 3.0  # of a path's pulse: flat over 90% of the band
_NEGLIGIBLE = 1e-5  # the share of the energy that the pulses' tails may lose
_GOOD_FIT = 1e-4  # the misfit below which further taps are not worth their prefix
_LONGEST_FIT, _LONGEST_EXACT = 512, 64
_GRID = 8  # delays tried within each sample


def taps_from_paths(gains: Array, delays: Array, grid: float | None = None) -> tuple[Array, float]:
    """Band-limited interpolation: h_l = sum_p a_p g(l + d - tau_p), with g a windowed sinc.

    ``gains`` a and ``delays`` tau, in samples, are (path, rx, tx). Returns h, (tap, rx, tx), and
    d. The first path falls on a tap, unless d must be ``grid`` plus whole samples.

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


class Fit(NamedTuple):
    """Taps fitted to a frequency response."""

    taps: Array  # (tap, rx, tx)
    delay: float  # in samples, from -N/2 to N/2
    misfit: float  # the share of the response's energy that they leave unexplained
    cost: float  # an information criterion: lower for fewer taps, and for less misfit


def taps_from_response(response: Array, bins: Array, size: int, grid: float | None = None) -> Fit:
    """The fewest taps h, and the delay d, with H_k = sum_l h_l exp(-2j pi b_k (l + d) / N).

    ``response`` H is (bin, rx, tx), known at the ``bins`` b, from -N/2 up, of a DFT of ``size`` N.
    What further taps would explain no better than they explain noise is left out. d is any real
    number, unless it must be ``grid`` plus whole samples.
    """
    columns = response.reshape(len(bins), -1) / np.abs(response).max()
    longest = min(max(1, 3 * len(bins) // 4), _LONGEST_FIT)
    model = np.exp(-2j * np.pi * np.outer(bins, np.arange(longest)) / size)

    def cost(fit: _Candidate) -> float:
        noise = max(fit.misfit, _GOOD_FIT) / (1 - fit.length / (len(bins) + 1))
        return float(len(bins) * np.log(noise) + 1.5 * fit.length)

    # Without a price on their energy, a few taps fit the band by being huge in the guard bands.
    price = _GOOD_FIT * len(bins)
    if best := _exact(_candidates(columns, model[:, :_LONGEST_EXACT], 0, bins, size, grid)):
        price = 0
    else:
        best = min(_candidates(columns, model, price, bins, size, grid), key=cost)
    if best.misfit > 0.1 and len(bins) == size:  # no short filter fits, but the inverse DFT does
        ordered = _advanced(response, bins, size, grid or 0)[np.argsort(bins % size)]
        return Fit(np.fft.ifft(ordered, axis=0), grid or 0, 0, cost(best))

    wanted = _advanced(response, bins, size, best.delay).reshape(len(bins), -1)
    model, price = model[:, : best.length], max(price, best.length * best.misfit)
    left, gains, right = np.linalg.svd(model, full_matrices=False)
    taps = right.conj().T * (gains / (gains**2 + price)) @ (left.conj().T @ wanted)
    misfit = energy(model @ taps - wanted) / energy(wanted)
    return Fit(taps.reshape(-1, *response.shape[1:]), best.delay, misfit, cost(best))


class _Candidate(NamedTuple):
    length: int
    delay: float
    misfit: float


def _exact(candidates: Iterator[_Candidate]) -> _Candidate | None:
    """The taps that the response was made from, if any: the misfit drops to nothing there."""
    before = 1.0
    for candidate in candidates:
        if candidate.misfit < 1e-9:
            return candidate if before > 1e-6 else None
        before = candidate.misfit
    return None


def _advanced(response: Array, bins: Array, size: int, delay: float) -> Array:
    return (response.T * np.exp(2j * np.pi * bins * delay / size)).T


def _candidates(
    columns: Array, model: Array, price: float, bins: Array, size: int, grid: float | None
) -> Iterator[_Candidate]:
    """For one tap, two and so on, the delay with the least |model h - H|^2 + price |h|^2.

    ``model`` is (bin, tap). Each of its orthonormalised columns explains a further share of the
    ``columns``, (bin, antenna pair), and one DFT gives that share at every delay.
    """
    steps = _GRID if grid is None else 1
    columns = _advanced(columns, bins, size, grid or 0) / np.sqrt(energy(columns))
    spectrum, misfits = np.zeros((columns.shape[1], steps * size), complex), np.ones(steps * size)
    priced = np.vstack([model, np.sqrt(price) * np.eye(model.shape[1])])
    for length, direction in enumerate(np.linalg.qr(priced)[0][: len(bins)].T, 1):
        spectrum[:, bins] = direction.conj() * columns.T
        misfits -= (np.abs(np.fft.ifft(spectrum, norm="forward")) ** 2).sum(axis=0)
        delay, misfit = int(misfits.argmin()) / steps, float(misfits.min())
        if grid is None:
            delay, misfit = _least_between(misfits, delay, size)
        delay = ((grid or 0) + delay + size / 2) % size - size / 2
        yield _Candidate(length, delay, max(misfit, 0))


def _least_between(misfits: Array, delay: float, size: int) -> tuple[float, float]:
    """The minimum near ``delay``, by Newton's method on the Fourier series of ``misfits``."""
    series = np.fft.rfft(misfits, norm="forward")[:size] * np.r_[1, np.full(size - 1, 2)]
    rates = 2j * np.pi * np.arange(size) / size
    for _ in range(4):
        terms = series * np.exp(rates * delay)
        if (curvature := (terms @ rates**2).real) > 1e-12:
            delay -= np.clip((terms @ rates).real / curvature, -1 / _GRID, 1 / _GRID)
    return float(delay), float((series @ np.exp(rates * delay)).real)
