"""What a sweep computes."""

import hashlib
from dataclasses import MISSING, asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ..files.channels import Channels
from ..model.checks import Array
from ..model.fading import Antennas, Fading, with_estimation_error
from ..model.link import Link

YARDSTICK = "ofdm_relay"

# Independent random streams, each seeded by (seed, purpose, realisation).
_SR, _RD, _ESTIMATE, _NOISE = range(4)


class Point(NamedTuple):
    """One row of the results. None is for a setting that is off or does not apply.

    Here and in `Settings`, a field with a default came after version 1. It is left out of an
    experiment's identity while it has that default, so that older folders resume.
    """

    source_power_db: float
    relay_power_db: float
    relay_taps: int | None
    antennas: Antennas
    modulation: str | None
    objective: str
    method: str
    estimate_error_db: float | None
    target_ber: float | None
    iterations: int | None
    code: str | None = None
    margin_db: float | None = None

    @property
    def coded(self) -> bool:
        """Whether its designs have a code."""
        return self.code is not None or self.objective == "goodput"


@dataclass(frozen=True)
class Settings:
    """What every point shares. ``errors`` and ``bits`` end the run on each channel."""

    seed: int
    subcarriers: int
    streams: int | None
    unused: tuple[int, ...]
    relay_noise: float
    destination_noise: float
    measure: bool
    errors: int
    bits: int
    packet_bytes: int | None = None  # None counts no packets

    def link(self, point: Point, sr: Array, rd: Array) -> Link:
        """The link at ``point`` on these channels."""
        return Link(
            sr,
            rd,
            self.subcarriers,
            self.streams,
            point.relay_taps or 1,
            10 ** (point.source_power_db / 10),
            10 ** (point.relay_power_db / 10),
            self.relay_noise,
            self.destination_noise,
            unused=self.unused,
        )

    def estimate(self, link: Link, error_db: float, realisation: int) -> Link:
        """The link as the designer sees it. Every error level scales the same errors."""
        rng, error = self.rng(_ESTIMATE, realisation), 10 ** (error_db / 10)
        sr, rd = (with_estimation_error(rng, taps, error) for taps in (link.sr, link.rd))
        return link.replace(sr=sr, rd=rd)

    def noise_seed(self, realisation: int) -> int:
        """The seed of the flowgraph's bits and noise."""
        return int(self.rng(_NOISE, realisation).integers(2**63))

    def rng(self, purpose: int, realisation: int) -> np.random.Generator:
        """A generator that depends on nothing else, such as the order of the work."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(purpose, realisation))
        )


@dataclass(frozen=True)
class PlotSpec:
    """What to draw. It does not affect the results."""

    title: str
    x: str
    y: tuple[str, ...]


@dataclass(frozen=True)
class Experiment:
    """Points, each to be averaged over the same channel realisations."""

    settings: Settings
    points: tuple[Point, ...]
    realisations: int
    channel: Fading | Channels
    plot: PlotSpec
    text: str  # of the file
    notes: tuple[str, ...] = ()  # what the user should know about how it was read

    def hops(self, point: Point, realisation: int) -> tuple[Array, Array]:
        """The true ``(sr, rd)``."""
        if isinstance(self.channel, Channels):
            return self.channel.sr[realisation], self.channel.rd[realisation]
        source, inputs, outputs, destination = point.antennas
        return (
            self.channel.draw(self.settings.rng(_SR, realisation), inputs, source),
            self.channel.draw(self.settings.rng(_RD, realisation), destination, outputs),
        )

    def identity(self) -> dict[str, Any]:
        """Everything that decides the results, ready for JSON."""
        if isinstance(self.channel, Channels):
            hops = [x[: self.realisations] + 0.0 for x in (self.channel.sr, self.channel.rd)]
            digest = hashlib.sha256(b"".join(x.astype("<c16").tobytes() for x in hops))
            channel = {"shapes": [x.shape for x in hops], "sha256": digest.hexdigest()}
        else:
            channel = asdict(self.channel)
        defaults = {field.name: field.default for field in fields(Settings)}
        return {
            "settings": _without(defaults, asdict(self.settings)),
            "realisations": self.realisations,
            "channel": channel,
            "points": [_without(Point._field_defaults, point._asdict()) for point in self.points],
        }


def _without(defaults: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if defaults.get(key, MISSING) != value}
