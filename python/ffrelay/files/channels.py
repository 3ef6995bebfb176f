"""Channel files of every kind. docs/channels.md describes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..model import checks
from ..model.checks import Array, InputError
from . import matlab, table
from .arrays import read_npy, read_npz, reading
from .atomic import PathLike
from .hops import PAIRS, describe, hop_names
from .soundings import ENTRIES, link_settings

TAP_AXES = ("first", "last")


@dataclass(frozen=True)
class Channels:
    """Both hops, each shaped (realisation, tap, receive, transmit).

    ``settings`` holds the arguments of `Link` that a sounding measured.
    """

    sr: Array
    rd: Array
    settings: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.sr)

    def __str__(self) -> str:
        hops = "; ".join(
            "{}: taps {}, rx antennas {}, tx antennas {}".format(name, *taps.shape[1:])
            for name, taps in (("sr", self.sr), ("rd", self.rd))
        )
        return hops + (f"; {len(self)} realisations" if len(self) > 1 else "")


def read_channels(paths: Sequence[PathLike], tap_axis: str | None = None) -> Channels:
    """Read one .npz, .mat or .csv file, or an .npy file for each hop.

    ``tap_axis``, first or last, overrides where the taps are in each array.
    """
    if tap_axis is not None:
        checks.one_of("the tap axis", tap_axis, TAP_AXES)
    suffixes = [Path(path).suffix.lower() for path in paths]
    if suffixes == [".npy", ".npy"]:
        words = [set(re.split(r"[^a-z]+", Path(path).stem.lower())) for path in paths]
        if any(second in words[0] and first in words[1] for first, second in PAIRS):
            raise InputError(f"{paths[0]}, {paths[1]}: give the first hop's file first")
        hops = []
        for name, path in zip(("sr", "rd"), paths, strict=True):
            with reading(path):
                hops.append(_stack(name, read_npy(path), tap_axis))
        with reading(paths[1]):
            return _pair(hops[0], hops[1], {})
    if len(paths) != 1 or suffixes == [".npy"]:
        raise InputError(
            f"{', '.join(map(str, paths))}: give one .npz, .mat or .csv file, "
            "or two .npy files, sr and then rd"
        )
    with reading(paths[0]):
        settings: dict[str, Any] = {}
        if suffixes == [".npz"]:
            arrays = read_npz(paths[0], _wanted)
            named, settings = dict(list(arrays.items())[:2]), link_settings(arrays)
        elif suffixes == [".mat"]:
            named = _restore_matlab_axes(matlab.read_hops(paths[0]), tap_axis)
            tap_axis = tap_axis or "last"
        elif suffixes[0] in (".csv", ".tsv", ".txt"):
            named, tap_axis = table.read_hops(paths[0]), None
        else:
            raise InputError("a channel file must end in .npz, .npy, .mat or .csv")
        sr, rd = (_stack(name, array, tap_axis) for name, array in named.items())
        return _pair(sr, rd, settings)


def _wanted(contents: dict[str, str]) -> list[str]:
    sounded = [name for name in ENTRIES if name in contents and ENTRIES[0] in contents]
    return [*hop_names(contents), *sounded]


def _restore_matlab_axes(hops: dict[str, Array], tap_axis: str | None) -> dict[str, Array]:
    """MATLAB drops trailing axes of length 1, and has no vectors but 1xL and Lx1."""
    vector = {name: x.ndim == 2 and 1 in x.shape and tap_axis != "last" for name, x in hops.items()}
    (first, sr), (second, rd) = hops.items()
    if tap_axis is None and any(vector.values()) and min(sr.ndim, rd.ndim) >= 2:
        name = first if vector[first] else second
        if sr.shape[0] == rd.shape[1] > 1:
            raise InputError(
                f"{name} is {describe(hops[name].shape, 'vector')}, which may be one tap of "
                "several antennas or several taps of one: for the first, set the tap axis to "
                "last; for the second, save it as 1x1xL"
            )
    return {
        name: x.ravel() if vector[name] else x[..., None] if x.ndim == 2 else x
        for name, x in hops.items()
    }


def _stack(name: str, array: Array, tap_axis: str | None) -> Array:
    """Bring one hop to (realisation, tap, receive, transmit)."""
    if array.size > checks.MAX_ENTRIES:
        raise InputError(f"{name} has shape {array.shape}, beyond {checks.MAX_ENTRIES} entries")
    if array.ndim == 2 and tap_axis != "last":
        raise InputError(
            f"{name} has shape {array.shape}, which may be (rx, tx) or (tap, antenna): save it as "
            "(tap, rx, tx), or set the tap axis to last if it is one tap"
        )
    if array.ndim > 4 or array.size == 0:
        raise InputError(
            f"{name} must hold taps for each pair of antennas, not shape {array.shape}"
        )
    taps = checks.finite_array(name, array)
    if taps.ndim < 2:
        taps = taps.reshape(1, -1, 1, 1)
    elif tap_axis == "last":
        taps = taps.reshape(taps.shape + (1,) * (4 - taps.ndim)).transpose(3, 2, 0, 1)
    elif taps.ndim == 3:
        taps = taps[None]
    checks.tap_array(name, taps[0])
    if (empty := np.flatnonzero(~taps.any(axis=(1, 2, 3)))).size:
        where = f" in realisation {empty[0]}" if len(taps) > 1 else ""
        raise InputError(f"channel {name} is all zero{where}")
    return np.ascontiguousarray(taps)


def _pair(sr: Array, rd: Array, settings: dict[str, Any]) -> Channels:
    if len(sr) != len(rd):
        raise InputError(f"sr has {len(sr)} realisations but rd has {len(rd)}")
    return Channels(sr, rd, settings)
