"""The [plot] table of an experiment."""

from dataclasses import replace
from functools import partial
from typing import Any

from ..measure.plot_style import figure_width
from ..model import checks
from ..model.checks import InputError
from ..model.design import BASELINES
from .experiment import Experiment, PlotSpec
from .keys import KEYS
from .plot_words import DERIVED_AXES, METRICS, PLOTS
from .sections import Section, flag

PLOT_KEYS = ("x", "y", "width", "caption", "cdf_at")

# The default axis is the key with the most values. Of equals, the first wins, and these only win
# if no other key varies.
_LAST_AXES = ["target_ber", "margin_db", "antennas", "modulation", "code", "method", "objective"]
_FIRST_AXES = [key for key in dict.fromkeys(("relay_power_db", *KEYS)) if key not in _LAST_AXES]
_FIRST_AXES.remove("receiver")  # which splits curves instead


def default_plot(experiment: Experiment) -> PlotSpec:
    """What is drawn if the experiment does not say."""
    points = experiment.points
    spread = {key: len(_values(experiment, key)) for key in KEYS}
    x = max(_FIRST_AXES, key=spread.__getitem__)
    if spread[x] <= 1:
        x = max((*_FIRST_AXES, *_LAST_AXES), key=spread.__getitem__)
    designed = any(point.method != "decode_forward" for point in points)
    own_prefixes = {point.method for point in points} & {*BASELINES, "decode_forward"}
    packets = experiment.settings.packet_bytes is not None
    wanted = {
        "mse": designed,
        "rate": True,
        "ber": designed,
        "bits_per_symbol": spread["target_ber"],
        "rate_per_sample": spread["cp_length"] or spread["duplex"] or own_prefixes,
        "per": packets,
        "goodput": packets,
        "outage": experiment.outage_rate is not None,
    }
    return PlotSpec(x=x, y=tuple(name for name, drawn in wanted.items() if drawn))


def read_plot(section: Section, experiment: Experiment, default: PlotSpec) -> PlotSpec:
    """The ``default``, with what ``section`` changes."""
    section.allow(PLOT_KEYS)
    x = section.get("x", partial(checks.one_of, choices=(*KEYS, *DERIVED_AXES)), default.x)
    derived = x in DERIVED_AXES and (
        not x.startswith("sd") or any("sd" in experiment.levels(p).snr for p in experiment.points)
    )
    if not (derived or _values(experiment, x)):
        with section.at("x"):
            raise InputError(f"no point has a value of {x}")
    spec = replace(
        default,
        x=x,
        width=section.get("width", figure_width, default.width),
        caption=section.get("caption", flag, default.caption),
        cdf_at=default.cdf_at if x == default.x else (),
    )
    if "y" in section:
        spec = replace(spec, y=tuple(section.each("y", partial(_plot_name, experiment))))
    if "cdf_at" in section:
        spec = replace(spec, cdf_at=tuple(section.each("cdf_at", partial(_place, experiment, x))))
    return spec


def _values(experiment: Experiment, key: str) -> set[Any]:
    return {getattr(point, key, None) for point in experiment.points} - {None}


def _plot_name(experiment: Experiment, name: str, value: Any) -> str:
    metric = checks.one_of(name, value, PLOTS).removesuffix("_cdf")
    if METRICS[metric].of_packets and experiment.settings.packet_bytes is None:
        raise InputError("per and goodput need a code, or packet_bytes in [measure]")
    if metric == "outage" and experiment.outage_rate is None:
        raise InputError("outage needs outage_rate in [measure]")
    return value


def _place(experiment: Experiment, x: str, name: str, value: Any) -> Any:
    """A `Check` for a value that the key ``x`` takes."""
    if x not in KEYS or KEYS[x].check(name, value) not in _values(experiment, x):
        raise InputError(f"{name} must be among the values that [sweep] gives {x}, not {value!r}")
    return KEYS[x].check(name, value)
