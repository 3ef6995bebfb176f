"""Explaining the noise that a sounding measured as white noise and an interferer's taps.

Each bin also catches the skirts of all that lies between the bins. Taken as they stand, those would
make a narrow interferer look too wide to notch, so its spectrum is fitted through the DFT's window.
"""

import numpy as np

from ...model.checks import Array
from ...model.metrics import hermitian
from ...model.window import NoiseWindow

_WIDTH = 0.35  # subcarriers: the standard deviation of each of the bands that are fitted
_PASSES = 150
_PENALTY = 0.02  # on each band, in bins that it explains
_FLOOR = 1e-7  # of the strongest bin, below which single precision measured nothing


def fit_interference(covariance: Array, bins: Array, size: int) -> tuple[float, Array]:
    """A white variance and taps J (L, antenna, antenna) for the ``covariance`` of these ``bins``.

    The model is C_n = white I + sum_k W[n, k] B_k B_k^H, for narrow Gaussian bands k, two to a
    subcarrier. With P_n = C_n^-1 (measured) C_n^-1, the likelihood is greatest where
    sum_n W[n, k] (P_n - C_n^-1) B_k = 0, and each pass goes half the way there. Each band also
    has a penalty, or else faint ones all over the band would explain the skirts' sampling error.
    """
    window, eye = NoiseWindow(size, 2 * size), np.eye(covariance.shape[1])
    points = np.arange(window.points) * size / window.points
    apart = np.subtract.outer(np.arange(2 * size) / 2, points)
    bands = np.exp(-0.5 * (((apart + size / 2) % size - size / 2) / _WIDTH) ** 2)  # (band, point)
    weights = window(bands).real.T[bins]

    floor = _FLOOR * np.abs(covariance).max()
    measured = covariance + floor * eye
    white = float(np.linalg.eigvalsh(measured).min()) / 2
    factors = _root(np.tensordot(weights.T**2, measured, 1))
    for _ in range(_PASSES):
        model = white * eye + np.tensordot(weights, factors @ hermitian(factors), 1)
        inverse = np.linalg.inv(model)
        pull = inverse @ measured @ inverse
        expected, seen = (np.tensordot(weights.T, x, 1) for x in (inverse, pull))
        explained = np.einsum("kai,kai->k", factors.conj(), expected @ factors).real
        credit = explained / (explained + _PENALTY)
        factors = (factors + credit[:, None, None] * np.linalg.solve(expected, seen) @ factors) / 2
        ratio = np.einsum("naa", pull).real.sum() / np.einsum("naa", inverse).real.sum()
        white = max(white * np.sqrt(ratio), floor)

    spectrum = np.tensordot(bands.T, factors @ hermitian(factors), 1)
    return float(white), np.fft.fftshift(np.fft.ifft(_root(spectrum), axis=0), 0)


def _root(matrices: Array) -> Array:
    """The Hermitian square root, which unlike others is as smooth as its argument."""
    levels, directions = np.linalg.eigh(matrices)
    return directions * np.sqrt(np.maximum(levels, 0))[:, None] @ hermitian(directions)
