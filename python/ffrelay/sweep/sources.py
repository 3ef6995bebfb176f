"""The [channel] table of an experiment: where its channels come from."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..files.channels.options import TAP_AXES
from ..files.channels.reader import Channels, read_channels
from ..model import checks, delay_profiles
from ..model.checks import Array, InputError
from ..model.fading import Fading
from .keys import KEYS
from .sections import Check, Section, decibels, text

_CORRELATIONS = ("rx_correlation", "tx_correlation")
_FILE_OPTIONS: dict[str, Check] = dict.fromkeys(("axes", "form", "bin_order"), text)
_FILE_OPTIONS |= {"fft_size": checks.whole_number, "sample_rate": checks.positive}
_FILE_OPTIONS["tap_axis"] = partial(checks.one_of, choices=TAP_AXES)
_FLAGS = {"form": "channel_form", "sample_rate": "channel_rate"}  # where their names differ
_PROFILE = ("sample_rate", "interpolation", *_CORRELATIONS)
_KEYS = {
    "rayleigh": ("taps", *_CORRELATIONS),
    "rician": ("taps", "k_factor_db", *_CORRELATIONS),
    "file": ("file", *_FILE_OPTIONS),
    **dict.fromkeys(("TDL-A", "TDL-B", "TDL-C"), ("delay_spread", *_PROFILE)),
    **dict.fromkeys(("EPA", "EVA", "ETU"), _PROFILE),
}
CHANNEL_KEYS = ("model", *dict.fromkeys(key for keys in _KEYS.values() for key in keys))
_REQUIRED = ("k_factor_db", "file", "sample_rate", "delay_spread")


def read_source(
    section: Section, link: Section, folder: Path
) -> tuple[Fading | Channels, tuple[str, ...]]:
    """Return the channel source, and notes for the user. Files are relative to ``folder``."""
    model = section.get("model", _model, "file" if "file" in section else "rayleigh")
    section.allow(("model", *_KEYS[model]), f" for model {model}")
    for key in _KEYS[model]:
        if key in _REQUIRED and key not in section and (model, key) != ("file", "sample_rate"):
            with section.at():
                raise InputError(f"model {model} needs {key}")
    if model == "file":
        names = section.each("file", text)
        options = {_FLAGS.get(k, k): section.get(k, check) for k, check in _FILE_OPTIONS.items()}
        options["subcarriers"] = link.get("subcarriers", checks.whole_number)
        options["unused"] = link.get("unused", bin_numbers)
        with section.at("file"):
            channels = read_channels([folder / name for name in names], **options)
        return channels, (f"read {', '.join(names)}: {channels}",)

    correlations = {key: section.get(key, _correlation, 0.0) for key in _CORRELATIONS}
    if model in delay_profiles.PROFILES:
        fading, note = _profile(section, model)
        return replace(fading, **correlations), (note,)
    taps = section.get("taps", partial(checks.whole_number, high=checks.MAX_TAPS), 3)
    return Fading((1.0,) * taps, section.get("k_factor_db", _k_factor, 0.0), **correlations), ()


def bin_numbers(name: str, value: Any) -> tuple[int, ...]:
    """A `Check` for a list of subcarriers."""
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list of subcarrier numbers, not {value!r}")
    return tuple(sorted(checks.whole_number(name, n, -checks.MAX_SUBCARRIERS) for n in value))


def budget_db(channel: Fading | Channels, name: str, value: Any) -> float:
    """A `Check` for a power in dB, or for "file": the one that a sounding was made with."""
    if value != "file":
        return decibels(name, value)
    if not isinstance(channel, Channels) or name.removesuffix("_db") not in channel.stated:
        raise InputError(f'{name} is "file", but only a sounding brings budgets')
    return round(10 * math.log10(channel.stated[name.removesuffix("_db")]), 10)


def budget_notes(channel: Fading | Channels, sweeps: list[Section]) -> tuple[str, ...]:
    """A warning for each of a sounding's budgets that gives way to the sweep's default."""
    stated = channel.stated if isinstance(channel, Channels) else {}
    return tuple(
        f'warning: the sounding\'s {name} is not used; {name}_db = "file" in [sweep] takes it'
        for name in ("source_power", "relay_power")
        if name in stated and not all(_sets(section, f"{name}_db") for section in sweeps)
    )


def _sets(section: Section, budget: str) -> bool:
    return any(key in section for key in KEYS if budget in (key, *KEYS[key].replaces))


def _profile(section: Section, model: str) -> tuple[Fading, str]:
    rate = section.get("sample_rate", checks.positive)
    paths = delay_profiles.paths(model, section.get("delay_spread", checks.positive))
    nominal = delay_profiles.rms_delay_spread(*paths)
    choice = section.get("interpolation", partial(checks.one_of, choices=("nearest", "sinc")))
    with section.at("sample_rate"):
        if choice == "sinc":
            fading = Fading(_rounded(paths[1]), delays=_rounded(paths[0] * rate))
            return fading, f"{model}: {fading.length} taps, RMS delay spread {nominal * 1e9:.4g} ns"
        powers = delay_profiles.tap_powers(*paths, rate)
    sampled = delay_profiles.rms_delay_spread(np.arange(len(powers)) / rate, powers)
    note = f"{model}: {len(powers)} taps, RMS delay spread {sampled * 1e9:.4g} ns"
    if abs(sampled / nominal - 1) > 0.1:
        note += f"; warning: this sample rate cannot resolve the profile's {nominal * 1e9:.4g} ns"
        note += ', which interpolation = "sinc" keeps'
    return Fading(_rounded(powers)), note


def _rounded(values: Array) -> tuple[float, ...]:
    """So that the experiment is the same one on a machine that rounds differently."""
    return tuple(float(f"{value:.12g}") for value in values)


def _model(name: str, value: Any) -> str:
    spellings = {model.lower(): model for model in _KEYS}
    return spellings.get(text(name, value).lower()) or checks.one_of(name, value, _KEYS)


def _correlation(name: str, value: Any) -> float:
    if not 0 <= checks.real_number(name, value) <= 0.999999:
        raise InputError(f"{name} must be from 0 to 0.999999, not {value}")
    return float(value)


def _k_factor(name: str, value: Any) -> float:
    return float(f"{10 ** (decibels(name, value) / 10):.12g}")
