"""Coping with spurs and narrow interferers. Samples are (antenna, time)."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from scipy.linalg import solve_toeplitz

from ...dsp.fir import MimoFir
from ...model.checks import Array
from .sync import phasors, power

_BLOCK = 2**15  # samples between looks at the spectrum
_LOOK = 2**10  # samples in each look
_BINS = 64
_ORDER = 16  # of the predictor
_PEAK = 4  # times the band's level, above which power counts as a peak's
_PEAK_SHARE = 0.1  # of all the power, from which peaks are filtered out

_MOST_TONES = 6
_PROMINENCE = 14  # of a tone over the spectrum around it


class Flattener:
    """Takes the peaks out of a stream's spectrum, so that a detector hears the rest of the band.

    At fixed places in the stream it looks at the last samples. If peaks hold a fair share of
    their power, it applies a prediction-error filter until the next look.

    Args:
        antennas: Each has its own filter.
        occupied: The share of the band that the wanted signal fills.
    """

    def __init__(self, antennas: int, occupied: float) -> None:
        self.occupied = occupied
        self._past: Array = np.zeros((antennas, 0), np.complex64)
        self._fir: MimoFir | None = None
        self._time, self._due = 0, 4 * _BINS

    def __call__(self, samples: Array) -> Array:
        """The filtered ``samples``, which are the same array if no filter was at work."""
        result, done = samples, 0
        while done < samples.shape[1]:
            part = np.s_[:, done : done + self._due - self._time]
            if self._fir:
                result = samples.copy() if result is samples else result
                self._fir(samples[part], result[part])
            self._past = np.hstack([self._past, samples[part][:, -_LOOK:]])[:, -_LOOK:]
            done, self._time = done + samples[part].shape[1], self._time + samples[part].shape[1]
            if self._time == self._due:
                self._due += min(self._time, _BLOCK)  # soon at first
                self._look()
        return result

    def _look(self) -> None:
        segments = self._past.reshape(len(self._past), -1, _BINS)
        spectrum = power(scipy.fft.fft(segments, norm="ortho")).mean(axis=1)
        middle = min(int(_BINS * (1 - self.occupied / 2)), _BINS - 2)  # of the signal's bins
        levels = np.sort(spectrum)[:, middle]
        excess = np.maximum(spectrum - _PEAK * levels[:, None], 0).sum(axis=1)
        peaky = np.flatnonzero(excess > _PEAK_SHARE * spectrum.sum(axis=1))
        self._fir = None
        if len(peaky):
            taps = np.zeros((_ORDER + 1, len(levels), len(levels)), complex)
            taps[0] = np.eye(len(levels))
            for row in peaky:
                taps[1:, row, row] = -predictor(self._past[row], 2 * levels[row])
            self._fir = MimoFir(taps)
            recent = self._past[:, -_ORDER:]
            self._fir(recent, np.empty(recent.shape, np.complex64))


def predictor(samples: Array, loading: float) -> Array:
    """The taps that best predict a sample from the last, with white noise of ``loading`` added."""
    window = np.hanning(len(samples))
    spectrum = power(scipy.fft.fft(samples * window)) / (window @ window)
    lags = scipy.fft.ifft(spectrum)[: _ORDER + 1]
    lags[0] += loading + 1e-7 * lags[0] + 1e-60
    return solve_toeplitz(lags[:-1], lags[1:])


def without_tones(samples: Array) -> Iterator[Array]:
    """``samples`` less one tone more each time, while any stands out of their spectrum.

    A signal has chance peaks too, so it is for the caller to judge whether this helps.
    """
    for _ in range(_MOST_TONES):
        frequency = _strongest_tone(samples)
        if frequency is None:
            return
        yield (samples := samples - _tone_near(samples, frequency))


def _strongest_tone(samples: Array) -> float | None:
    """Roughly the frequency of the spectral line that stands highest above its surroundings."""
    size = _BINS * scipy.fft.next_fast_len(-(-2 * samples.shape[1] // _BINS))
    bands = power(scipy.fft.fft(samples, size)).reshape(len(samples), _BINS, -1)
    # A mean of amplitudes is hardly raised by the line itself.
    levels = 4 / np.pi * np.sqrt(bands).mean(axis=2, keepdims=True) ** 2
    levels = np.maximum(levels, np.median(levels, axis=1, keepdims=True) + np.float32(1e-30))
    prominence = (bands / levels).mean(axis=0).ravel()
    return prominence.argmax() / size if prominence.max() > _PROMINENCE else None


def _tone_near(samples: Array, frequency: float) -> Array:
    """The tone that fits best. The phase between the halves of ``samples`` fixes its frequency."""
    times, half = np.arange(samples.shape[1]), samples.shape[1] // 2
    steady = samples * phasors(-frequency * times)
    early, late = steady[:, :half].mean(axis=1), steady[:, half:].mean(axis=1)
    tone = phasors((frequency + np.angle(np.vdot(early, late)) / (2 * np.pi * half)) * times)
    return (samples * tone.conj()).mean(axis=1, keepdims=True) * tone
