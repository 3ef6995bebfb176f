"""Finding bursts by their preamble, and turning them into grids.

Samples are (antenna, time), frequencies are in cycles per sample, and a grid of several bursts is
(antenna, burst, OFDM symbol, used subcarrier).
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp import compiled
from ...model.checks import Array
from ..waveform import MAX_CARRIER_OFFSET, PERIODS, Waveform

_STEPS = 4  # detector positions in a preamble period
_REACH = 2 * _STEPS  # positions on each side that a peak must exceed
_THRESHOLD = 0.29  # of the coherence, which is SNR / (1 + SNR) in a preamble
_LEAST_MATCH = 0.25  # with the preamble's tones; a spur is periodic too, but does not match
_TINY = np.float32(1e-36)


class Preambles(NamedTuple):
    """What `acquire` makes of each place."""

    true: Array  # whether it is a preamble
    ends: Array  # by way of the middle of the channel's echoes
    offsets: Array  # of the carrier


def phasors(turns: Array) -> Array:
    """exp(2j pi turns) in complex64, by way of the vectorised float32 sine and cosine."""
    if turns.dtype != np.float32:
        turns = (turns - np.rint(turns)).astype(np.float32)
    angles, result = np.float32(2 * np.pi) * turns, np.empty(turns.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def power(values: Array) -> Array:
    """|values|^2."""
    return np.square(values.real) + np.square(values.imag)


def energies(values: Array) -> Array:
    """The sum of |values|^2 over the last axis, along which complex64 values are contiguous."""
    parts = values.view(np.float32)
    return np.einsum("...k,...k->...", parts, parts)


def detector_margins(period: int) -> tuple[int, int, int]:
    """The step of `find_preambles`, and how far from the start and the end it can find nothing."""
    step = period // _STEPS
    return step, _REACH * step, _REACH * step + PERIODS * period


def find_preambles(samples: Array, period: int) -> Array:
    """Roughly where stretches begin that repeat with ``period``: Schmidl and Cox's detector."""
    step, before, after = detector_margins(period)
    count = samples.shape[1] // step
    if count * step < before + after:
        return np.zeros(0, int)
    products, energy = _step_sums(samples, step)
    energy = _window_sums(energy)
    mean_energy = (energy[:, _STEPS:] + energy[:, :-_STEPS]) / 2
    strength = np.abs(_combined(_window_sums(products) / (mean_energy + _TINY)))
    places = np.flatnonzero(strength[_REACH:-_REACH] > _THRESHOLD)
    around = sliding_window_view(strength, 2 * _REACH + 1)[places]
    return (places[around.argmax(axis=1) == _REACH] + _REACH) * step


def _step_sums(samples: Array, step: int) -> tuple[Array, Array]:
    """Over each step, the sums of x_(t + period) conj(x_t) and of |x_t|^2, (antenna, step)."""
    shape = antennas, count = len(samples), samples.shape[1] // step
    if kernels := _kernels_for(samples):
        products = np.empty((antennas, count - _STEPS), np.complex64)
        energy = np.empty(shape, np.float32)
        for row, *sums in zip(samples, products, energy, strict=True):
            kernels.step_sums(row, step, _STEPS, *sums)
        return products, energy
    blocks = samples[:, : count * step].reshape(*shape, step)
    return np.einsum("abk,abk->ab", blocks[:, _STEPS:], blocks[:, :-_STEPS].conj()), energies(
        blocks
    )


def _kernels_for(samples: Array) -> Any:
    """The compiled kernels, if they are there and can read these samples."""
    return samples.dtype == np.complex64 and samples[0].flags.contiguous and compiled.load("grids")


def _window_sums(sums: Array) -> Array:
    """From sums over each step, (antenna, step), to sums over all periods but one."""
    for count, stride in ((_STEPS, 1), (PERIODS - 1, _STEPS)):
        length = sums.shape[1] - (count - 1) * stride
        sums = reduce(np.add, [sums[:, k * stride :][:, :length] for k in range(count)])
    return sums


def _combined(coherence: Array) -> Array:
    """The mean over antennas, each weighted by its own size, so that a bad one hardly counts."""
    sizes = np.abs(coherence)
    return (coherence * sizes).sum(axis=0) / (sizes.sum(axis=0) + _TINY)


def acquire(waveform: Waveform, samples: Array, places: Array) -> Preambles:
    """Examine the preambles near ``places``.

    The repetition gives the carrier offset within one tone spacing, and the pattern of the tones
    gives the whole spacings. What then remains of the tones is the channel.
    """
    period = waveform.period
    middle = sliding_window_view(samples, 3 * period, axis=1)[:, places + period // 2]
    fraction, trust = _repetition(middle, period)
    spectrum = _spectrum(middle[..., period // 2 : 5 * period // 2], fraction) * trust[..., None]
    shift, true = _tone_shift(waveform, spectrum)
    bins = np.add.outer(shift, np.arange(period))[None] % period
    echoes = scipy.fft.ifft(np.take_along_axis(spectrum, bins, 2) * waveform.tones.conj())
    ends = places + PERIODS * period + _middle_echo(power(echoes).sum(axis=0), waveform.prefix)
    return Preambles(true, ends, fraction + shift / period)


def _repetition(samples: Array, period: int) -> tuple[Array, Array]:
    """Each burst's carrier offset modulo 1 / period, and a weight for each antenna's samples."""
    energy = energies(samples) + _TINY
    coherence = (samples[..., period:] * samples[..., :-period].conj()).sum(axis=2) / energy
    offsets = np.angle(_combined(coherence)).astype(float) / (2 * np.pi * period)
    return offsets, np.sqrt(np.abs(coherence)) / np.sqrt(energy)


def _spectrum(periods: Array, offsets: Array) -> Array:
    """The DFT of the sum of two ``periods``, less each burst's carrier offset."""
    period = periods.shape[2] // 2
    steady = periods * phasors(np.outer(-offsets, np.arange(2 * period)).astype(np.float32))
    return scipy.fft.fft(steady[..., :period] + steady[..., period:])


def _tone_shift(waveform: Waveform, spectrum: Array) -> tuple[Array, Array]:
    """By how many tones each spectrum is shifted, and whether it is the preamble's at all.

    Products of neighbouring tones cancel the channel and the unknown timing.
    """
    period, tones = waveform.period, waveform.tones
    reach = min(period // 4, -(-MAX_CARRIER_OFFSET * period // waveform.size))
    shifts = np.arange(-reach, reach + 1)
    seen = (spectrum * np.roll(spectrum, 1, -1).conj()).sum(axis=0)
    sent = tones * np.roll(tones, 1).conj()
    match = np.abs(scipy.fft.ifft(scipy.fft.fft(seen) * scipy.fft.fft(sent).conj())[:, shifts])
    true = match.max(axis=1) > _LEAST_MATCH * energies(spectrum).sum(axis=0)
    return shifts[match.argmax(axis=1)], true


def _middle_echo(profile: Array, prefix: int) -> Array:
    """The lag on which to centre a prefix, for each cyclic power profile (burst, lag).

    An echo costs little within the prefix, and beyond it in proportion to its distance.
    """
    period = profile.shape[1]
    lags = np.fft.fftfreq(period, 1 / period).round().astype(int)
    distance = (np.abs(lags) / (prefix / 2 + 1)).astype(np.float32)
    cost = np.where(distance < 1, distance**4, 4 * distance - 3)
    return lags[scipy.fft.irfft(scipy.fft.rfft(profile) * scipy.fft.rfft(cost)).argmin(axis=1)]


def demodulate(
    waveform: Waveform, samples: Array, ends: Array, offsets: Array, symbols: Array
) -> Array:
    """The grid of these OFDM symbols after preambles with these ``ends`` and carrier offsets."""
    starts = waveform.symbol_start(ends[:, None], symbols) + waveform.prefix
    bodies = np.empty((len(samples), *starts.shape, waveform.size), np.complex64)
    within = phasors(np.outer(-offsets, np.arange(waveform.size)))
    between = phasors(np.outer(-offsets, waveform.symbol_length * symbols))
    inside = ((starts >= 0) & (starts <= samples.shape[1] - waveform.size)).all()
    for row, result in zip(samples, bodies, strict=True):
        if inside and (kernels := _kernels_for(samples)):
            kernels.cut(row, starts.astype(np.intp, order="C"), within, between, result)
        else:
            np.multiply(
                sliding_window_view(row, waveform.size)[starts], within[:, None], out=result
            )
            result *= between[..., None]
    spectra = scipy.fft.fft(bodies, norm="ortho", overwrite_x=True)
    if len(waveform.used) == waveform.size:
        return spectra
    return np.concatenate([spectra[..., run] for run in waveform.runs], axis=3)
