"""Estimating the channel and the noise, and the MMSE equalizer for them.

Matrices are stacks (row, column, burst, OFDM symbol, used subcarrier), as in `model.stacks`. The
symbol axis has length 1 for one that holds throughout a burst.
"""

from typing import NamedTuple

import numpy as np

from ...dsp import compiled
from ...dsp.ofdm import combine_ports
from ...dsp.product import product_in_pairs
from ...model.checks import MAX_ENTRIES, Array
from ...model.stacks import adjoint, diagonal, inverse, product
from ..waveform import Waveform
from .sync import energies, power

_TAILS = 10  # taps beyond the prefix on each side, for fractional delays and analog filters
_GROUP = 8  # responses whose strength is judged together
_FLOOR = 1e-5  # of an antenna's power, below which float32 could not invert the noise
_TRUST = 3  # symbols' worth of belief that a subcarrier's noise is like the rest of the band's


class Estimate(NamedTuple):
    """What y_n = A_n x_n + noise is taken to be."""

    channel: Array  # A_n
    noise: Array  # its covariance C_n
    symbols: int  # that C_n was measured on


class Equalizer(NamedTuple):
    """Unbiased MMSE filters, and the SINR behind them."""

    filters: Array
    sinr: Array  # (stream, burst, symbol, used)


def apply(matrices: Array, grid: Array) -> Array:
    """Multiply each vector of a grid (port, burst, symbol, used) by its matrix."""
    result = np.empty((len(matrices), *grid.shape[1:]), np.complex64)
    steady = (*grid.shape[:2], 1, grid.shape[3])
    if matrices.shape[1:] in (grid.shape, steady) and (kernels := compiled.load("grids")):
        matrices, grid = (np.require(x, np.complex64, ["C", "W"]) for x in (matrices, grid))
        for weights, port in zip(matrices, result, strict=True):
            kernels.mix(weights, grid, port)
    else:
        combine_ports(matrices, grid, result)
    return result


def correlation(left: Array, right: Array) -> Array:
    """The mean of left right^H over the symbols of two grids."""
    terms = left[:, None] * right.conj()
    return terms.sum(axis=3, keepdims=True) * np.float32(1 / left.shape[2])


def least_squares(waveform: Waveform, known: Array) -> tuple[Array, Array]:
    """A_n, each subcarrier on its own, and the noise's power (antenna, burst, 1, used).

    ``known`` is the grid of the first known symbols; there must be more of them than streams.
    """
    count = known.shape[2]
    covers = waveform.covers(count)
    plain = known * waveform.scrambling(count).conj()
    fitted = waveform.uncovers(count) @ plain
    scatter = power(plain - covers @ fitted).sum(axis=2, keepdims=True)
    channel = np.moveaxis(fitted * waveform.signature.conj(), 2, 1)[:, :, :, None]
    return channel, scatter * np.float32(1 / (count - waveform.streams))


def across_neighbours(values: Array) -> Array:
    """Average along the last axis, the subcarriers, with weights 1 2 3 2 1."""
    wrapped = np.concatenate([values[..., -2:], values, values[..., :2]], axis=-1)
    sums = wrapped.ravel()  # one long row is fastest; what crosses between rows is cut off below
    for _ in range(2):
        sums = sums[:-2] + sums[1:-1] + sums[2:]
    wrapped.ravel()[:-4] = sums
    return wrapped[..., :-4] * np.float32(1 / 9)


def response_basis(waveform: Waveform, response_length: int) -> Array | None:
    """An orthonormal basis, (stream x used, response), for a row of A_n = H_n V_n.

    A_n is not smooth across subcarriers, but V_n is known, and H_n's taps lie about the middle
    of the prefix. The likeliest responses come first. None if it would be too large.
    """
    reach = max(waveform.prefix, response_length) // 2 + _TAILS
    lags = np.arange(-reach, reach + 1)
    if waveform.precoders.size * len(lags) > MAX_ENTRIES:
        return None
    delays = np.exp(-2j * np.pi * np.outer(waveform.frequencies, lags - (-waveform.prefix // 2)))
    responses = np.einsum("njs,nl->snjl", waveform.precoders, delays * 0.01 ** np.abs(lags / reach))
    basis, strength, _ = np.linalg.svd(responses.reshape(waveform.signature.size, -1), False)
    basis = basis[:, strength > 1e-6 * strength[0]]
    return np.pad(basis, ((0, 0), (0, -basis.shape[1] % _GROUP))).astype(np.complex64)


class Estimator:
    """Improves an estimate of each subcarrier alone with what is known of the channel's form."""

    def __init__(self, waveform: Waveform, response_length: int) -> None:
        self._waveform, self._basis = waveform, response_basis(waveform, response_length)
        if self._basis is not None:
            self._analysis = self._basis.conj()

    def from_known(self, known: Array) -> Estimate:
        """The estimate from the grid of the first known symbols."""
        count = known.shape[2]
        raw, scatter = least_squares(self._waveform, known)
        channel, freedom = self.denoised(raw, across_neighbours(scatter) * np.float32(1 / count))
        errors = known - apply(
            channel, self._waveform.known(count)[:, None].repeat(raw.shape[2], 1)
        )
        return Estimate(channel, noise_covariance(errors, freedom), count)

    def denoised(self, raw: Array, variance: Array) -> tuple[Array, Array]:
        """Keep of ``raw`` matrices the responses that stand above the noise.

        Each entry's ``variance`` is (antenna, burst, 1, used). Also returns how many values were in
        effect fitted on each subcarrier, in that shape.
        """
        streams, used = raw.shape[1], raw.shape[4]
        if self._basis is None:
            return raw, np.full(variance.shape, streams * raw.shape[3], np.float32)
        mean = variance.mean(axis=3, keepdims=True) + np.float32(1e-36)
        rows = raw.transpose(2, 0, 3, 1, 4)  # (burst, antenna, symbol, stream, used)
        weights = product_in_pairs(rows.reshape(-1, streams * used), self._analysis)
        groups = weights.reshape(*rows.shape[:3], -1, _GROUP)
        noise = _GROUP * mean.swapaxes(0, 1)
        gains = 1 - noise / np.maximum(energies(groups), noise)  # Wiener's, by what was seen
        groups *= gains[..., None]
        fitted = product_in_pairs(weights, self._basis.T)
        smooth = fitted.reshape(rows.shape).transpose(1, 3, 0, 2, 4)
        freedom = (_GROUP / used * gains.sum(axis=(2, 3))).T[..., None, None]
        # Smoothing spreads an interferer over the band, so much cleaner subcarriers do without.
        share = np.minimum(5 * variance / mean, 1)
        freedom = share * freedom + (1 - share) * np.float32(streams * raw.shape[3])
        return raw + share[:, None] * (smooth - raw), freedom


def noise_covariance(errors: Array, freedom: Array) -> Array:
    """C_n from what a fit left of a grid, given `Estimator.denoised`'s ``freedom``."""
    count = errors.shape[2]
    unbiased = errors * np.sqrt(count / np.maximum(count - freedom, np.float32(1)))
    return across_neighbours(correlation(unbiased, unbiased))


def noise_inverse(estimate: Estimate) -> Array:
    """C_n^-1, with C_n drawn towards the band's typical value if few symbols measured it."""
    noise = estimate.noise
    quietness = 1 / (diagonal(noise).real.sum(axis=0) + np.float32(1e-30))
    quietness /= quietness.sum(axis=-1, keepdims=True)
    typical = (noise * quietness).sum(axis=-1, keepdims=True)
    share = np.float32(_TRUST / (_TRUST + 2 * estimate.symbols))
    blend = (1 - share) * noise + share * typical
    signal = power(estimate.channel).mean(axis=(3, 4), keepdims=True).sum(axis=1)
    diagonal(blend)[...] += 1e-3 * diagonal(blend) + (_FLOOR * signal + np.float32(1e-30))
    return inverse(blend)[0]


def equalizer(estimate: Estimate) -> Equalizer:
    """U_n = E_n A_n^H C_n^-1 over its gain 1 - diag E_n, with E_n = (I + A_n^H C_n^-1 A_n)^-1."""
    matched = adjoint(product(noise_inverse(estimate), estimate.channel))
    information = product(matched, estimate.channel)
    diagonal(information)[...] += 1
    errors = inverse(information)[0]
    mse = np.clip(diagonal(errors).real, 1e-7, 1 - 1e-5)
    return Equalizer(product(errors, matched) * (1 / (1 - mse))[:, None], 1 / mse - 1)


def snr_db(estimate: Estimate) -> Array:
    """Each burst's, at an antenna on the used subcarriers."""
    signal = power(estimate.channel).mean(axis=3).sum(axis=(0, 1, 3), dtype=float)
    noise = diagonal(estimate.noise).real.sum(axis=(0, 2, 3), dtype=float)
    return 10 * np.log10(signal / (noise + 1e-8 * signal))
