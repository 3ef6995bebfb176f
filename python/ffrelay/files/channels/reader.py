"""Channel files of every kind. docs/channels.md describes them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from ..atomic import PathLike
from ..numpy_files import read_npy, read_npz, reading
from . import csv_table, matlab
from .axes import TAP_AXES, axis_names, restore_matlab_axes, stacked
from .conversion import Report
from .forms import Form, hop_taps
from .names import INTERFERENCE, PAIRS, Contents, roles
from .plain_text import read_vector
from .soundings import ENTRIES, link_settings

_TEXT = (".csv", ".tsv", ".txt", ".dat")
# An entry with such a name may well change what the hops mean.
_MEANINGFUL = re.compile(
    r"tau|delay|toa|^(?!carrier|cent).*freq|doppler|interf|direct|loss|(^|_)h?sd($|_)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Channels:
    """Both hops, each shaped (realisation, tap, receive, transmit).

    Attributes:
        settings: The arguments of `Link` that a sounding measured, or that a response implies.
        terms: Those of the wider model that the file holds, each with a value for each realisation.
        notes: How the file was read.
    """

    sr: Array
    rd: Array
    settings: dict[str, Any] = field(default_factory=dict)
    terms: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def link_arguments(self, realisation: int = 0) -> dict[str, Any]:
        """All the keyword arguments of `Link` that the file gives for one realisation."""
        k = checks.whole_number("the realisation", realisation, 0, len(self) - 1)
        stacks = {"sr": self.sr, "rd": self.rd, **self.terms}
        return self.settings | {name: stack[k] for name, stack in stacks.items()}

    def __len__(self) -> int:
        return len(self.sr)

    def __str__(self) -> str:
        parts = []
        for name, stack in {"sr": self.sr, "rd": self.rd, **self.terms}.items():
            if name == "relay_delay":
                parts.append(
                    f"relay_delay {' to '.join(map(str, sorted({min(stack), max(stack)})))}"
                )
            else:
                taps, rx, tx = stack.shape[1:]
                sources = "interferers" if name in INTERFERENCE else "tx antennas"
                parts.append(f"{name}: taps {taps}, rx antennas {rx}, {sources} {tx}")
        return "; ".join([*parts, *self.notes, *[f"{len(self)} realisations"] * (len(self) > 1)])


def read_channels(
    paths: Sequence[PathLike],
    tap_axis: str | None = None,
    *,
    axes: str | None = None,
    form: str | None = None,
    sample_rate: float | None = None,
    fft_size: int | None = None,
    bin_order: str | None = None,
) -> Channels:
    """Read one .npz, .mat or .csv file, or an .npy or text file for each hop. Doubts are logged.

    Args:
        paths: The file, or the first hop's and the second's.
        tap_axis: first or last: where the taps, paths or bins are in each array.
        axes: The hops' axes by name instead, such as ``realisation,rx,tx,tap``.
        form: taps, response or paths. By default taps, unless the file has bins or delays.
        sample_rate: In Hz, for delays and frequencies. By default the file's.
        fft_size: Of a response that lacks its guard bins.
        bin_order: Of a response: fft, or centred. By default, as the values suggest.
    """
    if tap_axis is not None:
        checks.one_of("the tap axis", tap_axis, TAP_AXES)
    if tap_axis and axes:
        raise InputError("give --tap-axis or --axes, not both")
    given, named = Form(form, sample_rate, fft_size, bin_order), axis_names(axes) if axes else None
    suffixes, report = [Path(path).suffix.lower() for path in paths], Report()
    if len(paths) == 2 and {*suffixes} <= {".npy", *_TEXT}:
        contents = _read_pair(paths, report)
    elif len(paths) == 1 and suffixes != [".npy"]:
        with reading(paths[0]):
            contents = _read_one(paths[0], given, report)
            if suffixes == [".mat"] and not named:
                restore_matlab_axes(contents, tap_axis)
        if suffixes == [".mat"]:
            tap_axis = tap_axis or "last"
        elif suffixes[0] in _TEXT:
            tap_axis = named = None
    else:
        raise InputError(
            f"{', '.join(map(str, paths))}: give one .npz, .mat or .csv file, "
            "or two .npy or text files, sr and then rd"
        )
    files = ", ".join(map(str, paths))
    try:
        channels = _channels(contents, given, tap_axis, named, report)
    except InputError as error:
        raise InputError(f"{files}: {error}") from None
    report.log(files)
    return channels


def _read_pair(paths: Sequence[PathLike], report: Report) -> Contents:
    words = [set(re.split(r"[^a-z]+", Path(path).stem.lower())) for path in paths]
    if any(second in words[0] and first in words[1] for first, second in PAIRS):
        raise InputError(f"{paths[0]}, {paths[1]}: give the first hop's file first")
    arrays = {}
    for hop, path in zip(PAIRS[0], paths, strict=True):
        with reading(path):
            is_text = Path(path).suffix.lower() in _TEXT
            arrays[hop] = read_vector(path, report) if is_text else read_npy(path)
    return Contents(arrays, {hop: hop for hop in arrays})


def _read_one(path: PathLike, given: Form, report: Report) -> Contents:
    suffix = Path(path).suffix.lower()
    if suffix == ".npz":
        return _read_npz(path, report)
    if suffix == ".mat":
        return matlab.read_contents(path)
    if suffix in _TEXT:
        return csv_table.read_contents(path, delays=given.name != "taps")
    raise InputError("a channel file must end in .npz, .npy, .mat, .csv or .txt")


def _read_npz(path: PathLike, report: Report) -> Contents:
    contents = Contents({}, {})

    def wanted(held: dict[str, str]) -> list[str]:
        contents.names = roles(held)
        if ENTRIES[0] in held:  # its other entries are our own notes on the sounding
            contents.names.pop("delays_all", None)
            return [*contents.names.values(), *(name for name in ENTRIES if name in held)]
        used = list(contents.names.values())
        contents.ignored = [x for x in held if x not in used and not held[x].startswith("0 ")]
        return used

    arrays = read_npz(path, wanted)
    contents.arrays = {role: arrays[name] for role, name in contents.names.items()}
    report.settings = link_settings(arrays)
    if report.settings:
        report.notes.append("with the sounded noise levels, budgets and subcarriers")
    return contents


def _channels(
    contents: Contents,
    given: Form,
    tap_axis: str | None,
    axes: tuple[str, ...] | None,
    report: Report,
) -> Channels:
    stacks = hop_taps(contents, given, axes or tap_axis, report)
    count = len(stacks["sr"])
    for role in INTERFERENCE:
        if role in contents.arrays:
            stacks[role] = stacked(role, contents.arrays.pop(role), tap_axis)
    for role, stack in stacks.items():
        checks.tap_array(contents.names[role], stack[0])
        stacks[role] = _for_each(role, checks.finite_array(contents.names[role], stack), count)
    _check_antennas({role: stack.shape[2:] for role, stack in stacks.items()})
    if "relay_delay" in contents.arrays:
        delays = contents.arrays.pop("relay_delay").ravel().tolist()
        whole = [checks.whole_number("relay_delay", x, 0, checks.MAX_TAPS) for x in delays]
        if any(whole):
            stacks["relay_delay"] = _for_each("relay_delay", np.array(whole), count)
    _report_ignored(
        [*map(contents.names.__getitem__, contents.arrays), *contents.ignored], given, report
    )
    return Channels(
        stacks.pop("sr"), stacks.pop("rd"), report.settings, stacks, tuple(report.notes)
    )


def _for_each(name: str, stack: Array, count: int) -> Array:
    """A value for each realisation. A single one serves them all."""
    if len(stack) not in (1, count):
        raise InputError(f"sr has {count} realisations but {name} has {len(stack)}")
    return stack if len(stack) == count else np.broadcast_to(stack, (count, *stack.shape[1:]))


def _check_antennas(shapes: dict[str, tuple[int, ...]]) -> None:
    (inputs, source), (destination, _) = shapes["sr"], shapes["rd"]
    expected = {
        "sd": (destination, source),
        INTERFERENCE[0]: (inputs,),
        INTERFERENCE[1]: (destination,),
    }
    for name, ends in expected.items():
        if name in shapes and (found := shapes[name][: len(ends)]) != ends:
            raise InputError(
                f"{name} is for {' x '.join(map(str, found))} antennas, "
                f"but the hops have {' x '.join(map(str, ends))} there"
            )


def _report_ignored(names: list[str], given: Form, report: Report) -> None:
    def listed(some: list[str]) -> str:
        return ", ".join([f"{name!r:.40}" for name in some[:12]] + ["..."] * (len(some) > 12))

    if names:
        report.notes.append(f"ignored {listed(names)}")
    if given.name is None and (doubtful := list(filter(_MEANINGFUL.search, names))):
        report.warnings.append(
            f"{listed(doubtful)} may change what the hops mean, but is ignored: "
            "docs/channels.md has the names and shapes that are read"
        )
