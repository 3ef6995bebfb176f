"""The flaws of cheap radios, and a channel that moves. Samples are (antenna, time)."""

from dataclasses import dataclass

import numpy as np

from ..dsp.conditioning import BACK_OFF_DB, sample_power
from ..frames.receiver.sync import phasors, power
from ..model import checks
from ..model.checks import Array, InputError
from ..radio.profile import SUBCARRIERS

_SYMBOL = 80  # samples, over which phase noise is given
_PATHS = 16  # of each tap's fading
_HOLD = 16  # samples for which fading taps stand still


@dataclass(frozen=True)
class Flaws:
    """What a hop suffers beyond multipath, offsets and noise.

    Attributes:
        phase_noise: The RMS step, in degrees, of the carrier's random walk over 80 samples.
        iq_imbalance: The receiver's, in dB and in degrees.
        saturation_db: Of the transmitter's amplifier, above the mean power at the default back-off.
        spur: A tone at the receiver: its level in dB against the signal, and its subcarrier.
        doppler: The greatest Doppler shift, in subcarrier spacings.
    """

    phase_noise: float = 0
    iq_imbalance: tuple[float, float] | None = None
    saturation_db: float | None = None
    spur: tuple[float, float] | None = None
    doppler: float = 0

    def __post_init__(self) -> None:
        (gain, angle), (level, place) = self.iq_imbalance or (0, 0), self.spur or (0, 0)
        for name, value, low, high in (
            ("the phase noise in degrees", self.phase_noise, 0, 90),
            ("the IQ imbalance in dB", gain, -10, 10),
            ("the IQ imbalance in degrees", angle, -45, 45),
            ("the saturation in dB", self.saturation_db or 0, -20, 60),
            ("the spur's level in dB", level, -100, 40),
            ("the spur's subcarrier", place, -SUBCARRIERS // 2, SUBCARRIERS // 2),
            ("the Doppler shift in subcarrier spacings", self.doppler, 0, 0.05),
        ):
            if not low <= checks.real_number(name, value) <= high:
                raise InputError(f"{name} must be from {low} to {high}, not {value:g}")


def amplified(samples: Array, saturation_db: float | None) -> Array:
    """Rapp's amplifier of smoothness 2: x / (1 + (|x|^2 / saturation)^2)^(1/4)."""
    if saturation_db is None:
        return samples
    drive = power(samples) / np.float32(sample_power(BACK_OFF_DB) * 10 ** (saturation_db / 10))
    return samples / np.sqrt(np.sqrt(1 + drive**2))


def imbalanced(samples: Array, imbalance: tuple[float, float] | None) -> Array:
    """Re x + j g Im x, for a quadrature branch whose gain g is off by these dB and degrees."""
    if imbalance is None:
        return samples
    gain = 10 ** (imbalance[0] / 20) * np.exp(1j * np.radians(imbalance[1]))
    return samples.real + np.complex64(1j * gain) * samples.imag


class Oscillator:
    """A carrier's phase as a random walk of ``degrees`` RMS in 80 samples."""

    def __init__(self, degrees: float, seed: np.random.SeedSequence) -> None:
        self._step, self._turns = degrees / 360 / np.sqrt(_SYMBOL), 0.0
        self._rng = np.random.default_rng(seed)

    def __call__(self, count: int) -> Array | float:
        """The turns at the next ``count`` samples."""
        if not (self._step and count):
            return 0.0
        turns = self._turns + self._step * np.cumsum(self._rng.standard_normal(count))
        self._turns = turns[-1]
        return turns


class Fading:
    """Multipath whose every coefficient fades on its own, as in Clarke's model.

    A coefficient is multiplied by a sum of unit phasors with Doppler shifts f cos(angle).
    """

    def __init__(self, doppler: float, seed: np.random.SeedSequence) -> None:
        self._doppler, self._seed, self._time = doppler / SUBCARRIERS, seed, 0
        self._past: Array | None = None

    def __call__(self, taps: Array, samples: Array) -> Array:
        """The next ``samples`` through taps (tap, receive, transmit) that fade."""
        count, reach = samples.shape[1], len(taps) - 1
        past = np.zeros((len(samples), reach), np.complex64) if self._past is None else self._past
        line = np.hstack([past, samples])
        holds = (self._time + np.arange(count)) // _HOLD
        first, self._time, self._past = self._time // _HOLD, self._time + count, line[:, count:]
        factors = self._factors(taps.shape, _HOLD * np.arange(first, self._time // _HOLD + 1))
        moving = (taps[..., None] * factors).astype(np.complex64)
        result = np.zeros((taps.shape[1], count), np.complex64)
        for delay, matrix in enumerate(moving):
            delayed = line[:, reach - delay :][:, :count]
            result += (matrix.take(holds - first, axis=2) * delayed).sum(axis=1)
        return result

    def _factors(self, shape: tuple[int, ...], times: Array) -> Array:
        angles, phases = np.random.default_rng(self._seed).random((2, *shape, _PATHS, 1))
        shifts = self._doppler * np.cos(2 * np.pi * angles)
        return phasors(shifts * times + phases).sum(axis=-2) / np.sqrt(_PATHS)
