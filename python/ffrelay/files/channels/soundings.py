"""The channel file that sounding writes: the taps, and the link settings measured with them."""

from typing import Any

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from ...model.link import Link
from ..atomic import PathLike, atomic_write
from ..numpy_files import read_npz, reading

SOUNDING_VERSION = 2  # which added the interference, and is written only if there is any

_SETTINGS = (
    "subcarriers",
    "unused",
    "source_power",
    "relay_power",
    "relay_noise",
    "destination_noise",
)
_INTERFERENCE = ("relay_interference", "destination_interference")  # read as in any channel file
ENTRIES = ("sounding_version", *_SETTINGS)


def save_sounding(path: PathLike, link: Link, **notes: Any) -> None:
    """Write ``link`` as a channel file. ``notes`` are further arrays, by name."""
    settings = {name: getattr(link, name) for name in ("sr", "rd", *_SETTINGS)}
    terms = {name: taps for name in _INTERFERENCE if (taps := getattr(link, name)) is not None}
    version = SOUNDING_VERSION if terms else 1
    with atomic_write(path) as file:
        np.savez(file, sounding_version=version, **settings, **terms, **notes)


def sounded_settings(arrays: dict[str, Array]) -> dict[str, Any]:
    """The arguments of `Link` in a file from `save_sounding`; none for any other file."""
    if "sounding_version" not in arrays:
        return {}
    version = checks.whole_number("sounding_version", arrays["sounding_version"].tolist())
    if version > SOUNDING_VERSION:
        raise InputError("its sounding format is newer than this release reads: upgrade gr-ffrelay")
    if missing := [name for name in _SETTINGS if name not in arrays]:
        raise InputError(f"damaged sounding: {missing[0]} is missing")
    return {name: arrays[name].tolist() for name in _SETTINGS}


def first_hop_offset(path: PathLike) -> float:
    """The carrier offset that the relay saw, in cycles per sample, from a sounding file."""
    with reading(path):
        arrays = read_npz(path)
        if not sounded_settings(arrays) or "carrier_offset" not in arrays:
            raise InputError("not a file from `ffrelay radio sound`")
        offsets = checks.shaped_array("carrier_offset", arrays["carrier_offset"], (2,), float)
        return float(offsets[0])
