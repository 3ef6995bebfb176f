"""An emulated hop between two radios, with the faults that real ones have."""

from dataclasses import dataclass, field

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp.fir import MimoFir
from ..dsp.interference import ColouredNoise
from ..dsp.randomness import GaussianNoise
from ..frames.receiver.sync import phasors
from ..model.checks import Array
from ..radio.profile import SUBCARRIERS
from .impairments import Fading, Flaws, Oscillator, amplified, imbalanced

CONVERTER_BITS = 12

_BLOCK, _GUARD = 512, 64
_HOP = _BLOCK - 2 * _GUARD


@dataclass(frozen=True)
class Impairments:
    """All that the air and the radios do to one hop's signal.

    Attributes:
        taps: Multipath and gain, shape (tap, receive, transmit).
        noise: Variance at the receiver's converter, one for all antennas or one each.
        delay: In samples, with a fraction.
        carrier_offset: In cycles per sample.
        clock_offset_ppm: By how much the transmitter's clock is the faster.
        dc: The receiver's offset, one for all antennas or one each.
        flaws: What else is wrong with the radios and the channel.
        interference: Taps J (tap, receive, interferer), on the transmitter's carrier; or None.
        level: The signal's mean power at a receive antenna, against which a spur is given.
    """

    taps: Array
    noise: float | Array
    delay: float = 0
    carrier_offset: float = 0
    clock_offset_ppm: float = 0
    dc: complex | Array = 0
    flaws: Flaws = field(default_factory=Flaws)
    level: float = 1
    interference: Array | None = None


def convert(samples: Array) -> Array:
    """Round and clip the real and imaginary parts, as a 12-bit converter of full scale 1 does."""
    steps = 2 ** (CONVERTER_BITS - 1)
    parts = np.rint(np.ascontiguousarray(samples, np.complex64).view(np.float32) * steps)
    np.clip(parts, -steps, steps - 1, out=parts)
    parts *= np.float32(1 / steps)
    return parts.view(np.complex64)


class Resampler:
    """y[k] = x(k (1 + clock) - delay), by fractional delays in overlapping DFT blocks.

    The delay is constant within each block of 384 samples, which at 20 ppm errs by -50 dB. The
    response is flat up to 0.465 of the sample rate, as if behind a radio's own filters.
    """

    def __init__(self, antennas: int, delay: float, clock: float) -> None:
        self._delay, self._clock, self._blocks = delay, clock, 0
        self._origin = -(int(delay) + _GUARD + 2)  # the position of the first sample held
        self._held = np.zeros((antennas, -self._origin), np.complex64)
        self._frequencies = scipy.fft.fftfreq(_BLOCK).astype(np.float32)
        edge = np.clip((np.abs(self._frequencies) - 0.465) / 0.035, 0, 1)
        self._filter = np.cos(np.pi / 2 * edge) ** 2

    def __call__(self, samples: Array) -> Array:
        """Take more input, (antenna, time), and return all the output that it completes."""
        held = np.concatenate([self._held, samples], axis=1)
        blocks = self._blocks + np.arange(held.shape[1] // (_HOP - 1) + 2)
        times = blocks * _HOP + (blocks + 0.5) * _HOP * self._clock - self._delay - _GUARD
        starts = np.floor(times).astype(int)
        count = np.searchsorted(starts, self._origin + held.shape[1] - _BLOCK, "right")
        if not count:
            self._held = held
            return held[:, :0]
        pieces = sliding_window_view(held, _BLOCK, axis=1)[:, starts[:count] - self._origin]
        fractions = (times - starts)[:count].astype(np.float32)
        spectra = scipy.fft.fft(pieces, overwrite_x=True)
        spectra *= phasors(np.outer(fractions, self._frequencies)) * self._filter
        self._held, self._origin = held[:, starts[count] - self._origin :], starts[count]
        self._blocks += count
        delayed = scipy.fft.ifft(spectra, overwrite_x=True)
        return delayed[..., _GUARD:-_GUARD].reshape(len(held), -1)


class Hop:
    """From one radio's samples to the next one's: converter, channel, clocks, noise, converter."""

    def __init__(self, truth: Impairments, seed: int) -> None:
        self.truth, self._time = truth, 0
        receivers = truth.taps.shape[1]
        self._fir = MimoFir(truth.taps)
        self._resample = Resampler(receivers, truth.delay, truth.clock_offset_ppm * 1e-6)
        *seeds, walk, motion, self._jam_seeds = np.random.SeedSequence(seed).spawn(receivers + 3)
        self._noises = [GaussianNoise(own, 0) for own in seeds]
        self._oscillator = Oscillator(truth.flaws.phase_noise, walk)
        self._fading = Fading(truth.flaws.doppler, motion) if truth.flaws.doppler else None
        self.change_to(truth)

    def change_to(self, truth: Impairments) -> None:
        """Change the multipath, noise, interference, offsets and spur. The rest stays."""
        self.truth, taps = truth, truth.interference
        self._interference = None if taps is None else ColouredNoise(self._jam_seeds, taps)
        self._fir.set_taps(truth.taps)
        variances = np.broadcast_to(truth.noise, len(self._noises))
        for noise, variance in zip(self._noises, variances, strict=True):
            noise.set_variance(variance)

    def __call__(self, samples: Array) -> Array:
        """Take what was sent, (antenna, time), and return what has arrived since the last call."""
        truth, flaws = self.truth, self.truth.flaws
        sent = amplified(convert(samples), flaws.saturation_db)
        arrived = np.ascontiguousarray(self._resample(self._multipath(sent)))
        times = self._time + np.arange(arrived.shape[1])
        self._time += len(times)
        if self._interference and len(times):
            jam = np.empty_like(arrived)
            self._interference.fill(jam)
            arrived += jam
        arrived *= phasors(truth.carrier_offset * times + self._oscillator(len(times)))
        if flaws.spur:
            amplitude = float(np.sqrt(truth.level * 10 ** (flaws.spur[0] / 10)))
            arrived += amplitude * phasors(flaws.spur[1] / SUBCARRIERS * times)
        for noise, row in zip(self._noises, arrived, strict=True):
            noise.add_to(row)
        offset = np.reshape(truth.dc, (-1, 1)).astype(np.complex64)
        return convert(imbalanced(arrived, flaws.iq_imbalance) + offset)

    def _multipath(self, sent: Array) -> Array:
        if self._fading:
            return self._fading(self.truth.taps, sent)
        faded = np.empty((len(self._noises), sent.shape[1]), np.complex64)
        self._fir(sent, faded)
        return faded
