"""Following the carrier's phase and the sample clock through a burst.

A common phase p(t) and a clock offset d turn frequency f at time t by p(t) + d f t, where t counts
from the middle of the training. Both are read from an agreement (burst, OFDM symbol, cell): what
arrived, times the conjugate of what was expected, over the noise. Its mean size is the weight.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from ...dsp import compiled
from ...model.checks import Array
from ..waveform import Waveform
from .channel_estimation import across_neighbours, least_squares
from .sync import phasors, power

_PHASE_STEP = np.radians(2)  # RMS in an OFDM symbol, that smoothing allows for
_CLOCK_SPREAD = 2e-4  # of the offsets that are expected


class Drift(NamedTuple):
    """How bursts have turned since their training."""

    turns: Array  # p, (burst, symbol)
    clock: Array  # d, (burst,)

    def undoing(self, times: Array, frequencies: Array) -> Array:
        """The factors that undo it, (burst, symbol, frequency)."""
        common, skew = (-x.astype(np.float32) for x in (self.turns, np.outer(self.clock, times)))
        return phasors(common[..., None] + skew[..., None] * frequencies.astype(np.float32))

    def undo(self, grid: Array, times: Array, frequencies: Array, gains: Array | float = 1) -> None:
        """Multiply a grid (port, burst, symbol, frequency) by `undoing` and by real ``gains``."""
        rows = np.empty((3, *grid.shape[1:3]), np.float32)
        rows[0], rows[1], rows[2] = gains, -self.turns, np.outer(-self.clock, times)
        plain = grid.size and grid.dtype == np.complex64 and grid.flags.contiguous
        if plain and (kernels := compiled.load("grids")):
            flat, work = grid.reshape(len(grid), -1, grid.shape[3]), np.empty_like(grid[0, 0, 0])
            kernels.turn(flat, *rows.reshape(3, -1), frequencies.astype(np.float32), work)
        else:
            grid *= self.undoing(times, frequencies) * rows[0, ..., None]

    def then(self, further: "Drift") -> "Drift":
        """This drift and another together."""
        return Drift(self.turns + further.turns, self.clock + further.clock)

    def carrier_offset(self, times: Array) -> Array:
        """The slope of the line from the training that fits p, in cycles per sample."""
        return (self.turns * times).sum(axis=1) / (times @ times)


def symbol_times(waveform: Waveform, training: int, symbols: Array) -> Array:
    """Samples from the middle of the training to these OFDM symbols."""
    return waveform.symbol_length * (symbols - (training - 1) / 2)


def smoothed(values: Array, stiffness: Array) -> Array:
    """The x (burst, symbol) with the least |x - values|^2 + stiffness |x_t - x_(t-1)|^2.

    For a random walk in noise, the best stiffness is the noise's variance over a step's.
    """
    roughness = 4 * np.sin(np.pi / 2 * np.arange(values.shape[1]) / values.shape[1]) ** 2
    gains = (1 / (1 + np.outer(stiffness, roughness))).astype(np.float32)
    return scipy.fft.idct(scipy.fft.dct(values) * gains)


def unwrapped(values: Array) -> Array:
    """The turns of complex ``values`` (burst, symbol), without jumps."""
    steps = values.copy()
    steps[:, 1:] *= values[:, :-1].conj()
    return np.cumsum(np.angle(steps), axis=1, dtype=float) / (2 * np.pi)


def without_outliers(turns: Array, times: Array) -> Array:
    """Draw ``turns`` (burst, symbol), which should be a line through zero, towards that line.

    A few symbols of noise leave outliers, and can make all that follow slip by a whole turn.
    The median slope over short stretches is not misled by either.
    """
    if (lag := len(times) // 6) < 2:
        return turns
    slopes = (turns[:, lag:] - turns[:, :-lag]) / (times[lag:] - times[:-lag])
    turns = turns - np.rint(turns - np.outer(_middle(slopes), times))
    line = np.outer(_middle(turns[:, 3 * lag :] / times[3 * lag :]), times)
    limit = 4 * _middle(np.abs(turns - line))[:, None]
    return np.clip(turns, line - limit, line + limit)


def _middle(values: Array) -> Array:
    return np.sort(values)[:, values.shape[1] // 2]


def fit_clock(agreement: Array, weights: Array, times: Array, frequencies: Array) -> Array:
    """d, from the phase between the band's halves. ``weights`` (burst, cell) are SINRs."""
    total = weights.sum(axis=1, keepdims=True) + 1e-30
    upper = frequencies > (weights * frequencies).sum(axis=1, keepdims=True) / total
    halves = np.stack([~upper, upper], axis=2)  # (burst, cell, half)
    shares = weights[..., None] * halves + 1e-9
    strengths = shares.sum(axis=1)
    centres = (shares * frequencies[:, None]).sum(axis=1) / strengths
    sums = agreement @ (halves / strengths[:, None]).astype(np.complex64)
    variance = (1 / strengths).sum(axis=1) / 2  # of one symbol's phase
    across = unwrapped(smoothed(sums[..., 1] * sums[..., 0].conj(), (8 * variance) ** 2))
    across = without_outliers(across, times)
    distance, prior = centres[:, 1] - centres[:, 0], variance / (2 * np.pi * _CLOCK_SPREAD) ** 2
    return distance * (across * times).sum(axis=1) / (distance**2 * (times @ times) + prior)


def common_gain(agreement: Array, weights: Array) -> tuple[Array, Array]:
    """Each symbol's turns and amplitude, (burst, symbol), smoothed as far as the noise asks.

    The amplitude is 1 throughout a burst in which it strays no more than the noise explains.
    """
    strength = weights.sum(axis=1, keepdims=True) + np.float32(1e-9)
    gains, variance = agreement.sum(axis=2) / strength, 1 / (2 * strength)
    turns = unwrapped(smoothed(gains, variance / _PHASE_STEP**2))
    sizes = (gains * phasors(-turns)).real
    strays = np.mean((sizes - 1) ** 2, axis=1, keepdims=True) > 4 * variance
    amplitude = np.maximum(smoothed(sizes, variance / _PHASE_STEP**2), 0.03)
    return turns, np.where(strays, amplitude, np.float32(1))


def measure_drift(agreement: Array, weights: Array, times: Array, frequencies: Array) -> Drift:
    """The drift that an agreement shows, with each symbol's phase taken on its own."""
    clock = fit_clock(agreement, weights, times, frequencies)
    level = without_clock(agreement, clock, times, frequencies).sum(axis=2)
    return Drift(unwrapped(level / (weights.sum(axis=1, keepdims=True) + 1e-30)), clock)


def without_clock(agreement: Array, clock: Array, times: Array, frequencies: Array) -> Array:
    """The agreement that there would be with no clock offset."""
    level = agreement.copy()
    Drift(np.zeros((1, 1)), clock).undo(level[None], times, frequencies)
    return level


def steady_training(waveform: Waveform, grid: Array, training: int) -> Array:
    """Undo in ``grid`` the carrier offset between its training's two halves, and return it."""
    half = training // 2
    plain = grid[:, :, :training] * waveform.scrambling(training).conj()
    early, late = plain[:, :, :half], plain[:, :, half:]
    levels = power(plain).mean(axis=2, keepdims=True)
    products = late * early.conj() / (levels + np.float32(1e-30))  # so no interferer prevails
    turns = np.angle(products.sum(axis=(0, 2, 3))) / (2 * np.pi * half)
    grid *= phasors(-np.outer(turns, np.arange(grid.shape[2])))[..., None]
    return turns / waveform.symbol_length


def follow_known(
    waveform: Waveform, grid: Array, places: Array, training: int
) -> tuple[Array, Array]:
    """Undo in ``grid`` the drift of its wholly known symbols, at ``places``, and between them.

    Returns each burst's remaining carrier offset, and its d.
    """
    times = symbol_times(waveform, training, np.arange(grid.shape[2]))
    channel, scatter = least_squares(waveform, grid[:, :, :training])
    expected = (channel * waveform.known(len(places))[:, None]).sum(axis=1)
    floor = 1e-5 * power(channel).mean(axis=(1, 4))[..., None] + np.float32(1e-30)
    matched = expected.conj() / (across_neighbours(scatter) + floor)
    agreement = (grid.take(places, axis=2) * matched).sum(axis=0)
    weights = (expected * matched).real.sum(axis=0).mean(axis=1)
    drift = measure_drift(agreement, weights, times[places], waveform.frequencies)
    turns = np.array([np.interp(times, times[places], row) for row in drift.turns])
    Drift(turns, drift.clock).undo(grid, times, waveform.frequencies)
    return drift.carrier_offset(times[places]), drift.clock
