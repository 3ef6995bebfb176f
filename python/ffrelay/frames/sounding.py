"""Sounding one hop: the burst to send, and the taps that a recording of it shows."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..dsp.conditioning import sanitized
from ..model import metrics
from ..model.checks import Array, whole_number
from . import sync
from .estimation import least_squares
from .waveform import PERIODS, Waveform

HOPS = ("sr", "rd")
MAX_TAPS = 24
MAX_ANTENNAS = 16

_SIZE, _PREFIX, _SYMBOLS, _TRAINING = 64, 48, 128, 8
_EDGE = 29  # the highest bin: the data's 26, and a margin of 3
_LEFT_OUT = 1e-3  # of the response's energy, which the taps need not explain


class Sounding(NamedTuple):
    """One hop as its receiver saw it. Amplitudes are in the two converters' units."""

    taps: Array  # (tap, receive, transmit)
    noise: Array  # each receive antenna's variance per sample, with any distortion
    delay: float  # from the recording's start to the burst's, by way of the first tap, in samples
    carrier_offset: float  # in cycles per sample
    clock_offset_ppm: float
    snr_db: float
    misfit_db: float  # the share of the response that the taps do not explain
    peak: float  # the largest real or imaginary part received


def _waveform(hop: str, antennas: int, power: float) -> Waveform:
    whole_number("the antennas of a sounding", antennas, high=MAX_ANTENNAS)
    used = np.r_[1 : _EDGE + 1, _SIZE - _EDGE : _SIZE]
    precoders = np.tile(np.sqrt(power * _SIZE / len(used)) * np.eye(antennas), (len(used), 1, 1))
    return Waveform(_SIZE, used, _PREFIX, precoders, f"sounding {hop} {antennas}")


def sounding_burst(hop: str, antennas: int, power: float) -> Array:
    """Known symbols from every antenna at once, with this ``power`` per antenna and sample."""
    waveform = _waveform(hop, antennas, power)
    # The frames' beam may be any; here every antenna takes part, in case one is dead.
    waveform.preamble = np.tile(waveform.preamble.sum(axis=0), (antennas, 1))
    waveform.preamble *= np.sqrt(power / np.mean(np.abs(waveform.preamble) ** 2))
    for antenna, row in enumerate(waveform.preamble):
        row[:] = np.roll(row, antenna)  # a small cyclic delay, so that they cannot cancel
    return waveform.burst(waveform.known(_SYMBOLS), gap=4 * waveform.symbol_length)


def find_sounding(samples: Array, hop: str, antennas: int, power: float) -> Sounding | None:
    """Measure the first whole burst from `sounding_burst` in ``samples``, if there is one."""
    waveform = _waveform(hop, antennas, power)
    samples = np.pad(sanitized(samples), ((0, 0), (PERIODS * waveform.period, 0)))
    mean = samples[:, PERIODS * waveform.period :].mean(axis=1, keepdims=True)
    samples[:, PERIODS * waveform.period :] -= mean
    length = _SYMBOLS * waveform.symbol_length
    with np.errstate(all="ignore"):
        for place in sync.find_preambles(samples, waveform.period):
            _, starts, offsets = sync.acquire(waveform, samples, np.array([place]))
            if len(starts) and starts[0] + length <= samples.shape[1]:
                found = _measure(waveform, samples, starts, offsets)
                if found:
                    peak = np.abs(
                        (samples[:, starts[0] :][:, :length] + mean).view(np.float32)
                    ).max()
                    delay = found.delay - PERIODS * waveform.period
                    return found._replace(delay=delay, peak=float(peak))
    return None


def _measure(waveform: Waveform, samples: Array, starts: Array, offsets: Array) -> Sounding | None:
    training = 2 * waveform.streams * max(1, _TRAINING // waveform.streams)
    head = sync.demodulate(waveform, samples, starts, offsets, training)
    offsets = offsets + sync.training_drift(waveform, head) / waveform.symbol_length
    grid = sync.demodulate(waveform, samples, starts, offsets, _SYMBOLS)
    rough, _ = least_squares(waveform, grid[:, :, :training])
    drift, clock = sync.track(waveform, grid, np.arange(_SYMBOLS), rough)
    channel, scatter = least_squares(waveform, grid)
    noise = np.einsum("aafn->a", scatter).real / len(waveform.used)
    snr = metrics.energy(channel) / len(waveform.used) / noise.sum()
    if not snr > 0.2:  # a frame, or the other hop's burst
        return None
    if noise.sum() * (1 - 0.003 * snr) > 1.5 * _least_noise(waveform, grid, training):
        return None  # parts of it are clean but the whole is not: samples were dropped
    amplitude = waveform.precoders[0, 0, 0].real
    response = channel[:, :, 0].transpose(2, 0, 1) / amplitude
    taps, delay, misfit = fit_taps(
        response, waveform.frequencies, waveform.streams / _SYMBOLS / snr
    )
    return Sounding(
        taps=taps,
        noise=noise,
        delay=starts[0] + delay - PERIODS * waveform.period,
        carrier_offset=float(offsets[0] + drift[0]),
        clock_offset_ppm=float(1e6 * clock[0]),
        snr_db=float(10 * np.log10(snr * len(waveform.used) / _SIZE)),
        misfit_db=float(10 * np.log10(max(misfit, 1e-20))),
        peak=0,
    )


def _least_noise(waveform: Waveform, grid: Array, count: int) -> float:
    """The noise over all antennas in the cleanest run of ``count`` symbols."""
    plain = grid * waveform.scrambling(_SYMBOLS).conj()
    runs = plain[:, 0, : _SYMBOLS // count * count].reshape(len(grid), -1, count, grid.shape[3])
    _, scatter = least_squares(waveform, runs * waveform.scrambling(count))
    return float(np.einsum("aafn->f", scatter).real.min() / len(waveform.used))


def fit_taps(response: Array, frequencies: Array, noise: float) -> tuple[Array, float, float]:
    """The fewest taps that, after one common fractional delay, explain a noisy frequency response.

    Two radios never sample in step, and a delay between samples would smear each echo over many
    taps. ``response`` is (frequency, receive, transmit), and ``noise`` is the share of its energy
    that is noise. Returns the taps, the delay, and the share of the energy left unexplained.
    """
    columns = response.reshape(len(response), -1)
    total = metrics.energy(columns)

    def advanced(delay: Array | float) -> Array:
        return np.exp(2j * np.pi * np.multiply.outer(delay, frequencies))[..., None] * columns

    def misfit(responses: Array, basis: Array) -> Array:
        return 1 - (np.abs(basis @ responses) ** 2).sum(axis=(-1, -2)) / total

    delays = np.arange(-4, _PREFIX, 1 / 8)
    candidates = advanced(delays)
    for length in range(1, MAX_TAPS + 1):
        model = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(length)))
        basis = np.linalg.qr(model)[0].conj().T
        coarse = delays[misfit(candidates, basis).argmin()]
        best = minimize_scalar(
            lambda delay, basis=basis: misfit(advanced(delay), basis),
            bounds=(coarse - 1 / 8, coarse + 1 / 8),
            method="bounded",
        )
        if best.fun <= _LEFT_OUT + 1.2 * noise:
            break
    taps = np.linalg.lstsq(model, advanced(best.x), rcond=0.02)[0]
    return taps.reshape(-1, *response.shape[1:]), float(best.x), float(best.fun)
