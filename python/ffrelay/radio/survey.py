"""Both hops' soundings together: the link that they describe, and its file."""

from dataclasses import dataclass

import numpy as np

from ..files.atomic import PathLike
from ..files.recordings import Recording
from ..files.soundings import save_sounding
from ..frames.sounding import HOPS, Sounding, find_sounding
from ..model.checks import InputError
from ..model.link import Link
from .profile import radio_link

_WINDOW, _OVERLAP = 2**20, 2**16  # samples of a recording searched at once


@dataclass(frozen=True)
class Survey:
    """The two soundings, and the power per antenna and sample at which each was sent."""

    hops: tuple[Sounding, Sounding]
    powers: tuple[float, float]

    @property
    def link(self) -> Link:
        """The link that a design is made for."""
        first, second = self.hops
        noise = first.noise.mean(), second.noise.mean()
        return radio_link(first.taps, second.taps, noise, self.powers)

    def save(self, path: PathLike) -> None:
        """Write a channel file that `design` reads."""
        figures = ("delay", "carrier_offset", "clock_offset_ppm", "snr_db", "misfit_db")
        notes = {name: [getattr(hop, name) for hop in self.hops] for name in figures}
        save_sounding(path, self.link, sample_power=self.powers, **notes)

    def warnings(self) -> list[str]:
        """What makes the soundings doubtful."""
        found = []
        for name, hop in zip(HOPS, self.hops, strict=True):
            gains = (np.abs(hop.taps) ** 2).sum(axis=0)
            doubts = {
                "the receiver clips; lower its gain": hop.peak > 0.99,
                "the SNR is below 5 dB; raise a gain": hop.snr_db < 5,
                "the echoes, or a skew between antennas, are too long to fit": hop.misfit_db > -15,
                "the antennas' noise levels differ by over 3 dB; their mean is used": (
                    hop.noise.max() > 2 * hop.noise.min()
                ),
                "an antenna is 20 dB weaker than another; check its cable": any(
                    gains.sum(axis).min() < 0.01 * gains.sum(axis).max() for axis in (0, 1)
                ),
            }
            found += [f"hop {name}: {doubt}" for doubt, holds in doubts.items() if holds]
        return found


def sound_recording(path: PathLike, hop: str, antennas: int, power: float) -> Sounding:
    """Measure the first burst in a SigMF recording."""
    recording = Recording(path)
    for start in range(0, recording.length, _WINDOW):
        found = find_sounding(recording.read(start, _WINDOW + _OVERLAP), hop, antennas, power)
        if found:
            return found._replace(delay=start + found.delay)
    raise InputError(f"{path}: it holds no unbroken burst of hop {hop} from {antennas} antennas")
