"""Channel files of every kind. docs/channels.md describes them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from ...model.link import Link
from ...model.loop import LEVELS, Loop
from ..atomic import PathLike
from ..numpy_files import read_npy, read_npz, reading
from . import csv_table, matlab
from .axes import Axes, axis_names, check_missing_axes, for_each, restore_matlab_axes, stacked
from .conversion import Report
from .forms import hop_taps
from .names import ALWAYS_TAPS, ANTENNAS, PAIRS, Contents, antennas_of, listed, to_read
from .options import Options, options_from
from .plain_text import read_vector
from .settings import link_settings
from .soundings import ENTRIES, sounded_settings

_TEXT = (".csv", ".tsv", ".txt", ".dat")
# An entry with such a name may well change what the hops mean.
_MEANINGFUL = re.compile(
    r"tau|delay|toa|^(?!carrier|cent).*freq|doppler|interf|direct|loss|loop.|(^|_)h?sd($|_)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Channels:
    """Both hops, each shaped (realisation, tap, receive, transmit).

    Attributes:
        settings: The arguments of `Link` that all realisations share: the user's, else the file's.
        terms: Further arguments that the file holds, each with a value for each realisation.
        notes: How the file was read.
        stated: The file's own settings: what a sounding measured, or what a response implies.
        loop_levels: Those of the `Loop`'s levels that the file gives with the taps in ``terms``.
    """

    sr: Array
    rd: Array
    settings: dict[str, Any] = field(default_factory=dict)
    terms: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    stated: dict[str, Any] = field(default_factory=dict)
    loop_levels: dict[str, float] = field(default_factory=dict)

    def link_arguments(self, realisation: int = 0) -> dict[str, Any]:
        """All the keyword arguments of `Link` for one realisation."""
        k = checks.whole_number("the realisation", realisation, 0, len(self) - 1)
        stacks = {"sr": self.sr, "rd": self.rd, **self.terms}
        arguments: dict[str, Any] = {name: stack[k] for name, stack in stacks.items()}
        taps = arguments.pop("loop", None)
        if taps is not None and self.settings.get("duplex") != "half":  # which hears no loop
            arguments["loop"] = Loop(taps, **self.loop_levels)
        arguments |= self.settings
        return {"relay_delay": 1} | arguments if "loop" in arguments else arguments

    def __len__(self) -> int:
        return len(self.sr)

    def __str__(self) -> str:
        parts = []
        for name, stack in {"sr": self.sr, "rd": self.rd, **self.terms}.items():
            if name == "relay_delay":
                extremes = sorted({min(stack), max(stack)})
                parts.append(f"relay_delay {' to '.join(map(str, extremes))}")
            else:
                taps, rx, tx = stack.shape[1:]
                sources = "interferers" if name.endswith("interference") else "tx antennas"
                parts.append(f"{name}: taps {taps}, rx antennas {rx}, {sources} {tx}")
        return "; ".join([*parts, *self.notes, *[f"{len(self)} realisations"] * (len(self) > 1)])


def read_channels(paths: Sequence[PathLike], **keywords: Any) -> Channels:
    """Read one .npz, .mat or .csv file, or an .npy or text file for each hop. Doubts are logged.

    The command, GRC, sweeps and `load_link` all read through this. The keywords are the reading
    options of `Options`, and arguments of `Link`, which replace the file's unless they are None.
    """
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(f"expected the names of channel files, not {paths!r:.60}")
    given, files = options_from(keywords), ", ".join(map(str, paths))
    tap_axis, named = given.tap_axis, axis_names(given.axes) if given.axes else None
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
        kinds = "one .npz, .mat or .csv file, or two .npy or text files, sr and then rd"
        raise InputError(f"{files}: give {kinds}")
    try:
        if named:
            check_missing_axes(contents, named, suffixes == [".mat"], report)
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


def _read_one(path: PathLike, given: Options, report: Report) -> Contents:
    suffix = Path(path).suffix.lower()
    if suffix == ".npz":
        return _read_npz(path, report)
    if suffix == ".mat":
        return matlab.read_contents(path)
    if suffix in _TEXT:
        return csv_table.read_contents(path, delays=given.channel_form != "taps")
    raise InputError("a channel file must end in .npz, .npy, .mat, .csv or .txt")


def _read_npz(path: PathLike, report: Report) -> Contents:
    contents = Contents({}, {})

    def wanted(held: dict[str, str]) -> list[str]:
        nonlocal contents
        contents = to_read(held)
        if ENTRIES[0] not in held:
            return list(contents.names.values())
        contents.ignored.clear()  # a sounding's other entries are our own notes on it
        contents.names.pop("delays_all", None)
        return [*contents.names.values(), *(name for name in ENTRIES if name in held)]

    arrays = read_npz(path, wanted)
    contents.arrays = {role: arrays[name] for role, name in contents.names.items()}
    report.settings = sounded_settings(arrays)
    if report.settings:
        report.notes.append("with the sounded noise levels, budgets and subcarriers")
    return contents


def _channels(
    contents: Contents, given: Options, tap_axis: str | None, axes: Axes, report: Report
) -> Channels:
    stacks = hop_taps(contents, given, axes or tap_axis, report)
    count = len(stacks["sr"])
    for role in ALWAYS_TAPS:
        if role in contents.arrays:
            stacks[role] = stacked(role, contents.arrays.pop(role), tap_axis)
    for role, stack in stacks.items():
        checks.tap_array(contents.names[role], stack[0])
        stacks[role] = for_each(role, checks.finite_array(contents.names[role], stack), count)
    _check_antennas({role: stack.shape[2:] for role, stack in stacks.items()})
    if "relay_delay" in contents.arrays:
        delays = contents.arrays.pop("relay_delay").ravel().tolist()
        whole = [checks.whole_number("relay_delay", x, 0, checks.MAX_TAPS) for x in delays]
        if any(whole) or "loop" in stacks:
            stacks["relay_delay"] = for_each("relay_delay", np.array(whole), count)
    loop_levels = _loop_levels(contents) if "loop" in stacks else {}
    report.notes += [f"{name} {value:g}" for name, value in loop_levels.items()]
    _report_ignored(contents, given, report)
    sr, rd = stacks.pop("sr"), stacks.pop("rd")
    settings = link_settings(given.link, report)
    return Channels(sr, rd, settings, stacks, tuple(report.notes), report.settings, loop_levels)


def _loop_levels(contents: Contents) -> dict[str, float]:
    given: dict[str, Any] = {x: contents.arrays.pop(x) for x in LEVELS if x in contents.arrays}
    for name, array in given.items():
        if array.size != 1:
            raise InputError(f"{contents.names[name]} must be one number, not {array.shape}")
    checked = Loop([1], **{name: array.item() for name, array in given.items()})
    return {name: getattr(checked, name) for name in given}


def _check_antennas(shapes: dict[str, tuple[int, ...]]) -> None:
    for name in ANTENNAS:
        ends = antennas_of(name, shapes["sr"], shapes["rd"])
        if name in shapes and (found := shapes[name][: len(ends)]) != ends:
            raise InputError(
                f"{name} is for {' x '.join(map(str, found))} antennas, "
                f"but the hops have {' x '.join(map(str, ends))} there"
            )


def _report_ignored(contents: Contents, given: Options, report: Report) -> None:
    def quoted(names: list[str]) -> str:
        return listed([f"{name!r:.40}" for name in names])

    unread = [contents.names[role] for role in contents.arrays] + contents.ignored
    if unread:
        report.notes.append(f"ignored {quoted(unread)}")
    settings = [x.name for x in fields(Link) if x.name in unread and x.name not in given.link]
    if settings:
        report.warnings.append(f"{quoted(settings)} is ignored: only a sounding brings settings")
    doubtful = [*contents.unreadable] if given.channel_form != "taps" else []
    if given.channel_form is None:
        doubtful = [name for name in unread if name in doubtful or _MEANINGFUL.search(name)]
    if doubtful:
        report.warnings.append(
            f"{quoted(doubtful)} may change what the hops mean, but is ignored: "
            "docs/channels.md has the names and shapes that are read"
        )
