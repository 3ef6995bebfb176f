"""Reading an experiment, from its file or a dictionary. docs/sweeps.md describes it."""

import itertools
import math
import tomllib
from collections.abc import Mapping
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
from ..model.coding import PACKET_BYTES, code_choice, packet_size
from ..model.constraints import as_constraints
from ..model.design import BASELINES
from ..model.fading import Fading
from ..model.link import Link
from ..model.loop import LEVELS, Loop
from ..model.refusals import require_papers_model
from ..optimize import sdp
from ..optimize.api import check_choices, check_constraints
from ..optimize.baselines import DFT_RELAYS, check_baseline
from .experiment import Experiment, PlotSpec, Settings
from .key_kinds import Key
from .keys import KEYS, Point
from .plot_options import PLOT_KEYS, default_plot, read_plot
from .sections import Section, decibels, flag, plain, text
from .sources import CHANNEL_KEYS, bin_numbers, budget_db, budget_notes, read_source

FORMAT_VERSION = 3
MAX_BYTES = 2**20
MAX_POINTS = 10**4
MAX_TRIALS = 10**7  # points x realisations

_NOISES = ("relay_noise", "destination_noise")
_TOP_KEYS = ("format_version", "title", "seed", "realisations")
_TABLES = {
    "sweep": tuple(KEYS),
    "link": ("subcarriers", "streams", "unused", *_NOISES, *(f"{key}_db" for key in _NOISES)),
    "channel": CHANNEL_KEYS,
    "measure": ("enabled", "errors", "bits", "packet_bytes", "outage_rate"),
    "plot": PLOT_KEYS,
}
_HOMES = {key: f"in [{name}]" for name, keys in _TABLES.items() for key in keys}
_HOMES |= dict.fromkeys(_TOP_KEYS, "at the top, before any table")
_RANDOM_ONLY = ("direct_gain_db", "sd_snr_db", "age_s")


def read_experiment(source: PathLike | Mapping[str, Any]) -> Experiment:
    """Read and check an experiment, down to the link at every point."""
    if isinstance(source, Mapping):
        values = plain(source)
        return _experiment(Section(values, "", homes=_HOMES), Path(), repr(values))
    with reading(source):
        content = read_text(source, MAX_BYTES)
        try:
            top = Section(tomllib.loads(content + "\n"), content, homes=_HOMES)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        return _experiment(top, Path(source).parent, content)


def _experiment(top: Section, folder: Path, content: str) -> Experiment:
    if top.get("format_version", whole_number, 1) > FORMAT_VERSION:
        raise InputError("its format_version is newer than this release reads: upgrade it")
    top.allow((*_TOP_KEYS, *_TABLES))
    if "sweep" not in top:
        raise InputError("there is no [sweep] table, so nothing to do")
    link, sweeps = top.section("link"), top.sections("sweep")

    channel, notes = read_source(top.section("channel"), link, folder)
    held = len(channel) if isinstance(channel, Channels) else None
    realisations = top.get("realisations", partial(whole_number, high=held), held or 200)
    settings = _settings(top, channel)
    with link.at("unused"):
        Link([1], [1], settings.subcarriers, unused=settings.unused)
    grids = [_grid(section, link, channel) for section in sweeps]
    points = tuple(dict.fromkeys(itertools.chain(*grids)))
    if len(points) > MAX_POINTS or len(points) * realisations > MAX_TRIALS:
        raise InputError(
            f"{len(points)} points x {realisations} realisations is beyond the limit of "
            f"{MAX_POINTS} points and {MAX_TRIALS} in all"
        )
    if settings.packet_bytes is None and any(point.coded for point in points):
        settings = replace(settings, packet_bytes=PACKET_BYTES)

    outage_rate = top.section("measure").get("outage_rate", checks.positive)
    experiment = Experiment(
        settings, points, realisations, channel, PlotSpec(), content, outage_rate=outage_rate
    )
    for section, grid in zip(sweeps, grids, strict=True):
        with section.at():
            _check_links(experiment, grid)
    plot = replace(default_plot(experiment), title=top.get("title", text, ""))
    return replace(
        experiment,
        plot=read_plot(top.section("plot"), experiment, plot),
        notes=(*notes, *budget_notes(channel, sweeps), *_doubts(experiment)),
    )


def _settings(top: Section, channel: Fading | Channels) -> Settings:
    link, measure = top.section("link"), top.section("measure")
    link.allow(_TABLES["link"])
    measure.allow(_TABLES["measure"])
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


def _grid(section: Section, link: Section, channel: Fading | Channels) -> list[Point]:
    """Every combination of one [sweep] table's values."""
    section.allow(KEYS)
    keys = _keys_for(channel)
    file_has_loop = keys["loop_gain_db"].default is not None
    replaced = {other for name in KEYS if name in section for other in KEYS[name].replaces}
    values = {
        name: section.each(name, key.check, None if name in replaced else key.default)
        for name, key in keys.items()
    }
    if isinstance(channel, Channels) and values["antennas"] != [keys["antennas"].default]:
        with section.at("antennas"):
            raise InputError(f"the channel file fixes the antennas at {keys['antennas'].default}")
    for name in filter(section.__contains__, KEYS):
        with section.at(name):
            if not (name in LEVELS and file_has_loop):
                _check_company(name, section, link, values["objective"])
            if name == "loop_gain_db" and not file_has_loop:
                raise InputError("loop_gain_db applies to a channel file's loop: give loop_db")
            if name == "loop_length" and file_has_loop:
                raise InputError("the channel file fixes the loop's taps")
            if name in _RANDOM_ONLY and isinstance(channel, Channels):
                raise InputError(f"{name} applies to random channels, and not to a file's")
    with section.at():
        if (count := math.prod(map(len, values.values()))) > MAX_POINTS:
            raise InputError(f"{count} points is beyond the limit of {MAX_POINTS}")
        return [_applicable(Point(*choice)) for choice in itertools.product(*values.values())]


def _keys_for(channel: Fading | Channels) -> dict[str, Key]:
    """The keys, with the checks and defaults that depend on the channel."""
    keys, defaults, stated = dict(KEYS), dict[str, Any](), {}
    for name in ("source_power_db", "relay_power_db"):
        keys[name] = replace(keys[name], check=partial(budget_db, channel))
    if isinstance(channel, Channels):
        (inputs, source), (destination, outputs) = channel.sr.shape[2:], channel.rd.shape[2:]
        defaults["antennas"] = (source, inputs, outputs, destination)
        if "loop" in channel.terms:
            defaults |= {"loop_gain_db": 0.0, "loop_length": None}
            stated = channel.loop_levels
    loop = Loop([1], **stated)
    defaults |= {name: keys[name].check(name, getattr(loop, name)) for name in LEVELS}
    return keys | {name: replace(keys[name], default=x) for name, x in defaults.items()}


def _check_company(name: str, section: Section, link: Section, objectives: list[str]) -> None:
    """Refuse a key that lacks another that it needs, or that another contradicts."""
    key = KEYS[name]
    if key.needs and not any(other in section for other in key.needs):
        raise InputError(f"{name} applies to {' or '.join(key.needs)}")
    for other in key.replaces:
        if other in section:
            raise InputError(f"give {name} or {other}, not both")
    for noise in _NOISES:
        if f"{noise}_db" in (name, *key.replaces) and (noise in link or f"{noise}_db" in link):
            raise InputError(f"give {name} here or {noise} in [link], not both")
    if name == "age_s" and "doppler_hz" not in section:
        raise InputError("age_s needs doppler_hz, the maximum Doppler shift")
    if name == "margin_db" and "goodput" not in objectives:
        raise InputError("margin_db applies to objective goodput")
    if name == "target_ber" and objectives == ["goodput"]:
        raise InputError("objective goodput chooses its own loading: give no target_ber")


def _applicable(point: Point) -> Point:
    """Blank the keys that have no effect at this point, so that it is computed once."""
    if point.method == "decode_forward":
        point = replace(point, objective="rate")
    elif point.method != "ofdm_relay":
        check_choices(point.objective, point.method)
    elif point.objective not in ("mse", "rate"):
        raise InputError(
            f"method ofdm_relay has objectives mse and rate: {point.objective} needs method joint"
        )
    for name in KEYS:  # in order, since a key comes after those that it needs
        if getattr(point, name) is not None and not point.applies(name):
            point = replace(point, **{name: None})  # type: ignore[arg-type]
    code_choice(point.code, point.objective)
    if point.objective == "goodput":
        return replace(point, modulation=None, target_ber=None)
    loaded = point.target_ber is not None and point.objective != "ber"
    return replace(point, margin_db=None, modulation=None if loaded else point.modulation)


def _check_links(experiment: Experiment, points: list[Point]) -> None:
    """Build each point's link, so that a bad one is refused before any work."""
    extremes = [0]
    if isinstance(experiment.channel, Channels):
        for hop in (experiment.channel.sr, experiment.channel.rd):
            gains = np.abs(hop[: experiment.realisations]).max(axis=(1, 2, 3))
            extremes += [int(gains.argmin()), int(gains.argmax())]
        for stack in experiment.channel.terms.values():
            sizes = np.abs(stack[: experiment.realisations]).reshape(experiment.realisations, -1)
            extremes.append(int(sizes.max(axis=1).argmax()))
    for point, k in itertools.product(points, dict.fromkeys(extremes)):
        try:
            _check_method(experiment.link(point, k), point)
        except InputError as error:
            raise InputError(
                f"{error}{f' (realisation {k} of the channel file)' * (k > 0)}"
            ) from None


def _check_method(link: Link, point: Point) -> None:
    method = point.method
    constraints = as_constraints(link, point.precoders, bool(point.per_antenna), point.relay_mask)
    check_constraints(constraints, method)
    if method in (*BASELINES, "decode_forward"):
        check_baseline(link, method)
    elif method != "joint":
        require_papers_model(link, f"method {method}")
    if method == "sdp":
        sdp.check_size(link.relay_taps * link.relay_inputs * link.relay_outputs)


def _doubts(experiment: Experiment) -> list[str]:
    """What is allowed, but may not be what the user meant."""
    points, doubts = experiment.points, []
    if any(x.estimate_error_db is not None and not (x.receiver or x.informed) for x in points):
        doubts.append(
            "the receiver keeps the equalizers of the estimate, which a real one would not: "
            'receiver = "informed" gives it the true channel'
        )
    if any(x.method == "no_relay" and "sd" not in experiment.levels(x).snr for x in points):
        doubts.append(
            "warning: method no_relay has a rate of 0 where there is no direct path, which "
            "direct_gain_db or sd_snr_db gives"
        )
    imperfect = any(x.estimate_error_db is not None or x.age_s is not None for x in points)
    if imperfect and (ideal := sorted({x.method for x in points} & set(DFT_RELAYS))):
        doubts.append(f"{' and '.join(ideal)}: the true channel is known, with no error and no age")
    return doubts
