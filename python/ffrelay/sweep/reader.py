"""The experiment file. docs/sweeps.md describes it."""

import itertools
import math
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..files.atomic import PathLike
from ..files.channels.reader import Channels
from ..files.numpy_files import reading
from ..files.text import read_text
from ..model import checks
from ..model.checks import InputError, whole_number
from ..model.coding import CODES, PACKET_BYTES, packet_size
from ..model.design import OBJECTIVES, ber_target, margin
from ..model.fading import Antennas, Fading, antenna_counts
from ..model.link import Link, require_papers_model
from ..model.modulation import modulation_name
from ..optimize import sdp
from ..optimize.api import check_choices
from ..optimize.goodput import MARGIN_DB
from .experiment import OFDM_RELAY, RECEIVERS, Experiment, PlotSpec, Point, Settings
from .sections import Check, Section, decibels, flag, text
from .sources import bin_numbers, budget_db, budget_notes, read_source

FORMAT_VERSION = 2
MAX_BYTES = 2**20
MAX_POINTS = 10**4
MAX_TRIALS = 10**7  # points x realisations

METRICS = ("mse", "rate", "ber", "bits_per_symbol", "rate_per_sample")
PACKET_METRICS = ("per", "goodput", "goodput_per_sample")
_LEVELS = ("direct_gain_db", "relay_interferer_db", "destination_interferer_db")
_SHAPE = {"interferer_frequency": 0.25, "interferer_bandwidth": 0.05, "interferer_angle": 0.0}
_WIDER = ("cp_length", "relay_delay", *_LEVELS, *_SHAPE)
X_AXES = (
    "relay_power_db",
    "source_power_db",
    "relay_taps",
    "estimate_error_db",
    "iterations",
    *_WIDER,
)
_OTHER_X_AXES = ("target_ber", "margin_db", "antennas", "modulation", "code", "method", "objective")
_DERIVED_X_AXES = ("sr_snr_db", "rd_snr_db", "sr_ebn0_db", "rd_ebn0_db")


def read_experiment(path: PathLike) -> Experiment:
    """Read and check an experiment, down to the link at every point."""
    with reading(path):
        source = read_text(path, MAX_BYTES)
        try:
            top = Section(tomllib.loads(source + "\n"), source)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        if top.get("format_version", whole_number, 1) > FORMAT_VERSION:
            raise InputError("its format_version is newer than this release reads: upgrade it")
        tables = ("link", "channel", "sweep", "measure", "plot")
        top.allow(("format_version", "title", "seed", "realisations", *tables))
        if "sweep" not in top:
            raise InputError("there is no [sweep] table, so nothing to do")

        channel, notes = read_source(top.section("channel"), top.section("link"), Path(path).parent)
        notes += budget_notes(channel, top.sections("sweep"))
        held = len(channel) if isinstance(channel, Channels) else None
        realisations = top.get("realisations", partial(whole_number, high=held), held or 200)
        settings = _settings(top, channel)
        with top.section("link").at("unused"):
            Link([1], [1], settings.subcarriers, unused=settings.unused)
        grids = [(section, _grid(section, channel)) for section in top.sections("sweep")]
        points = tuple(dict.fromkeys(point for _, grid in grids for point in grid))
        if len(points) > MAX_POINTS or len(points) * realisations > MAX_TRIALS:
            raise InputError(
                f"{len(points)} points x {realisations} realisations is beyond the limit of "
                f"{MAX_POINTS} points and {MAX_TRIALS} in all"
            )
        if settings.packet_bytes is None and any(point.coded for point in points):
            settings = replace(settings, packet_bytes=PACKET_BYTES)
        if any(x.estimate_error_db is not None and x.receiver is None for x in points):
            notes += (
                "the receiver keeps the equalizers of the estimate, which a real one would not: "
                'receiver = "informed" gives it the true channel',
            )
        plot = _plot(top, points, packets=settings.packet_bytes is not None)
        experiment = Experiment(settings, points, realisations, channel, plot, source, notes)
        for section, grid in grids:
            with section.at():
                _check_links(experiment, grid)
        return experiment


def _settings(top: Section, channel: Fading | Channels) -> Settings:
    link, measure = top.section("link"), top.section("measure")
    noises = ("relay_noise", "destination_noise")
    link.allow(("subcarriers", "streams", "unused", *noises, *(f"{key}_db" for key in noises)))
    measure.allow(("enabled", "errors", "bits", "packet_bytes"))
    sounded = channel.settings if isinstance(channel, Channels) else {}
    empty = tuple(n for n, unused in enumerate(sounded.get("unused", [])) if unused)

    def noise(key: str) -> float:
        if (level := link.get(f"{key}_db", decibels)) is None:
            return link.get(key, checks.positive, sounded.get(key, 1.0))
        if key in link:
            with link.at(key):
                raise InputError(f"give {key} or {key}_db, not both")
        return float(f"{10 ** (level / 10):.12g}")  # the same on a machine that rounds differently

    return Settings(
        seed=top.get("seed", partial(whole_number, low=0), 0),
        subcarriers=link.get(
            "subcarriers",
            partial(whole_number, high=checks.MAX_SUBCARRIERS),
            sounded.get("subcarriers", 16),
        ),
        streams=link.get("streams", whole_number),
        unused=link.get("unused", bin_numbers, empty),
        relay_noise=noise("relay_noise"),
        destination_noise=noise("destination_noise"),
        measure=measure.get("enabled", flag, True),
        errors=measure.get("errors", partial(whole_number, low=2, high=10**15), 200),
        bits=measure.get("bits", partial(whole_number, high=10**15), 10**6),
        packet_bytes=measure.get("packet_bytes", lambda _, value: packet_size(value)),
    )


def _grid(section: Section, channel: Fading | Channels) -> list[Point]:
    """Every combination of one [sweep] table's values."""
    antennas: Antennas = (2, 2, 2, 2)
    if isinstance(channel, Channels):
        (inputs, source), (destination, outputs) = channel.sr.shape[2:], channel.rd.shape[2:]
        antennas = (source, inputs, outputs, destination)
    axes: dict[str, tuple[Check, Any]] = {
        "source_power_db": (partial(budget_db, channel), 20.0),
        "relay_power_db": (partial(budget_db, channel), 20.0),
        "relay_taps": (partial(whole_number, high=checks.MAX_TAPS), 4),
        "antennas": (lambda _, value: antenna_counts(value), antennas),
        "modulation": (lambda _, value: modulation_name(value), "qpsk"),
        "objective": (partial(checks.one_of, choices=OBJECTIVES), "mse"),
        "method": (
            partial(checks.one_of, choices=("joint", "alternating", "sdp", OFDM_RELAY)),
            "joint",
        ),
        "estimate_error_db": (_level, None),
        "target_ber": (lambda _, value: ber_target(value), None),
        "iterations": (partial(whole_number, high=10**6), None),
        "code": (_code, None),
        "margin_db": (lambda _, value: margin(value), MARGIN_DB),
        "cp_length": (lambda k, x: None if x == "full" else whole_number(k, x, 0), None),
        "relay_delay": (partial(whole_number, low=0), None),
        **dict.fromkeys(_LEVELS, (_level, None)),
        **{key: (checks.real_number, default) for key, default in _SHAPE.items()},
        "receiver": (partial(checks.one_of, choices=RECEIVERS), None),
    }
    section.allow(axes)
    values = {key: section.each(key, *axis) for key, axis in axes.items()}
    if isinstance(channel, Channels) and values["antennas"] != [antennas]:
        with section.at("antennas"):
            raise InputError(f"the channel file fixes the antennas at {antennas}")
    interfered = any(key in section for key in _LEVELS[1:])
    for key, applies, where in (
        ("margin_db", "goodput" in values["objective"], "objective goodput"),
        ("receiver", "estimate_error_db" in section, "estimate_error_db"),
        ("direct_gain_db", isinstance(channel, Fading), "random channels; a file brings its sd"),
        *((key, interfered, " or ".join(_LEVELS[1:])) for key in _SHAPE),
    ):
        if key in section and not applies:
            with section.at(key):
                raise InputError(f"{key} applies to {where}")
    if "target_ber" in section and values["objective"] == ["goodput"]:
        with section.at("target_ber"):
            raise InputError("objective goodput chooses its own loading: give no target_ber")
    with section.at():
        if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
            raise InputError(f"{count} points is beyond the limit of {MAX_POINTS}")
        return [_applicable(Point(*choice)) for choice in itertools.product(*values.values())]


def _level(name: str, value: Any) -> float | None:
    return None if value == -math.inf else decibels(name, value)


def _code(name: str, value: Any) -> str | None:
    return None if checks.one_of(name, value, (*CODES, "none")) == "none" else value


def _applicable(point: Point) -> Point:
    """Blank the settings that have no effect at this point, so that it is computed once."""
    if point.objective != "goodput":
        point = point._replace(margin_db=None)
    if point.relay_interferer_db is None and point.destination_interferer_db is None:
        point = point._replace(
            interferer_frequency=None, interferer_bandwidth=None, interferer_angle=None
        )
    if point.estimate_error_db is None or point.method == OFDM_RELAY:
        point = point._replace(receiver=None)
    if point.method != OFDM_RELAY:
        check_choices(point.objective, point.method)
        if point.objective == "goodput":
            return point._replace(modulation=None, target_ber=None)
        loaded = point.target_ber is not None and point.objective != "ber"
        return point._replace(modulation=None) if loaded else point
    if point.objective not in ("mse", "rate"):
        raise InputError(
            f"method {OFDM_RELAY} has objectives mse and rate: {point.objective} needs method joint"
        )
    return point._replace(
        relay_taps=None, estimate_error_db=None, target_ber=None, iterations=None, code=None
    )


def _check_links(experiment: Experiment, points: list[Point]) -> None:
    """Build each kind of link once, so that a bad one is refused before any work."""
    extremes = [0]
    if isinstance(experiment.channel, Channels):
        for hop in (experiment.channel.sr, experiment.channel.rd):
            gains = np.abs(hop[: experiment.realisations]).max(axis=(1, 2, 3))
            extremes += [int(gains.argmin()), int(gains.argmax())]
        for stack in experiment.channel.terms.values():
            sizes = np.abs(stack[: experiment.realisations]).reshape(experiment.realisations, -1)
            extremes.append(int(sizes.max(axis=1).argmax()))
    kinds = {(*x[:4], x.method, *(getattr(x, key) for key in _WIDER)): x for x in points}
    for point in kinds.values():
        for k in extremes:
            try:
                link = experiment.settings.link(point, experiment.realise(point, k))
                if point.method != "joint":
                    require_papers_model(link, f"method {point.method}")
            except InputError as error:
                raise InputError(
                    f"{error}{f' (realisation {k} of the channel file)' * (k > 0)}"
                ) from None
        if point.method == "sdp":
            sdp.check_size(link.relay_taps * link.relay_inputs * link.relay_outputs)


def _plot(top: Section, points: tuple[Point, ...], packets: bool) -> PlotSpec:
    section = top.section("plot")
    section.allow(("x", "y"))

    def spread(key: str) -> int:
        return len({getattr(point, key) for point in points} - {None})

    axes = (*X_AXES, *_OTHER_X_AXES)
    x = max(X_AXES if max(map(spread, X_AXES)) > 1 else axes, key=spread)
    x = section.get("x", partial(checks.one_of, choices=(*axes, *_DERIVED_X_AXES)), x)
    if x in axes and not spread(x):
        with section.at("x"):
            raise InputError(f"no point has a value of {x}")
    loaded = any(point.target_ber for point in points)
    prefixes = any(point.cp_length is not None for point in points)
    y = METRICS[: 3 + loaded] + METRICS[4:] * prefixes + PACKET_METRICS[:2] * packets
    if "y" in section:
        y = tuple(section.each("y", partial(checks.one_of, choices=METRICS + PACKET_METRICS)))
    if not packets and set(y) & set(PACKET_METRICS):
        with section.at("y"):
            raise InputError("per and goodput need a code, or packet_bytes in [measure]")
    return PlotSpec(top.get("title", text, ""), x, y)
