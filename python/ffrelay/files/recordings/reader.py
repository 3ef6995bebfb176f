"""Finding and reading recordings: SigMF or raw, in one file or in one for each antenna."""

import bisect
import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from ..atomic import PathLike
from .sample_file import Capture, Track, raw_track
from .sigmf_metadata import COLLECTION, DATA, META, collection_members, sha512, sigmf_track

PREFIXES = ("sigmf:", "raw:")

_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
# Radios read their settings back a little off.
_RATE_TOLERANCE, _FREQUENCY_TOLERANCE = 1e-5, 1e-7

_log = logging.getLogger(__name__)


def with_prefix(name: PathLike) -> str:
    """A recording's name as a front end. A bare path is SigMF."""
    return str(name) if str(name).startswith(PREFIXES) else f"sigmf:{name}"


def named_files(name: PathLike, split: bool = True) -> tuple[bool, list[Path]]:
    """Whether ``name`` is raw, and the raw, .sigmf-meta or collection files that it lists."""
    kind, _, text = with_prefix(name).partition(":")
    path_of = Path if kind == "raw" else _sigmf_path
    # A comma may be part of a name.
    whole = path_of(text)
    if not split or whole.exists() or ("," not in whole.name and whole.parent.is_dir()):
        return kind == "raw", [whole]
    parts = [part.strip().removeprefix(f"{kind}:") for part in text.split(",")]
    if not all(parts):
        raise InputError(f"{name}: a name in the list is empty")
    paths = list(map(path_of, parts))
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError(f"{name}: it lists one file twice")
    return kind == "raw", paths


def _sigmf_path(text: str) -> Path:
    if text.endswith(_ARCHIVES):
        raise InputError(
            f"{text}: it is a SigMF archive; unpack it, and use the .sigmf-meta inside"
        )
    if text.endswith(COLLECTION):
        return Path(text)
    meta = Path(text.removesuffix(META).removesuffix(DATA) + META)
    collection = Path(text + COLLECTION)
    return collection if collection.exists() and not meta.exists() else meta


def _tracks(name: PathLike) -> list[Track]:
    raw, paths = named_files(name)
    return [track for path in paths for track in ([raw_track(path)] if raw else _described(path))]


def _described(path: Path) -> list[Track]:
    if path.suffix == COLLECTION:
        tracks = list(map(sigmf_track, collection_members(path)))
        placed = all(track.element is not None for track in tracks)
        return sorted(tracks, key=lambda track: track.element or 0) if placed else tracks
    if not path.exists() and (bare := path.with_suffix("")).is_file():
        raise InputError(f"{path}: no such file; if {bare} is headerless complex64, say raw:{bare}")
    return [sigmf_track(path)]


def files_read(name: PathLike) -> set[Path]:
    """Every file that playing ``name`` reads, with links resolved."""
    paths = [path for track in _tracks(name) for path in (track.name, track.data)]
    return {path.resolve() for path in (*paths, *named_files(name)[1])}


def agreed_rate(
    names: Sequence[PathLike], sample_rate: float | None = None, frequency: float | None = None
) -> float | None:
    """The sample rate of these recordings, which must fit each other and the settings given."""
    tracks = [track for name in names for track in _tracks(name)]
    for track in tracks:
        for conflict in _conflicts(track, sample_rate, frequency):
            raise InputError(f"{track.name}: {conflict}")
    return _common_rate(tracks) or sample_rate


class Recording:
    """Complex samples, scaled so that an integer's full scale is 1. Doubts are logged.

    Args:
        path: sigmf:NAMES, raw:NAMES or a SigMF name. docs/recordings.md has the forms.
        sample_rate: What the caller takes it to be.
        frequency: Likewise. Of a recording that retunes, only the captures there are read.
    """

    def __init__(
        self, path: PathLike, *, sample_rate: float | None = None, frequency: float | None = None
    ) -> None:
        tracks = _tracks(path)
        self.antennas = sum(track.channels for track in tracks)
        checks.whole_number(f"{path}: its channels", self.antennas, high=checks.MAX_ANTENNAS)
        self.sample_rate = _common_rate(tracks)
        for track in tracks:
            if track.sha512 and track.sha512 != sha512(track.data):
                raise InputError(f"{track.data}: its hash is not the core:sha512 of {track.name}")
        self._tracks = _aligned([_tuned(track, frequency) for track in tracks])
        self.captures = self._tracks[0].captures
        *self.starts, self.length = itertools.accumulate(
            (capture.length for capture in self.captures), initial=0
        )
        for track in tracks:
            for doubt in (*_conflicts(track, sample_rate, frequency), *_doubts(track, frequency)):
                _log.warning("warning: %s: %s", track.name, doubt)
        for doubt in _differences(tracks):
            _log.warning("warning: %s: %s", path, doubt)

    def read(self, start: int, count: int) -> Array:
        """Up to ``count`` samples from ``start`` on, shape (antenna, time)."""
        samples = np.empty((self.antennas, max(0, min(count, self.length - start))), np.complex64)
        done = 0
        while done < samples.shape[1]:
            which = bisect.bisect_right(self.starts, start + done) - 1
            within = start + done - self.starts[which]
            some = min(samples.shape[1] - done, self.captures[which].length - within)
            rows = [track.read(track.captures[which], within, some) for track in self._tracks]
            np.concatenate(rows, out=samples[:, done : done + some])
            done += some
        return samples


def _common_rate(tracks: list[Track]) -> float | None:
    rates = [(track.name, track.sample_rate) for track in tracks if track.sample_rate]
    for (first, rate), (second, other) in itertools.pairwise(rates):
        if not math.isclose(rate, other, rel_tol=_RATE_TOLERANCE):
            raise InputError(
                f"the sample rates (core:sample_rate) differ: {first} has {rate:.9g} S/s, "
                f"and {second} has {other:.9g}"
            )
    return rates[0][1] if rates else None


def _is_at(capture: Capture, frequency: float | None) -> bool:
    if capture.frequency is None or frequency is None:
        return True
    return math.isclose(capture.frequency, frequency, rel_tol=_FREQUENCY_TOLERANCE)


def _tuned(track: Track, frequency: float | None) -> Track:
    """The captures at this frequency, if there are any."""
    captures = [capture for capture in track.captures if _is_at(capture, frequency)]
    return replace(track, captures=captures or track.captures)


def _frequencies(track: Track) -> str:
    stated = sorted({capture.frequency for capture in track.captures if capture.frequency})
    return ", ".join(f"{x:.10g}" for x in stated[:4]) + ", ..." * (len(stated) > 4) + " Hz"


def _aligned(tracks: list[Track]) -> list[Track]:
    """Tracks cut to the shortest. Their captures must begin together, at one frequency."""
    first = tracks[0]
    for other in tracks[1:]:
        pairs = list(zip(first.captures, other.captures, strict=False))
        if not all(_is_at(a, b.frequency) for a, b in pairs):
            raise InputError(
                f"one node's antennas share a frequency, but core:frequency is "
                f"{_frequencies(first)} in {first.name} and {_frequencies(other)} in {other.name}"
            )
        if (
            len(first.captures) != len(other.captures)
            or any(a.index != b.index for a, b in pairs)
            or any(a.length != b.length for a, b in pairs[:-1])
        ):
            raise InputError(
                f"{first.name} and {other.name} are not aligned: their captures differ in "
                "core:sample_start, core:global_index or core:offset"
            )
    last = min(track.captures[-1].length for track in tracks)
    return [
        replace(x, captures=[*x.captures[:-1], replace(x.captures[-1], length=last)])
        for x in tracks
    ]


def _conflicts(track: Track, sample_rate: float | None, frequency: float | None) -> Iterator[str]:
    """Where a track contradicts the settings given."""
    rate = track.sample_rate
    if rate and sample_rate and not math.isclose(rate, sample_rate, rel_tol=_RATE_TOLERANCE):
        yield (
            f"its sample rate (core:sample_rate) is {rate:.9g} S/s, not the {sample_rate:.9g} "
            "given (--sample-rate), and nothing is resampled"
        )
    if not any(_is_at(capture, frequency) for capture in track.captures):
        yield (
            f"its core:frequency is {_frequencies(track)}, not the {frequency:.10g} given "
            "(--rx-freq), and nothing is retuned"
        )


def _doubts(track: Track, frequency: float | None) -> Iterator[str]:
    """What the samples of one track, played end to end, do not show."""
    yield from track.notes
    captures, steps = track.captures, list(itertools.pairwise(track.captures))
    tuning = next((capture.frequency for capture in captures if capture.frequency), None)
    if not all(_is_at(capture, tuning) for capture in captures):
        some = len(_tuned(track, frequency).captures) < len(captures)
        played = f"only those at {frequency:.10g} are" if some else "without --rx-freq, all are"
        yield f"its captures retune (core:frequency {_frequencies(track)}); {played} played"
    if lost := [
        abs(b.index - a.index - a.length) for a, b in steps if b.index != a.index + a.length
    ]:
        yield f"core:global_index shows gaps of {sum(lost)} samples in all, which are not filled"
    elif any(capture.time for capture in captures[1:]):
        yield "its captures have a core:datetime each, and any gaps between them are not filled"
    for key in sorted({key for capture in captures for key in capture.levels}):
        if any(a.levels.get(key) != b.levels.get(key) for a, b in steps):
            yield f"{key} changes between captures, and the samples are not corrected for it"
        elif "scal" in key.lower() and captures[0].levels[key] != 1:
            yield f"{key} is not applied: samples stay in the converter's units"


def _differences(tracks: list[Track]) -> Iterator[str]:
    """What makes it doubtful that the tracks are one node's antennas, in order."""
    lengths = [sum(capture.length for capture in track.captures) for track in tracks]
    if min(lengths) < max(lengths):
        yield f"its files hold {min(lengths)} to {max(lengths)} samples; all end with the shortest"
    if len({track.captures[0].time for track in tracks} - {None}) > 1:
        yield "its files differ in core:datetime, but are played as if they began together"
    elements = [track.element for track in tracks if track.element is not None]
    if elements != sorted(elements):
        yield "its files are played in the order given, not in that of their spatial:channel_index"
