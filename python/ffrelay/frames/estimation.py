"""Estimating the channel and the noise from known symbols, and the MMSE filter for them.

Matrices are stacks (row, column, burst, used subcarrier), as in `model.stacks`.
"""

import numpy as np

from ..dsp.ofdm import combine_ports
from ..model import metrics
from ..model.checks import MAX_ENTRIES, Array
from ..model.stacks import adjoint, diagonal, inverse, product
from .waveform import Waveform

_NOISE_SMOOTHING = (3 / 9, 2 / 9, 2 / 9, 1 / 9, 1 / 9)  # a subcarrier, then those 1 and 2 away


def least_squares(waveform: Waveform, known: Array) -> tuple[Array, Array]:
    """The effective channel A_n and the noise covariance C_n, each subcarrier on its own.

    ``known`` is the grid of the first known symbols; there must be more of them than streams.
    """
    count = known.shape[2]
    covers = waveform.covers(count)
    plain = known * waveform.scrambling(count).conj()
    fitted = np.linalg.solve(covers.conj().T @ covers, covers.conj().T) @ plain
    residual = plain - covers @ fitted
    scatter = np.einsum("aftn,bftn->abfn", residual, residual.conj())
    channel = fitted.transpose(0, 2, 1, 3) * waveform.signature.conj()[:, None]
    return channel.astype(complex, order="C"), scatter * np.float32(1 / (count - waveform.streams))


class Estimator:
    """Improves `least_squares` with what is known of the channel's form.

    A_n = H_n V_n is not smooth across subcarriers, but V_n is known and H_n has no more taps than
    the prefix covers. So each row of A is projected onto the responses that such taps can have.
    """

    def __init__(self, waveform: Waveform) -> None:
        self._basis = None
        taps = waveform.prefix + 1
        if waveform.precoders.size * taps <= MAX_ENTRIES:
            delays = metrics.phases(waveform.used, waveform.size, taps)
            responses = np.einsum("njs,nl->snjl", waveform.precoders, delays)
            basis, strength, _ = np.linalg.svd(
                responses.reshape(waveform.signature.size, -1), False
            )
            self._basis = basis[:, strength > 1e-5 * strength[0]].astype(np.complex64)
        # Each subcarrier's neighbours in frequency, mirrored at the band's edges.
        order = np.argsort(waveform.frequencies)
        around = np.add.outer([1, 3, 0, 4], np.argsort(order))
        self._neighbours = np.pad(order, 2, "reflect")[around]

    def channel(self, channel: Array) -> Array:
        """A_n, with less noise."""
        if self._basis is None:
            return channel
        rows = channel.transpose(2, 0, 1, 3).astype(np.complex64, order="C")
        smooth = rows.reshape(*rows.shape[:2], -1) @ self._basis.conj() @ self._basis.T
        return smooth.reshape(rows.shape).transpose(1, 2, 0, 3).astype(complex, order="C")

    def noise(self, channel: Array, scatter: Array) -> Array:
        """C_n, averaged with its neighbours."""
        noise = scatter * _NOISE_SMOOTHING[0]
        for weight, neighbours in zip(_NOISE_SMOOTHING[1:], self._neighbours, strict=True):
            noise += weight * scatter.take(neighbours, axis=3)
        noise = noise.astype(complex)
        # A floor keeps C_n invertible without noise, or with a dead antenna.
        signal = (np.abs(channel) ** 2).mean(axis=(0, 1, 3))[:, None]
        diagonal(noise)[...] += 3e-3 * diagonal(noise).real.min(axis=0) + 1e-8 * signal + 1e-60
        return noise


def mmse_filter(channel: Array, noise: Array) -> tuple[Array, Array]:
    """U_n = E_n A_n^H C_n^-1 with E_n = (I + A_n^H C_n^-1 A_n)^-1, and diag E_n."""
    matched = adjoint(product(inverse(noise.copy())[0], channel))
    information = product(matched, channel)
    diagonal(information)[...] += 1
    errors = inverse(information)[0]
    return product(errors, matched), diagonal(errors).real


def equalize(filters: Array, grid: Array) -> Array:
    """Filter a grid into a row for each burst, ordered (symbol, subcarrier, stream)."""
    weights = filters.astype(np.complex64)[:, :, :, None]
    estimates = np.empty((*grid.shape[1:], len(filters)), np.complex64)
    combine_ports(weights, grid, np.moveaxis(estimates, -1, 0))
    return estimates.reshape(len(estimates), -1)
