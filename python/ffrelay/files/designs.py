"""The design file. docs/design-file.md describes the format."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..model import checks, metrics
from ..model.checks import Array, InputError
from ..model.design import GIVEN, Design
from ..model.link import Link
from ..model.loop import LEVELS, Loop
from .atomic import PathLike, atomic_write
from .numpy_files import read_npz, reading, unpack_npz

FORMAT_VERSION = 3
MAX_MESSAGE_BYTES = 2**26  # of a design that arrives in a message

_EXTRA_TAPS = ("sd", "relay_interference", "destination_interference")
_LINK_ARRAYS = ("sr", "rd", "unused", *_EXTRA_TAPS)
_LINK_SCALARS = (
    "subcarriers",
    "streams",
    "relay_taps",
    "source_power",
    "relay_power",
    "relay_noise",
    "destination_noise",
    "cp_length",
    "relay_delay",
    "duplex",
)
_LOOP = {f"loop_{name}": name for name in ("taps", *LEVELS)}
_ARRAYS = ("relay", "precoders", "trace", "loading", "weights", "relay_mask")
_SCALARS = (
    "modulation",
    "objective",
    "method",
    "converged",
    "target_ber",
    "code",
    "margin_db",
    "timing",
    "fixed_prefix",
    "fixed_precoders",
    "per_antenna",
)
_OPTIONAL: tuple[str, ...] = ("loading", "weights", "target_ber", "code", "margin_db", *_EXTRA_TAPS)
_OPTIONAL += ("relay_mask", *_LOOP)
# What version 2 added, with the values that every design of version 1 has.
_SINCE_VERSION_2: dict[str, Any] = {"relay_delay": 0, "timing": 0, "fixed_prefix": False}
_SINCE_VERSION_2 |= {name: [] for name in ("code", "margin_db", *_EXTRA_TAPS)}
_SINCE_VERSION_3: dict[str, Any] = {
    "duplex": "full",
    "fixed_precoders": False,
    "per_antenna": False,
}
_SINCE_VERSION_3 |= {name: [] for name in ("relay_mask", *_LOOP)}
_METHODS_OF_VERSION_2 = ("joint", "alternating", "sdp")
_CODES_OF_VERSION_2 = (None, "1/2", "2/3", "3/4", "5/6")


def design_arrays(design: Design) -> dict[str, Array]:
    """Everything that a design file holds, by name."""
    values = {name: getattr(design.link, name) for name in _LINK_ARRAYS + _LINK_SCALARS}
    values |= {name: getattr(design, name) for name in (*_ARRAYS, *_SCALARS, "equalizers")}
    values |= {key: getattr(design.link.loop, name, None) for key, name in _LOOP.items()}
    values["format_version"] = _oldest_version(design)
    # An empty array stands for None, so that a lost entry is noticed rather than defaulted.
    return {name: np.asarray([] if value is None else value) for name, value in values.items()}


def _oldest_version(design: Design) -> int:
    """The oldest version whose readers run this design rightly. They skip its constraints."""
    ideal = design.link.loop is None and design.link.duplex == "full"
    known = design.method in _METHODS_OF_VERSION_2 and design.code in _CODES_OF_VERSION_2
    return 2 if ideal and known else 3


def design_from_arrays(arrays: dict[str, Array]) -> Design:
    """Rebuild a design from `design_arrays`, checking every entry."""
    if "format_version" not in arrays:
        held = ", ".join(map(repr, list(arrays)[:12])) or "nothing"
        raise InputError(f"not a design file: it has no format_version, and holds {held}")
    version = checks.whole_number("format_version", _entry(arrays, "format_version"))
    if version > FORMAT_VERSION:
        raise InputError(
            f"its format version {version} is newer than this release reads ({FORMAT_VERSION}): "
            "upgrade gr-ffrelay"
        )
    if version == 1:
        arrays = arrays | {name: np.asarray(value) for name, value in _SINCE_VERSION_2.items()}
    if version <= 2:
        arrays = {name: np.asarray(value) for name, value in _SINCE_VERSION_3.items()} | arrays
        if not _entry(arrays, "trace").size:  # these versions named a method even without a search
            arrays["method"] = np.asarray(GIVEN)
    loop = {name: _entry(arrays, key) for key, name in _LOOP.items()}
    link = Link(
        **{name: _entry(arrays, name) for name in _LINK_ARRAYS + _LINK_SCALARS},
        loop=None if all(value is None for value in loop.values()) else Loop(**loop),
    )
    shortest = link.replace(cp_length=None)
    if shortest.cp_length == link.cp_length and not _entry(arrays, "fixed_prefix"):
        link = shortest  # so that the prefix follows a later change of the taps
    design = Design(link, **{name: _entry(arrays, name) for name in _ARRAYS + _SCALARS})
    _check_equalizers(design, _entry(arrays, "equalizers"))
    return design


def save_design(design: Design, path: PathLike) -> None:
    """Write ``design`` to exactly this path, atomically."""
    if Path(path).suffix.lower() == ".mat":
        _export_for_matlab(design, path)
        return
    with atomic_write(path) as file:
        file.write(_to_bytes(design))


def design_to_bytes(design: Design) -> bytes:
    """The contents of a design file, to send to a node that may be of an older release."""
    return _to_bytes(_as_sent(design))


def sent_version(design: Design) -> int:
    """The format version of `design_to_bytes`."""
    return _oldest_version(_as_sent(design))


def _as_sent(design: Design) -> Design:
    if design.method in _METHODS_OF_VERSION_2:
        return design
    # A node need not know the method. In version 2, an empty trace stands for none.
    as_older = replace(design, method="joint", trace=design.trace[:0])
    return as_older if _oldest_version(as_older) == 2 else design


def _to_bytes(design: Design) -> bytes:
    arrays: dict[str, Any] = design_arrays(design)
    file = io.BytesIO()
    np.savez(file, **arrays)
    return file.getvalue()


def design_from_bytes(data: bytes) -> Design:
    """Read the contents of a design file."""
    return design_from_arrays(unpack_npz(io.BytesIO(data), MAX_MESSAGE_BYTES))


def load_design(path: PathLike) -> Design:
    """Read a design that `Design.save` wrote as .npz."""
    with reading(path):
        if Path(path).suffix.lower() == ".mat":
            raise InputError("a .mat design is an export for MATLAB: load the .npz instead")
        return design_from_arrays(read_npz(path))


def _export_for_matlab(design: Design, path: PathLike) -> None:
    """Write a design for MATLAB, with taps and subcarriers on the last axis."""
    import scipy.io  # slow to load

    variables: dict[str, Any] = {}
    for name, array in design_arrays(design).items():
        if array.ndim > 1:
            array = np.moveaxis(array, 0, -1)
        # MATLAB's integer arithmetic rounds, so give it doubles.
        variables[name] = array.astype(float) if array.dtype.kind == "i" else array
    variables |= {"sum_mse": design.sum_mse, "sum_rate": design.sum_rate}
    with atomic_write(path) as file:
        scipy.io.savemat(file, variables)


def _entry(arrays: dict[str, Array], name: str) -> Any:
    if name not in arrays:
        raise InputError(f"damaged design: {name} is missing")
    array = arrays[name]
    if name in _OPTIONAL and array.size == 0:
        return None
    if name in (*_LINK_ARRAYS, *_ARRAYS, "equalizers", "loop_taps"):
        return array
    if array.ndim:
        raise InputError(f"damaged design: {name} must be one value, not shape {array.shape}")
    return array.item()


def _check_equalizers(design: Design, stored: Array) -> None:
    """The equalizers follow from the rest, so a mismatch shows that something was altered."""
    stored = checks.shaped_array("equalizers", stored, design.equalizers.shape)
    with np.errstate(all="ignore"):
        output = metrics.equalized(
            design.link, design.relay, design.precoders, stored, design.timing
        )
        mse = metrics.stream_mse(*output) * (design.bits > 0)
    if not np.allclose(mse, design.mse, rtol=1e-4, atol=1e-9):
        raise InputError("damaged design: its equalizers do not fit its channel and filters")
