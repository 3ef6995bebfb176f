"""What a receiver heard during a sounding, in dB against full scale, and what to do about it."""

from typing import NamedTuple

import numpy as np

from ...model.checks import Array

TARGET_DBFS = -20  # of a burst at the strongest antenna, which leaves room for a beam's peaks
GOOD_SNR_DB = 25
QUIET_DBFS = -45  # noise below this may be the converter's own

_BLOCK = 1024
_BURST_BLOCKS = 8  # a little less than a burst
_NOTHING_DBFS = -200


class Heard(NamedTuple):
    """The level of the loudest stretch, that between bursts, and whether any sample clipped."""

    samples: int
    loudest: float
    floor: float
    clips: bool

    @property
    def is_dead(self) -> bool:
        """Whether there was not even noise."""
        return self.loudest <= _NOTHING_DBFS


class Reading(NamedTuple):
    """One burst's levels, and its SNR if it was found."""

    heard: Heard
    snr_db: float | None


class Meter:
    """Takes a capture piece by piece."""

    def __init__(self) -> None:
        self._powers: list[Array] = []
        self._rest: Array | None = None
        self._samples, self._peak = 0, 0.0

    def add(self, samples: Array) -> None:
        """Take more samples, (antenna, time)."""
        self._samples += samples.shape[1]
        self._peak = max(self._peak, float(np.abs(samples.view(np.float32)).max(initial=0)))
        if self._rest is not None:
            samples = np.hstack([self._rest, samples])
        whole = samples.shape[1] // _BLOCK * _BLOCK
        self._rest = samples[:, whole:]
        if whole:
            blocks = samples[:, :whole].reshape(len(samples), -1, _BLOCK)
            self._powers.append(blocks.var(axis=2).max(axis=0))

    def heard(self) -> Heard:
        """The levels so far."""
        powers = np.concatenate([*self._powers, np.zeros(0 if self._powers else 1)])
        stretches = np.convolve(powers, np.ones(_BURST_BLOCKS) / _BURST_BLOCKS, "same")
        levels = np.maximum([stretches.max(), np.quantile(powers, 0.1)], 10 ** (_NOTHING_DBFS / 10))
        loudest, floor = map(float, 10 * np.log10(levels))
        return Heard(self._samples, loudest, floor, self._peak > 0.99)


def advice(heard: Heard, sender: str, listener: str) -> str:
    """Why no burst was found, and which gain to move by how much."""
    rise, receive, transmit = (
        heard.loudest - heard.floor,
        f"the {listener}'s rx",
        f"the {sender}'s tx",
    )
    if not heard.samples:
        return "no samples came: check its front end"
    if heard.is_dead:
        return f"it heard only zeros: raise {receive} gain by 30 dB, and check its front end"
    if heard.clips:
        excess = max(heard.loudest - TARGET_DBFS, 6)
        return (
            f"it heard {heard.loudest:.0f} dBFS, and clips: "
            f"lower {receive} gain, or {transmit} gain, by {excess:.0f} dB or more"
        )
    if rise < 1:
        first = f"{receive} gain by {QUIET_DBFS + 5 - heard.floor:.0f} dB, and then "
        return (
            f"it heard only noise, at {heard.floor:.0f} dBFS: raise "
            f"{first * (heard.floor < QUIET_DBFS)}{transmit} gain by up to {GOOD_SNR_DB + 5} dB in "
            "steps, as `radio level` does; and check the frequencies, connectors and cables"
        )
    snr = 10 * np.log10(10 ** (rise / 10) - 1)
    level = f"it heard {heard.loudest:.0f} dBFS over noise at {heard.floor:.0f} dBFS"
    if snr < 10:
        return f"{level}: raise {transmit} gain by {GOOD_SNR_DB - snr:.0f} dB"
    return f"{level}, so the gains will do: check the frequencies, sample rates and overflows"
