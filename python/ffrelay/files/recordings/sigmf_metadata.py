"""What SigMF metadata says of the samples. Whatever changes their meaning is used or refused."""

import cmath
import hashlib
import itertools
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...model import checks
from ...model.checks import InputError
from ..numpy_files import reading
from ..text import read_text
from .sample_file import Capture, Track

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
OLDEST_SIGMF = (1, 6)

_MAX_BYTES = 2**26
_DATATYPES = ["ci8", "cu8"] + [
    f"c{kind}_{order}"
    for kind in ("f32", "f64", "i16", "u16", "i32", "u32")
    for order in ("le", "be")
]
# We apply the first two. The others only describe.
_EXTENSIONS = ("sdrangel", "spatial", "antenna", "signal", "traceability")
# Other recorders' fields can be known only by their names.
_LEVEL = re.compile(r"(?!antenna:)[\w-]+:.*(scal|gain|atten).*", re.IGNORECASE)
_MIRROR = re.compile(r".*(swap|conjugat|inver[ts]).*", re.IGNORECASE)
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z")

_Fields = dict[str, Any]


def library() -> Any:
    """The ``sigmf`` package, if it is recent enough."""
    import sigmf

    if tuple(map(int, re.findall(r"\d+", sigmf.__version__)[:2])) < OLDEST_SIGMF:
        oldest = ".".join(map(str, OLDEST_SIGMF))
        raise RuntimeError(
            f"recordings need sigmf {oldest} or later, not {sigmf.__version__}: "
            "`ffrelay doctor` says how to get it"
        )
    return sigmf


def sha512(path: Path) -> str:
    """A file's checksum, in lower case."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha512").hexdigest()


def collection_members(path: Path) -> list[Path]:
    """The metadata files of a collection's streams, in order."""
    with reading(path):
        streams = _document(path, "collection")["collection"].get("core:streams")
        if not isinstance(streams, list) or not streams:
            raise InputError("core:streams must list its recordings")
        return [_member(path.parent, stream) for stream in streams]


def _member(folder: Path, stream: Any) -> Path:
    match stream:
        case {"name": str(name)}:
            checksum = stream.get("hash")
        case [str(name), checksum]:  # the form of SigMF 1.0
            pass
        case _:
            raise InputError("each of core:streams needs a name and a hash")
    meta = folder / (name.removesuffix(META) + META)
    if (folder / meta.name).exists():  # the name may hold the folder that it was made in
        meta = folder / meta.name
    if checksum and meta.is_file() and str(checksum).lower() != sha512(meta):
        raise InputError(
            f"{meta.name} no longer has the hash in core:streams; "
            "if you changed it on purpose, list the recordings, as in sigmf:A,B"
        )
    return meta


def sigmf_track(meta: Path) -> Track:
    """The recording that a .sigmf-meta file describes."""
    with reading(meta):
        document = _document(meta, "global")
        settings, segments = document["global"], document.get("captures") or [{}]
        if not isinstance(segments, list) or not all(isinstance(x, dict) for x in segments):
            raise InputError("`captures` must be a list of objects")
        # Recorders differ on whether a field is global or a capture's.
        segments = [settings | segment for segment in segments]
        part = _part_type(settings.get("core:datatype"))
        channels = _count(settings, "core:num_channels", 1, 1, checks.MAX_ANTENNAS)
        data = _dataset(meta, settings)
        with reading(data):
            size = data.stat().st_size - _count(settings, "core:trailing_bytes")
        captures = _captures(segments, part, channels, size)
        checksum = str(settings.get("core:sha512") or "").strip().lower() or None
        element = _count(settings, "spatial:channel_index", None)
        rate = _sample_rate(segments)
    notes = ["its spatial:phase_offset is taken out"] * any(x.scale.imag for x in captures)
    return Track(meta, data, captures, part, channels, rate, checksum, element, notes)


def _document(path: Path, top: str) -> _Fields:
    """A JSON file whose object ``top`` has a version and extensions that we can read."""
    try:
        document = json.loads(read_text(path, _MAX_BYTES, fallback="cp1252"))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    settings = document.get(top) if isinstance(document, dict) else None
    if not isinstance(settings, dict):
        raise InputError(f"not SigMF metadata: it has no `{top}` object")
    if re.match(r"v?([2-9]|[1-9]\d)", version := str(settings.get("core:version"))):
        raise InputError(f"its core:version is {version[:20]}, and only SigMF 0 and 1 are read")
    for name in _required_extensions(settings.get("core:extensions") or []):
        if name not in _EXTENSIONS:
            raise InputError(f"core:extensions says that it cannot be read without {name!r}")
    return document


def _required_extensions(extensions: Any) -> list[Any]:
    if isinstance(extensions, dict):  # the form before SigMF 1.0
        return [name for name, version in extensions.items() if version != "optional"]
    if not isinstance(extensions, list) or not all(isinstance(x, dict) for x in extensions):
        raise InputError("core:extensions must be a list of objects")
    return [x.get("name") for x in extensions if x.get("optional") in (False, "false")]


def _part_type(datatype: Any) -> np.dtype:
    if datatype in ("ci8_le", "cu8_le", "ci8_be", "cu8_be"):
        datatype = datatype[:3]
    checks.one_of("core:datatype", datatype, _DATATYPES)
    return np.dtype(library().sigmffile.dtype_info(datatype)["component_dtype"])


def _dataset(meta: Path, settings: _Fields) -> Path:
    name = settings.get("core:dataset")
    data = meta.parent / Path(str(name)).name if name else meta.with_suffix(DATA)
    if settings.get("core:metadata_only") and not data.exists():
        raise InputError("it is core:metadata_only, and comes without samples")
    return data


def _count(fields: _Fields, key: str, default: Any = 0, low: int = 0, high: int = 2**63 - 1) -> Any:
    value = fields.get(key)
    return default if value is None else checks.whole_number(key, value, low, high)


def _number(fields: _Fields, key: str) -> float | None:
    """Recorders write 0, null or NaN for what they do not know, and some quote their numbers."""
    try:
        number = float(fields.get(key) or 0)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key} must be a number, not {fields[key]!r:.40}") from None
    return None if number == 0 or math.isnan(number) else checks.real_number(key, number)


def _sample_rate(segments: list[_Fields]) -> float | None:
    stated = (
        _number(x, "sdrangel:sample_rate") or _number(x, "core:sample_rate") for x in segments
    )
    rates = sorted({checks.positive("core:sample_rate", rate) for rate in stated if rate})
    if len(rates) > 1:
        raise InputError(
            f"its captures change the sample rate (sample_rate {rates[0]:.9g} and {rates[-1]:.9g}):"
            " split it into a recording for each"
        )
    return rates[0] if rates else None


def _starts(segments: list[_Fields]) -> list[int]:
    """Where each capture begins, in samples from the file's first."""
    starts = [_count(segments[0], "core:sample_start")]
    for before, segment in itertools.pairwise(segments):
        implied = starts[-1] + _count(before, "core:length")
        starts.append(_count(segment, "core:sample_start", implied))
    if starts != sorted(starts):
        raise InputError("`captures` must be in the order of their core:sample_start")
    # Some recorders count from core:offset, and others from 0.
    offset = _count(segments[0], "core:offset")
    return [start - offset for start in starts] if starts[0] >= offset else starts


def _captures(segments: list[_Fields], part: np.dtype, channels: int, size: int) -> list[Capture]:
    """The captures that hold samples within the file's first ``size`` bytes."""
    starts, width = _starts(segments), 2 * channels * part.itemsize
    if starts[0]:  # samples that precede the first capture
        own = ("core:header_bytes", "core:global_index", "core:datetime")
        segments, starts = [segments[0] | dict.fromkeys(own), *segments], [0, *starts]
    captures, byte, index = [], 0, _count(segments[0], "core:offset")
    for fields, start, end in zip(segments, starts, [*starts[1:], starts[-1] + size], strict=True):
        byte += _count(fields, "core:header_bytes")
        index = _count(fields, "core:global_index", index)
        # A recording that was cut off may end within a sample.
        if (length := min(end - start, (size - byte) // width)) > 0:
            frequency, scale = _number(fields, "core:frequency"), _scale(fields, part)
            captures.append(
                Capture(byte, length, index, frequency, _time(fields), scale, _levels(fields))
            )
        byte, index = byte + (end - start) * width, index + end - start
    if not captures:
        raise InputError("it holds no samples, beside any core:header_bytes and trailing_bytes")
    return captures


def _scale(fields: _Fields, part: np.dtype) -> complex:
    for key, value in fields.items():
        if _MIRROR.fullmatch(key) and str(value).lower() not in ("false", "0", "none", "no", ""):
            raise InputError(f"{key!r:.60} seems to mirror the spectrum, which is not supported")
    turn = cmath.rect(1, -math.radians(_number(fields, "spatial:phase_offset") or 0))
    if part.kind == "f":
        return turn
    bits = min(8 * part.itemsize, _count(fields, "sdrangel:rx_bits", 32, low=1))
    return turn / 2 ** (bits - 1)


def _time(fields: _Fields) -> str | None:
    time = str(fields.get("core:datetime")).replace("+00:00", "Z")
    return time if _TIME.fullmatch(time) else None


def _levels(fields: _Fields) -> _Fields:
    numbers = {key: x for key, x in fields.items() if isinstance(x, int | float)}
    return {key: x for key, x in numbers.items() if _LEVEL.fullmatch(key) and abs(x) < 1e300}
