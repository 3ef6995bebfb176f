"""What a sweep computes."""

import hashlib
import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..files.channels.reader import Channels
from ..model.checks import Array
from ..model.fading import Fading, jakes_correlation, with_estimation_error
from ..model.interference import Interferer
from ..model.link import Link
from ..model.loop import LEVELS
from ..model.loop_level import with_loop
from .keys import VERSION_1_KEYS, Point
from .levels import Levels, levels

PATHS = ("sr", "rd", "sd")

# Independent random streams, each seeded by (seed, purpose, realisation).
_SR, _RD, _ESTIMATE, _NOISE, _SD, _LATER_SR, _LATER_RD, _LATER_SD, _LOOP = range(9)
_STREAMS = {"sr": (_SR, _LATER_SR), "rd": (_RD, _LATER_RD), "sd": (_SD, _LATER_SD)}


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

    def estimate(self, link: Link, error_db: float, realisation: int) -> Link:
        """The link as the designer sees it. Every error level scales the same errors."""
        rng, error = _rng(self.seed, _ESTIMATE, realisation), 10 ** (error_db / 10)
        paths = {"sr": link.sr, "rd": link.rd} | ({} if link.sd is None else {"sd": link.sd})
        return link.replace(**{k: with_estimation_error(rng, x, error) for k, x in paths.items()})

    def noise_seed(self, realisation: int) -> int:
        """The seed of the flowgraph's bits and noise."""
        return int(_rng(self.seed, _NOISE, realisation).integers(2**63))


@dataclass(frozen=True)
class PlotSpec:
    """What to draw. It does not affect the results."""

    title: str = ""
    x: str = ""
    y: tuple[str, ...] = ()
    width: float = 5.4  # in inches
    caption: bool = True
    cdf_at: tuple[Any, ...] = ()  # the values of x whose distributions are drawn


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
    outage_rate: float | None = None  # in bits per sample; it changes no trial

    def link(self, point: Point, realisation: int, *, aged: bool = False) -> Link:
        """The true link when the design is made; or if ``aged``, the point's ``age_s`` later."""
        if isinstance(self.channel, Channels):
            stacks = {"sr": self.channel.sr, "rd": self.channel.rd, **self.channel.terms}
            channel = {name: stack[realisation] for name, stack in stacks.items()}
        else:
            channel = _draw_paths(self.channel, point, self.settings.seed, realisation, aged)
        measured_loop, level = channel.pop("loop", None), self.levels(point)
        channel |= {path: channel[path] * gain for path, gain in level.amplitudes.items()}
        if point.relay_delay is not None:
            channel["relay_delay"] = point.relay_delay
        link = Link(
            **channel,
            subcarriers=self.settings.subcarriers,
            streams=self.settings.streams,
            relay_taps=point.relay_taps or 1,
            source_power=level.source_power,
            relay_power=level.relay_power,
            relay_noise=level.relay_noise,
            destination_noise=level.destination_noise,
            unused=self.settings.unused,
            cp_length=point.cp_length,
            duplex=point.duplex or "full",
        )
        if point.loop_db is not None or point.loop_gain_db is not None:
            link = self._with_loop(link, point, measured_loop, realisation)
        return link.with_interferers(
            _interferers(point, point.relay_interferer_db),
            _interferers(point, point.destination_interferer_db),
        )

    def _with_loop(self, link: Link, point: Point, taps: Array | None, realisation: int) -> Link:
        """Add the point's loop, of a file's ``taps`` or drawn. It does not age."""
        if taps is None:
            echoes = Fading((1,) * (point.loop_length or 1))
            rng = _rng(self.settings.seed, _LOOP, realisation)
            taps = echoes.draw(rng, link.relay_inputs, link.relay_outputs)
        taps = taps * 10 ** ((point.loop_gain_db or 0) / 20)
        given = {name: getattr(point, name) for name in LEVELS}
        noises = {name: -math.inf if value is None else value for name, value in given.items()}
        link = with_loop(link, taps, point.loop_db, 0, **noises)
        if point.relay_delay is None:
            return link
        return link.replace(relay_delay=point.relay_delay)  # which refuses 0

    def levels(self, point: Point) -> Levels:
        """The point's levels. Its mean SNRs are the model's own, or those of a file's channels."""
        if isinstance(self.channel, Channels):
            energies = {path: float(each.mean()) for path, each in self._file_energies.items()}
            rd_taps = self.channel.rd.shape[1]
        else:
            energies = dict.fromkeys(_drawn_paths(point), sum(self.channel.powers))
            rd_taps = self.channel.length
        settings = self.settings
        samples = (settings.subcarriers, settings.subcarriers + rd_taps - 1)
        return levels(point, energies, samples, (settings.relay_noise, settings.destination_noise))

    def relative_energies(self, realisation: int) -> dict[str, float]:
        """The energy of each of a file's paths in one realisation, over its mean."""
        return {k: x[realisation] for k, x in self._relative_energies.items()}

    @cached_property
    def _file_energies(self) -> dict[str, Array]:
        """Each path's energy between two antennas, for each realisation."""
        if not isinstance(self.channel, Channels):
            return {}
        stacks = {"sr": self.channel.sr, "rd": self.channel.rd, **self.channel.terms}
        used = {path: stacks[path][: self.realisations] for path in PATHS if path in stacks}
        return {k: (np.abs(x) ** 2).sum(axis=1).mean(axis=(1, 2)) for k, x in used.items()}

    @cached_property
    def _relative_energies(self) -> dict[str, Array]:
        return {path: each / (each.mean() or 1) for path, each in self._file_energies.items()}

    def identity(self) -> dict[str, Any]:
        """Everything that decides the results, ready for JSON.

        What came after version 1 is left out while it is None, so that older folders resume.
        """
        if isinstance(self.channel, Channels):
            stacks = (self.channel.sr, self.channel.rd, *self.channel.terms.values())
            hops = [x[: self.realisations] + 0.0 for x in stacks]
            digest = hashlib.sha256(b"".join(x.astype("<c16").tobytes() for x in hops))
            channel = {"shapes": [x.shape for x in hops], "sha256": digest.hexdigest()}
            channel |= {"terms": list(self.channel.terms)} if self.channel.terms else {}
        else:
            channel = _given(self.channel)
        return {
            "settings": _given(self.settings, always=("streams",)),
            "realisations": self.realisations,
            "channel": channel,
            "points": [_given(point, always=VERSION_1_KEYS) for point in self.points],
        }


def _draw_paths(
    fading: Fading, point: Point, seed: int, realisation: int, aged: bool
) -> dict[str, Any]:
    """The taps of each path that ``point`` has, before any gain."""
    source, inputs, outputs, destination = point.antennas
    ends = {"sr": (inputs, source), "rd": (destination, outputs), "sd": (destination, source)}
    correlation = jakes_correlation(point.doppler_hz or 0, point.age_s or 0)
    taps = {}
    for path in _drawn_paths(point):
        now, later = (_rng(seed, purpose, realisation) for purpose in _STREAMS[path])
        taps[path] = fading.draw(now, *ends[path], (correlation, later) if aged else None)
    if "sd" in taps:  # the relayed path passes two hops' precursors, and this one only its own
        taps["sd"] = np.pad(taps["sd"], ((fading.precursor, 0), (0, 0), (0, 0)))
    return taps


def _drawn_paths(point: Point) -> tuple[str, ...]:
    return PATHS[:2] if point.direct_gain_db is None and point.sd_snr_db is None else PATHS


def _interferers(point: Point, level_db: float | None) -> list[Interferer]:
    """The point's interferer at one of its two levels, unless that is off."""
    frequency, bandwidth = point.interferer_frequency, point.interferer_bandwidth
    if level_db is None or frequency is None or bandwidth is None:
        return []
    return [Interferer(frequency, bandwidth, level_db, point.interferer_angle or 0)]


def _rng(seed: int, purpose: int, realisation: int) -> np.random.Generator:
    """A generator that depends on nothing else, such as the order of the work."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, realisation)))


def _given(values: Any, always: tuple[str, ...] = ()) -> dict[str, Any]:
    return {key: x for key, x in asdict(values).items() if x is not None or key in always}
