"""Both hops' soundings together: the link that they describe, and its file."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...files.atomic import PathLike
from ...files.channels.soundings import save_sounding
from ...files.recordings.reader import Recording
from ...frames.sounding.burst import BINS, HOPS, Sounding, find_sounding
from ...frames.sounding.interference_fit import fit_interference
from ...model import metrics
from ...model.checks import Array, InputError
from ...model.link import Link
from ..profile import SUBCARRIERS, UNUSED, radio_link
from .levels import GOOD_SNR_DB

_WINDOW, _OVERLAP = 2**20, 2**16  # samples of a recording searched at once
_QUIETEST = 1e-6  # against the noisiest antenna: one that gives only zeros has no noise at all


@dataclass(frozen=True)
class Survey:
    """The two soundings, and the power per antenna and sample at which each was sent."""

    hops: tuple[Sounding, Sounding]
    powers: tuple[float, float]

    @cached_property
    def link(self) -> Link:
        """The link that a design is made for."""
        first, second = self.hops
        noise, extra = zip(*(_noise_model(hop) for hop in self.hops), strict=True)
        link = radio_link(first.taps, second.taps, noise, self.powers)
        return link.replace(relay_interference=extra[0], destination_interference=extra[1])

    def save(self, path: PathLike) -> None:
        """Write a channel file that `design` reads."""
        figures = ("delay", "carrier_offset", "clock_offset_ppm", "snr_db", "misfit_db")
        notes = {name: [getattr(hop, name) for hop in self.hops] for name in figures}
        save_sounding(path, self.link, sample_power=self.powers, **notes)

    def warnings(self) -> list[str]:
        """What makes the soundings doubtful."""
        pairs = zip(HOPS, self.hops, strict=True)
        return [f"hop {name}: {doubt}" for name, hop in pairs for doubt in _doubts(hop)]


def _doubts(hop: Sounding) -> Iterator[str]:
    gains = (np.abs(hop.taps) ** 2).sum(axis=0)
    if hop.peak > 0.99:
        yield "the receiver clips; lower its gain by 10 dB or more, or run `radio level`"
    if hop.snr_db < 5:
        yield (
            f"the SNR is below 5 dB; raise a gain by {GOOD_SNR_DB - hop.snr_db:.0f} dB, "
            "or run `radio level`"
        )
    if hop.misfit_db > max(-hop.snr_db - 3, -40):
        yield (
            f"its {len(hop.taps)} taps leave {hop.misfit_db:.0f} dB unexplained, so expect less "
            "than a design predicts; the echoes, or a skew between antennas, are too long to fit"
        )
    if _is_uneven(hop.noise):
        yield "the antennas' noise levels differ by over 3 dB"
    if any(gains.sum(axis).min() < 0.01 * gains.sum(axis).max() for axis in (0, 1)):
        yield "an antenna is 20 dB weaker than another; check its cable"
    elif hop.snr_db > 20 and (bins := _unresolved_fades(hop)):
        yield (
            f"a fade on subcarrier {bins[0]} is deeper than the taps are accurate, so a design "
            "without bit loading will do worse than it predicts"
        )
    if hop.spur_db is not None:
        yield f"the receiver hears a spur at {hop.spur_db:.0f} dB against the signal"
    elif _is_peaky(hop):
        yield "the receiver hears an interferer on part of the band"


def _unresolved_fades(hop: Sounding) -> list[int]:
    """The data's subcarriers whose weakest eigenmode is within 9 dB of the fit's error."""
    responses = np.delete(metrics.response(hop.taps, SUBCARRIERS), UNUSED, axis=0)
    bins = np.delete(np.fft.fftfreq(SUBCARRIERS, 1 / SUBCARRIERS), UNUSED)
    error = 10 ** (hop.misfit_db / 10) * np.mean(np.abs(responses) ** 2)
    weakest = np.linalg.svd(responses, compute_uv=False)[:, -1] ** 2
    return [round(number) for number in bins[weakest < 8 * error]]


def _is_uneven(noise: Array) -> bool:
    """Whether antennas differ too much in their ``noise`` for one level to stand for all."""
    return bool(noise.max() > 2 * noise.min())


def _is_peaky(hop: Sounding) -> bool:
    """Whether a part of the band holds more noise than all the rest."""
    return bool((np.einsum("naa->a", hop.covariance).real > 2 * len(BINS) * hop.noise).any())


def _is_directed(hop: Sounding) -> bool:
    """Whether the antennas share nearly all their noise, as they do a wide interferer."""
    mean = hop.covariance.mean(axis=0) + np.diag(1e-3 * hop.noise + 1e-30)
    scale = np.sqrt(mean.diagonal().real)
    return bool(np.linalg.eigvalsh(mean / np.outer(scale, scale))[0] < 0.1)


def _noise_model(hop: Sounding) -> tuple[float, Array | None]:
    """A node's white noise, and taps for what it hears besides: see `Link`."""
    if _is_peaky(hop) or _is_directed(hop):
        return fit_interference(hop.covariance, BINS, SUBCARRIERS)
    noise = hop.noise
    if not _is_uneven(noise):  # else the noisier antennas get the rest as interference
        return float(noise.mean()), None
    least = max(noise.min(), _QUIETEST * noise.max())
    return float(least), np.diag(np.sqrt(np.maximum(noise - least, 0)))[None]


def sound_recording(path: PathLike, hop: str, antennas: int, power: float) -> Sounding:
    """Measure the first burst in a SigMF recording."""
    recording = Recording(path)
    for start in range(0, recording.length, _WINDOW):
        found = find_sounding(recording.read(start, _WINDOW + _OVERLAP), hop, antennas, power)
        if found:
            return found._replace(delay=start + found.delay)
    raise InputError(f"{path}: it holds no unbroken burst of hop {hop} from {antennas} antennas")
