"""Explaining a measured frequency response, (frequency, receive, transmit), by a few taps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ...model import metrics
from ...model.checks import Array

MAX_TAPS = 48

_DELAYS = np.arange(-8, MAX_TAPS, 1 / 8)
_WEAKEST = 0.02  # of the combinations of taps that are fitted; the rest lie outside the band
_FAIR = 1e-3  # of the energy: with no more than this left out, further taps must earn their place


class Fit(NamedTuple):
    """Taps after one common delay in samples, and the share of the energy that they leave out."""

    taps: Array
    delay: float
    misfit: float


def fit_taps(response: Array, frequencies: Array, weights: Array, aim: float, noise: float) -> Fit:
    """The fewest taps that leave out only ``aim`` besides the ``noise``, both shares of the energy.

    Two radios never sample in step, and a delay between samples would smear each echo over many
    taps, so it is fitted too. Each frequency's error is multiplied by its weight.
    """
    fits: list[Fit] = []
    for fit in _growing_fits(response, frequencies, weights):
        fits.append(fit)
        if len(fits) > 2 and fits[-3].misfit < min(_FAIR + noise, 1.4 * fit.misfit):
            return fits[-3]  # what is left is no echo
        if fit.misfit <= aim + 1.2 * noise:
            break
    return fits[-1]


def _growing_fits(response: Array, frequencies: Array, weights: Array) -> Iterator[Fit]:
    columns = response.reshape(len(response), -1) * weights[:, None]
    total = metrics.energy(columns)

    def advanced(delay: Array | float) -> Array:
        return np.exp(2j * np.pi * np.multiply.outer(delay, frequencies))[..., None] * columns

    def misfit(responses: Array, basis: Array) -> Array:
        return 1 - (np.abs(basis @ responses) ** 2).sum(axis=(-1, -2)) / total

    candidates = advanced(_DELAYS)
    for length in range(1, MAX_TAPS + 1):
        model = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(length))) * weights[:, None]
        left, strength, _ = np.linalg.svd(model, False)
        basis = left[:, strength > _WEAKEST * strength[0]].conj().T
        coarse = _DELAYS[misfit(candidates, basis).argmin()]
        best = minimize_scalar(
            lambda delay, basis=basis: misfit(advanced(delay), basis),
            bounds=(coarse - 1 / 8, coarse + 1 / 8),
            method="bounded",
        )
        taps = np.linalg.lstsq(model, advanced(best.x), rcond=_WEAKEST)[0]
        yield Fit(taps.reshape(-1, *response.shape[1:]), float(best.x), float(best.fun))
