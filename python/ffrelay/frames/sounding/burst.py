"""Sounding one hop: the burst to send, and the taps that a recording of it shows."""

from typing import NamedTuple

import numpy as np

from ...dsp.conditioning import sanitized
from ...model import metrics
from ...model.checks import Array, whole_number
from ...model.tap_fit import Fit, taps_from_sounding
from ...optimize.blas_threads import single_threaded
from ..receiver import sync, tracking
from ..receiver.channel_estimation import apply, correlation, least_squares
from ..receiver.spurs import Flattener, without_tones
from ..waveform import Waveform

HOPS = ("sr", "rd")
MAX_ANTENNAS = 16

_SIZE, _PREFIX, _SYMBOLS, _TRAINING = 64, 48, 128, 8
_EDGE = 29  # the highest bin: the data's 26, and a margin of 3
BINS = np.r_[1 : _EDGE + 1, _SIZE - _EDGE : _SIZE]


class Sounding(NamedTuple):
    """One hop as its receiver saw it. Amplitudes are in the two converters' units."""

    taps: Array  # (tap, receive, transmit)
    noise: Array  # each receive antenna's variance per sample, with any distortion: a median
    covariance: Array  # of the noise and any interference, tones too, (`BINS`, receive, receive)
    delay: float  # from the recording's start to the burst's, by way of the first tap, in samples
    carrier_offset: float  # in cycles per sample
    clock_offset_ppm: float
    snr_db: float
    misfit_db: float  # the share of the response that the taps do not explain
    spur_db: float | None = None  # the tones that were taken out, against the signal
    peak: float = 0  # the largest real or imaginary part received


class _Steady(NamedTuple):
    """A burst's grid with its drift undone, that drift, and the grid's `least_squares`."""

    grid: Array
    offset: float
    clock: float
    channel: Array
    scatter: Array


def _waveform(hop: str, antennas: int, power: float) -> Waveform:
    whole_number("the antennas of a sounding", antennas, high=MAX_ANTENNAS)
    precoders = np.tile(np.sqrt(power * _SIZE / len(BINS)) * np.eye(antennas), (len(BINS), 1, 1))
    return Waveform(_SIZE, BINS, _PREFIX, precoders, f"sounding {hop} {antennas}")


def sounding_burst(hop: str, antennas: int, power: float) -> Array:
    """Known symbols from every antenna at once, with this ``power`` per antenna and sample."""
    waveform = _waveform(hop, antennas, power)
    # The frames' beam may be any; here every antenna takes part, in case one is dead.
    waveform.preamble = np.tile(waveform.preamble.sum(axis=0), (antennas, 1))
    waveform.preamble *= np.sqrt(power / np.mean(np.abs(waveform.preamble) ** 2))
    for antenna, row in enumerate(waveform.preamble):
        row[:] = np.roll(row, antenna)  # a small cyclic delay, so that they cannot cancel
    return waveform.burst(waveform.known(_SYMBOLS), gap=4 * waveform.symbol_length)


@single_threaded()  # spare BLAS threads spin, and starve the nodes on the same host
def find_sounding(samples: Array, hop: str, antennas: int, power: float) -> Sounding | None:
    """Measure the first whole burst from `sounding_burst` in ``samples``, if there is one."""
    waveform, heard = _waveform(hop, antennas, power), sanitized(samples)
    lead = waveform.preamble.shape[1]
    centred, before = heard - heard.mean(axis=1, keepdims=True), ((0, 0), (lead, 0))
    padded = np.pad(centred, before)
    with np.errstate(all="ignore"):
        flat = np.pad(Flattener(len(centred), len(BINS) / _SIZE)(centred), before)
        places = sync.find_preambles(flat, waveform.period)
        if not len(places):
            return None
        true, ends, offsets = sync.acquire(waveform, flat, places)
        for end, offset in zip(ends[true], offsets[true], strict=True):
            start, stop = (waveform.symbol_start(end, symbol) for symbol in (0, _SYMBOLS))
            if stop <= padded.shape[1] and (
                found := _measure(waveform, padded[:, start:stop], offset)
            ):
                peak = np.abs(heard[:, max(start - lead, 0) : stop - lead].view(np.float32)).max()
                return found._replace(delay=start - 2 * lead + found.delay, peak=float(peak))
    return None


def _measure(waveform: Waveform, samples: Array, offset: float) -> Sounding | None:
    """What the samples of the known symbols show, or None if they are something else."""
    steady, spur_db = _steady(waveform, samples, offset), None
    errors = steady.grid - apply(steady.channel, waveform.known(_SYMBOLS)[:, None])
    for cleaned in without_tones(samples):
        other = _steady(waveform, cleaned, offset)
        if not np.log((other.scatter + 1e-36) / (steady.scatter + 1e-36)).mean() < -0.01:
            break
        steady = other
        spur_db = _decibels(metrics.energy(samples - cleaned) / metrics.energy(cleaned))
    grid, offset, clock, channel, scatter = steady
    signal = sync.power(channel).sum(axis=1)[:, 0, 0]  # (antenna, used), as is the scatter next
    scatter = scatter[:, 0, 0] + 1e-14 * signal.mean()
    typical = np.median(signal / scatter, axis=1)
    if not typical.max() > 0.1:  # a frame, or the other hop's burst
        return None
    best = typical.argmax()
    if _is_broken(waveform, grid[best], scatter[best], signal[best].sum() / scatter[best].sum()):
        return None
    noise = np.median(scatter, axis=1).astype(float)
    snr = float(np.mean(signal.mean(axis=1) / noise))
    response = channel[:, :, 0, 0].transpose(2, 0, 1) / waveform.precoders[0, 0, 0].real
    fit = _fit(response, scatter, snr)
    covariance = correlation(errors, errors)[:, :, 0, 0].transpose(2, 0, 1)
    return Sounding(
        taps=fit.taps,
        noise=noise,
        covariance=covariance * (_SYMBOLS / (_SYMBOLS - waveform.streams)),
        delay=fit.delay,
        carrier_offset=offset,
        clock_offset_ppm=1e6 * clock,
        snr_db=_decibels(snr * len(BINS) / _SIZE),
        misfit_db=_decibels(fit.misfit),
        spur_db=spur_db,
    )


def _steady(waveform: Waveform, samples: Array, offset: float) -> _Steady:
    training = _training(waveform)
    ends, offsets = np.array([-waveform.symbol_start(0, 0)]), np.array([offset])
    grid = sync.demodulate(waveform, samples, ends, offsets, np.arange(training))
    offsets = offsets + tracking.steady_training(waveform, grid, training)
    grid = sync.demodulate(waveform, samples, ends, offsets, np.arange(_SYMBOLS))
    drift, clock = tracking.follow_known(waveform, grid, np.arange(_SYMBOLS), training)
    channel, scatter = least_squares(waveform, grid)
    return _Steady(grid, float(offsets[0] + drift[0]), float(clock[0]), channel, scatter)


def _training(waveform: Waveform) -> int:
    """The symbols for a first estimate."""
    return 2 * waveform.streams * max(1, _TRAINING // waveform.streams)


def _is_broken(waveform: Waveform, grid: Array, scatter: Array, snr: float) -> bool:
    """Whether a part of one antenna's grid is much cleaner than the whole: samples were dropped."""
    count = _training(waveform)
    plain = grid[0] * waveform.scrambling(_SYMBOLS).conj()
    runs = plain[: _SYMBOLS // count * count].reshape(1, -1, count, len(BINS))
    _, within = least_squares(waveform, runs * waveform.scrambling(count))
    contrast = 1.5 if scatter.mean() < 4 * np.median(scatter) else 3  # a narrow interferer flickers
    return bool(1 - 0.003 * snr > contrast * (within[0, :, 0] / scatter).mean(axis=1).min())


def _fit(response: Array, scatter: Array, snr: float) -> Fit:
    """Taps whose misfit is 10 dB below the noise, within limits.

    Noisy antennas and subcarriers, as ``scatter`` (antenna, used) shows them, count for less.
    """
    noise = np.median(scatter, axis=1)
    rows = 1 / np.sqrt(noise)[:, None]
    weights = 1 / np.sqrt(np.maximum((scatter / noise[:, None]).mean(axis=0) / 2, 1))
    aim, unavoidable = np.clip(0.1 / snr, 3e-5, 1e-3), response.shape[2] / _SYMBOLS / snr
    signed = np.where(BINS > _EDGE, BINS - _SIZE, BINS)
    fit = taps_from_sounding(response * rows, signed, _SIZE, weights, aim, unavoidable)
    return fit._replace(taps=fit.taps / rows)


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, 1e-20)))
