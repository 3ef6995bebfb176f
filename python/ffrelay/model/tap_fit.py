"""Fitting taps h and one delay d to a response: H_k = sum_l h_l exp(-2j pi b_k (l + d) / N).

H is (bin, rx, tx), known at the ``bins`` b, from -N/2 up, of a DFT of ``size`` N. The delay only
moves the receiver's timing. Left in, a fraction of a sample would smear each echo over many taps.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .checks import Array
from .metrics import energy

_GOOD_FIT = 1e-4  # the misfit below which further taps are not worth their prefix
_LONGEST_FIT, _LONGEST_EXACT, _LONGEST_SOUNDED = 512, 64, 48
_STEPS = 8  # delays tried within each sample
_EARLIEST = -8  # samples: the least delay of a sounding, against the timing of its preamble
_WEAKEST = 0.02  # of the combinations of taps in a sounding; the rest lie outside the band
_FAIR = 1e-3  # the misfit of a sounding below which further taps must lower it clearly


class Fit(NamedTuple):
    """Taps fitted to a frequency response."""

    taps: Array  # (tap, rx, tx)
    delay: float  # in samples
    misfit: float  # the share of the response's energy that they leave unexplained
    values: int  # how many bins they were fitted to
    cost: float = 0  # an information criterion: lower for fewer taps, and for less misfit


class _Candidate(NamedTuple):
    length: int
    delay: float
    misfit: float


def taps_from_response(response: Array, bins: Array, size: int, grid: float | None = None) -> Fit:
    """The fewest taps for a response of unknown noise.

    What further taps would explain no better than they explain noise is left out. d is any real
    number from -N/2 to N/2, unless it must be ``grid`` plus whole samples.
    """
    columns = response.reshape(len(bins), -1) / np.abs(response).max()
    model = _model(bins, size, min(max(1, 3 * len(bins) // 4), _LONGEST_FIT))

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
        return Fit(np.fft.ifft(ordered, axis=0), grid or 0, 0, size, cost(best))

    wanted = _advanced(response, bins, size, best.delay).reshape(len(bins), -1)
    model, price = model[:, : best.length], max(price, best.length * best.misfit)
    left, gains, right = np.linalg.svd(model, full_matrices=False)
    taps = right.conj().T * (gains / (gains**2 + price)) @ (left.conj().T @ wanted)
    misfit = energy(model @ taps - wanted) / energy(wanted)
    return Fit(taps.reshape(-1, *response.shape[1:]), best.delay, misfit, len(bins), cost(best))


def taps_from_sounding(
    response: Array, bins: Array, size: int, weights: Array, aim: float, noise: float
) -> Fit:
    """The fewest taps that leave out only ``aim`` besides the known ``noise``.

    Both are shares of the energy. Each bin's error is multiplied by its weight.
    """
    columns = response.reshape(len(bins), -1) * weights[:, None]
    unit, fits = columns / np.sqrt(energy(columns)), []
    tried = np.arange(_EARLIEST * _STEPS, _LONGEST_SOUNDED * _STEPS)
    for length in range(1, _LONGEST_SOUNDED + 1):
        model = _model(bins, size, length) * weights[:, None]
        left, gains, _ = np.linalg.svd(model, full_matrices=False)
        directions = left.T[gains > _WEAKEST * gains[0]]
        misfits = 1 - _explained(directions, unit, bins, _STEPS * size)
        delay, misfit = _least_between(misfits, tried[misfits[tried].argmin()] / _STEPS, size)
        taps = np.linalg.lstsq(model, _advanced(columns, bins, size, delay), rcond=_WEAKEST)[0]
        fits.append(Fit(taps.reshape(-1, *response.shape[1:]), delay, misfit, len(bins)))
        if len(fits) > 2 and fits[-3].misfit < min(_FAIR + noise, 1.4 * misfit):
            return fits[-3]  # what is left is no echo
        if misfit <= aim + 1.2 * noise:
            break
    return fits[-1]


def _model(bins: Array, size: int, length: int) -> Array:
    """The response of each tap, (bin, tap)."""
    return np.exp(-2j * np.pi * np.outer(bins, np.arange(length)) / size)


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

    ``model`` is (bin, tap). Each of its orthonormalised columns explains a further share.
    """
    steps = _STEPS if grid is None else 1
    columns = _advanced(columns, bins, size, grid or 0) / np.sqrt(energy(columns))
    misfits = np.ones(steps * size)
    priced = np.vstack([model, np.sqrt(price) * np.eye(model.shape[1])])
    for length, direction in enumerate(np.linalg.qr(priced)[0][: len(bins)].T, 1):
        misfits -= _explained(direction[None], columns, bins, steps * size)
        delay, misfit = int(misfits.argmin()) / steps, float(misfits.min())
        if grid is None:
            delay, misfit = _least_between(misfits, delay, size)
        delay = ((grid or 0) + delay + size / 2) % size - size / 2
        yield _Candidate(length, delay, max(misfit, 0))


def _explained(directions: Array, columns: Array, bins: Array, delays: int) -> Array:
    """The energy of ``columns``, (bin, antenna pair), along orthonormal ``directions``, (any, bin).

    One DFT gives it after each of so many ``delays``, evenly spaced from 0 to N.
    """
    spectrum = np.zeros((len(directions), columns.shape[1], delays), complex)
    spectrum[..., bins] = directions.conj()[:, None] * columns.T
    return (np.abs(np.fft.ifft(spectrum, norm="forward")) ** 2).sum(axis=(0, 1))


def _least_between(misfits: Array, delay: float, size: int) -> tuple[float, float]:
    """The minimum near ``delay``, by Newton's method on the Fourier series of ``misfits``."""
    series = np.fft.rfft(misfits, norm="forward")[:size] * np.r_[1, np.full(size - 1, 2)]
    rates = 2j * np.pi * np.arange(size) / size
    for _ in range(4):
        terms = series * np.exp(rates * delay)
        if (curvature := (terms @ rates**2).real) > 1e-12:
            delay -= np.clip((terms @ rates).real / curvature, -1 / _STEPS, 1 / _STEPS)
    return float(delay), float((series @ np.exp(rates * delay)).real)
