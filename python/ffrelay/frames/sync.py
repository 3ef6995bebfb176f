"""Finding bursts, and following their carrier and clock.

Samples are (antenna, time), frequencies are in cycles per sample, and a grid of several bursts is
(antenna, burst, OFDM symbol, used subcarrier).
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..model.checks import Array
from .waveform import MAX_CARRIER_OFFSET, PERIODS, Waveform

_STEPS = 4  # detector positions in a preamble period
_REACH = 2 * _STEPS  # positions on each side that a peak must exceed
_THRESHOLD = 0.28  # of the correlation, which is SNR / (1 + SNR) in a preamble
_LEAST_MATCH = 0.25  # with the preamble's tones; a spur is periodic too, but does not match


def phasors(turns: Array) -> Array:
    """exp(2j pi turns) in complex64, by way of the vectorised float32 sine and cosine."""
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


def detector_margins(period: int) -> tuple[int, int, int]:
    """The step of `find_preambles`, and how far from the start and the end it can find nothing."""
    step = period // _STEPS
    return step, _REACH * step, _REACH * step + PERIODS * period


def find_preambles(samples: Array, period: int) -> Array:
    """Roughly where stretches begin that repeat with ``period``: Schmidl and Cox's detector."""
    step, before, after = detector_margins(period)
    antennas, blocks = len(samples), samples.shape[1] // step
    if blocks * step < before + after:
        return np.zeros(0, int)
    plain = samples[:, : blocks * step]
    x, turned = (y.view(np.float32).reshape(antennas, blocks, -1) for y in (plain, 1j * plain))

    def windowed(a: Array, b: Array) -> Array:
        sums = np.einsum("abk,abk->ab", a, b).sum(axis=0, dtype=float)
        return np.convolve(sums, np.ones((PERIODS - 1) * _STEPS), "valid")

    energy = windowed(x, x)
    strength = np.hypot(*(windowed(x[:, _STEPS:], y[:, :-_STEPS]) for y in (x, turned)))
    periodic = strength > _THRESHOLD / 2 * (energy[_STEPS:] + energy[:-_STEPS])
    places = np.flatnonzero(periodic[_REACH:-_REACH])
    around = sliding_window_view(strength * periodic, 2 * _REACH + 1)[places]
    return (places[around.argmax(axis=1) == _REACH] + _REACH) * step


def acquire(waveform: Waveform, samples: Array, places: Array) -> tuple[Array, Array, Array]:
    """Check the preambles near ``places``. Returns the true ones' places, ends and frequencies.

    The repetition gives the carrier offset within one tone spacing, and the pattern of the tones
    gives the whole spacings. The end is placed so that the channel's echoes are centred in the
    cyclic prefixes that follow.
    """
    period, tones = waveform.period, waveform.tones
    middle = np.arange(period // 2, 7 * period // 2)
    x = samples.take(np.add.outer(places, middle), axis=1)
    offset = _turns(x[..., :-period], x[..., period:]) / period
    x *= phasors(-np.outer(offset, middle))
    two = x[..., period // 2 : 5 * period // 2].reshape(len(x), len(places), 2, period)
    spectrum = scipy.fft.fft(two.sum(axis=2)).astype(complex)

    # Products of neighbouring tones cancel the channel and the unknown timing.
    reach = min(period // 4, -(-MAX_CARRIER_OFFSET * period // waveform.size))
    shifts = np.arange(-reach, reach + 1)
    seen = (spectrum * np.roll(spectrum, 1, -1).conj()).sum(axis=0)
    sent = tones * np.roll(tones, 1).conj()
    match = np.abs(scipy.fft.ifft(scipy.fft.fft(seen) * scipy.fft.fft(sent).conj()))[:, shifts]
    true = match.max(axis=1) > _LEAST_MATCH * (np.abs(spectrum) ** 2).sum(axis=(0, 2))
    shift = shifts[match.argmax(axis=1)]

    bins = np.add.outer(shift, np.arange(period))[None] % period
    echoes = scipy.fft.ifft(np.take_along_axis(spectrum, bins, 2) * tones.conj())
    profile = (np.abs(echoes) ** 2).sum(axis=0)
    lags = np.fft.fftfreq(period, 1 / period).round().astype(int)
    window = np.maximum(1 - np.abs(lags / (waveform.prefix / 2 + 2)) ** 4, 0)
    centre = scipy.fft.irfft(scipy.fft.rfft(profile) * scipy.fft.rfft(window)).argmax(axis=1)
    ends = places + lags[centre] - waveform.prefix // 2 + PERIODS * period
    return places[true], ends[true], (offset + shift / period)[true]


def demodulate(
    waveform: Waveform, samples: Array, starts: Array, offsets: Array, count: int
) -> Array:
    """The grid of ``count`` OFDM symbols from each of ``starts``, less each carrier offset."""
    length, size = waveform.symbol_length, waveform.size
    bodies = np.empty((len(samples), len(starts), count, size), np.complex64)
    within = phasors(-np.outer(offsets, np.arange(size)))
    for burst, start in enumerate(map(int, starts)):
        symbols = samples[:, start : start + count * length].reshape(-1, count, length)
        np.multiply(symbols[..., waveform.prefix :], within[burst], out=bodies[:, burst])
    grid = scipy.fft.fft(bodies, norm="ortho", overwrite_x=True).take(waveform.used, axis=3)
    grid *= phasors(-np.outer(offsets, length * np.arange(count)))[..., None]
    return grid


def training_drift(waveform: Waveform, known: Array) -> Array:
    """Turns of phase per OFDM symbol, from the two halves of each burst's training."""
    half = known.shape[2] // 2
    plain = known * waveform.scrambling(2 * half).conj()
    return _turns(plain[:, :, :half], plain[:, :, half:]) / half


def track(waveform: Waveform, grid: Array, places: Array, channel: Array) -> tuple[Array, Array]:
    """Undo in ``grid`` the drift that its known symbols, at ``places``, show against ``channel``.

    The common phase is interpolated between known symbols, which follows slow phase noise too. A
    clock offset d turns frequency f at time t by d f t, so it is fitted to the phase between the
    band's two halves. Returns each burst's remaining carrier offset, and its d.
    """
    frequencies, times = waveform.frequencies, waveform.symbol_length * np.arange(grid.shape[2])
    count = len(places)
    plain = grid.take(places, axis=2) * waveform.scrambling(count).conj()
    # Each stream's matched filter, then the cover that it was sent with.
    matched = (channel * waveform.signature[:, None]).conj().astype(np.complex64)
    expected = waveform.covers(count).conj() @ matched.transpose(0, 2, 1, 3)
    agreement = np.einsum("aftn,aftn->ftn", plain, expected)

    weight = (np.abs(channel) ** 2).sum(axis=(0, 1)) + 1e-300
    centre = (weight * frequencies).sum(axis=1) / weight.sum(axis=1)
    relative = frequencies - centre[:, None]
    halves = np.stack([relative < 0, relative >= 0], axis=2).astype(float)
    sums = agreement.astype(complex) @ halves
    centres = ((weight * relative)[:, None] @ halves / (weight[:, None] @ halves + 1e-300))[:, 0]
    across = np.unwrap(np.angle(sums[..., 1] * sums[..., 0].conj())) / (2 * np.pi)
    clock = _slopes(times[places], across) / np.maximum(centres[:, 1] - centres[:, 0], 1e-3)

    # Time counts from the training, to which ``channel`` belongs.
    skew = np.outer(clock, times - times[places[0]])
    sums *= phasors(-skew[:, places, None] * centres[:, None])
    common = np.unwrap(np.angle(sums.sum(axis=2))) / (2 * np.pi)
    between = np.array([np.interp(times, times[places], turns) for turns in common])
    between, skew, relative = (x.astype(np.float32) for x in (between, skew, relative))
    grid *= phasors(-between[..., None] - skew[..., None] * relative[:, None])
    return _slopes(times[places], common) - clock * centre, clock


def _turns(earlier: Array, later: Array) -> Array:
    """The phase between two copies of a signal, (antenna, burst, ...), for each burst."""
    products = (later * earlier.conj()).reshape(*later.shape[:2], -1)
    return np.angle(products.sum(axis=2).sum(axis=0, dtype=complex)) / (2 * np.pi)


def _slopes(x: Array, rows: Array) -> Array:
    """The least-squares slope of each row against x."""
    centred = x - x.mean()
    return (rows * centred).sum(axis=1) / (centred @ centred)
