"""What a sweep computes."""

import hashlib
from dataclasses import MISSING, asdict, dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..files.channels.reader import Channels
from ..model.fading import Antennas, Fading, with_estimation_error
from ..model.interference import Interferer
from ..model.link import Link

OFDM_RELAY = "ofdm_relay"
RECEIVERS = ("stale", "informed")  # keeps the design's equalizers, or knows the true channel

# Independent random streams, each seeded by (seed, purpose, realisation).
_SR, _RD, _ESTIMATE, _NOISE, _SD = range(5)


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
    cp_length: int | None = None
    relay_delay: int | None = None
    direct_gain_db: float | None = None
    relay_interferer_db: float | None = None
    destination_interferer_db: float | None = None
    interferer_frequency: float | None = None
    interferer_bandwidth: float | None = None
    interferer_angle: float | None = None
    receiver: str | None = None  # None is as stale

    def interferers(self, level_db: float | None) -> list[Interferer]:
        """Its interferer at one of its two levels, unless that is off."""
        frequency, bandwidth = self.interferer_frequency, self.interferer_bandwidth
        if level_db is None or frequency is None or bandwidth is None:
            return []
        return [Interferer(frequency, bandwidth, level_db, self.interferer_angle or 0)]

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

    def link(self, point: Point, channel: dict[str, Any]) -> Link:
        """The link at ``point`` on a ``channel`` from `Experiment.realise`."""
        if point.relay_delay is not None:
            channel = channel | {"relay_delay": point.relay_delay}
        link = Link(
            **channel,
            subcarriers=self.subcarriers,
            streams=self.streams,
            relay_taps=point.relay_taps or 1,
            source_power=10 ** (point.source_power_db / 10),
            relay_power=10 ** (point.relay_power_db / 10),
            relay_noise=self.relay_noise,
            destination_noise=self.destination_noise,
            unused=self.unused,
            cp_length=point.cp_length,
        )
        levels = (point.relay_interferer_db, point.destination_interferer_db)
        return link.with_interferers(*map(point.interferers, levels))

    def estimate(self, link: Link, error_db: float, realisation: int) -> Link:
        """The link as the designer sees it. Every error level scales the same errors."""
        rng, error = self.rng(_ESTIMATE, realisation), 10 ** (error_db / 10)
        paths = {"sr": link.sr, "rd": link.rd} | ({} if link.sd is None else {"sd": link.sd})
        return link.replace(**{k: with_estimation_error(rng, x, error) for k, x in paths.items()})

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

    def realise(self, point: Point, realisation: int) -> dict[str, Any]:
        """The true channel, as arguments of `Link`."""
        if isinstance(self.channel, Channels):
            stacks = {"sr": self.channel.sr, "rd": self.channel.rd, **self.channel.terms}
            return {name: stack[realisation] for name, stack in stacks.items()}
        source, inputs, outputs, destination = point.antennas
        draw, rng = self.channel.draw, partial(self.settings.rng, realisation=realisation)
        taps = {"sr": draw(rng(_SR), inputs, source), "rd": draw(rng(_RD), destination, outputs)}
        if point.direct_gain_db is not None:
            taps["sd"] = draw(rng(_SD), destination, source) * 10 ** (point.direct_gain_db / 20)
        return taps

    def identity(self) -> dict[str, Any]:
        """Everything that decides the results, ready for JSON."""
        if isinstance(self.channel, Channels):
            stacks = (self.channel.sr, self.channel.rd, *self.channel.terms.values())
            hops = [x[: self.realisations] + 0.0 for x in stacks]
            digest = hashlib.sha256(b"".join(x.astype("<c16").tobytes() for x in hops))
            channel = {"shapes": [x.shape for x in hops], "sha256": digest.hexdigest()}
            channel |= {"terms": list(self.channel.terms)} if self.channel.terms else {}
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
