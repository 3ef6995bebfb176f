"""Interference, as taps J (tap, antenna, interferer) that filter white noise of unit variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array, InputError

_NARROWEST = 0.001
_LOBES = 4  # of the sinc, on each side


@dataclass(frozen=True)
class Interferer:
    """A band of Gaussian noise that arrives from one direction.

    Attributes:
        frequency: Its centre, as a fraction of the sample rate, from -0.5 to 0.5.
        bandwidth: Its width at -6 dB, likewise, from 0.001 to 1.
        level_db: Its power at each antenna. 0 dB is a variance of 1, the default noise's.
        angle: Degrees from broadside, to antennas in a row half a wavelength apart.

    >>> taps = Interferer(0.2, 0.1, 20).taps(antennas=2)
    >>> taps.shape, (abs(taps) ** 2).sum(axis=0).round(9).tolist()
    ((79, 2, 1), [[100.0], [100.0]])
    """

    frequency: float
    bandwidth: float
    level_db: float
    angle: float = 0

    def __post_init__(self) -> None:
        for name, low, high, unit in (
            ("frequency", -0.5, 0.5, "of the sample rate"),
            ("bandwidth", _NARROWEST, 1, "of the sample rate"),
            ("level_db", -200, 200, "dB"),
            ("angle", -180, 180, "degrees"),
        ):
            value = vars(self)[name] = checks.real_number(name, getattr(self, name))
            if not low <= value <= high:
                raise InputError(
                    f"an interferer's {name} must be from {low} to {high} {unit}, not {value:g}"
                )

    def taps(self, antennas: int) -> Array:
        """J, shape (L, antennas, 1): a sinc under a Hann window, moved to the frequency."""
        antennas = checks.whole_number("antennas", antennas, high=checks.MAX_ANTENNAS)
        reach = min(round(_LOBES / self.bandwidth), checks.MAX_TAPS // 2)
        time = np.arange(1 - reach, reach)
        pulse = np.sinc(self.bandwidth * time) * np.cos(np.pi / 2 * time / reach) ** 2
        pulse *= 10 ** (self.level_db / 20) / np.linalg.norm(pulse)
        steering = np.exp(1j * np.pi * np.sin(np.radians(self.angle)) * np.arange(antennas))
        return np.outer(pulse * np.exp(2j * np.pi * self.frequency * time), steering)[..., None]


Interference = ArrayLike | Interferer | Sequence[Interferer] | None


def interference_taps(name: str, value: Interference, antennas: int) -> Array | None:
    """The taps at a node with this many antennas, given taps or interferers. None if silent."""
    if isinstance(value, Interferer):
        value = [value]
    if isinstance(value, list | tuple) and all(isinstance(x, Interferer) for x in value):
        value = with_interferers(None, value, antennas)
    if value is None:
        return None
    taps = checks.tap_array(name, value)
    if taps.shape[1] != antennas:
        raise InputError(
            f"{name} must have shape (tap, antenna, interferer) with {antennas} antennas, "
            f"not {taps.shape}"
        )
    return taps if taps.any() else None


def with_interferers(
    taps: Array | None, interferers: Sequence[Interferer], antennas: int
) -> Array | None:
    """A node's ``taps``, if it has any, and these interferers beside them."""
    parts = [*([] if taps is None else [taps]), *(each.taps(antennas) for each in interferers)]
    if not parts:
        return None
    length = max(map(len, parts))
    return np.concatenate([np.pad(x, ((0, length - len(x)), (0, 0), (0, 0))) for x in parts], 2)
