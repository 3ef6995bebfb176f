"""One file of samples, and all that is known of what they mean."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...model.checks import Array, InputError
from ..numpy_files import reading

# What files that do have a header hold within their first bytes.
_SIGNATURES = {
    b"rx_rate": "the header of a File Meta Sink",
    b"\x93NUMPY": "the header of an .npy file",
    b"WAVE": "the header of a WAV file",
    b"MATLAB": "the header of a MATLAB file",
}
_GQRX_NAME = re.compile(r"gqrx_\d{8}_\d{6}_(?P<frequency>\d+)_(?P<rate>\d+)_fc")


@dataclass(frozen=True)
class Capture:
    """A run of samples, with no gap or retune within it."""

    byte: int  # of its first sample in the file
    length: int
    index: int = 0  # of its first sample in the radio's stream
    frequency: float | None = None
    time: str | None = None  # of its first sample, in RFC 3339
    scale: complex = 1  # from the stored numbers to a full scale of 1
    levels: dict[str, Any] = field(default_factory=dict)  # gains and scales that we only pass on


@dataclass(frozen=True)
class Track:
    """A file that holds I and Q, of type ``part``, for each channel of each sample in turn."""

    name: Path  # as messages call it
    data: Path
    captures: list[Capture]
    part: np.dtype = field(default_factory=lambda: np.dtype("<f4"))
    channels: int = 1
    sample_rate: float | None = None
    sha512: str | None = None
    element: int | None = None  # its place in an antenna array
    notes: list[str] = field(default_factory=list)

    def read(self, capture: Capture, start: int, count: int) -> Array:
        """``count`` samples from ``start`` within a capture, shape (channel, time)."""
        width = 2 * self.channels
        offset = capture.byte + start * width * self.part.itemsize
        parts = np.fromfile(self.data, self.part, count * width, offset=offset)
        if len(parts) < count * width:
            raise InputError(f"{self.data}: it became shorter while it was read")
        with np.errstate(over="ignore", invalid="ignore"):
            parts = parts.astype(np.float32, copy=False)
            if self.part.kind == "u":
                parts -= 2 ** (8 * self.part.itemsize - 1)
            samples = parts.view(np.complex64).reshape(count, self.channels).T
            return samples if capture.scale == 1 else samples * np.complex64(capture.scale)


def raw_track(path: Path) -> Track:
    """A headerless file of complex64, as a File Sink writes it."""
    with reading(path):
        length = path.stat().st_size // 8
        if not length:
            raise InputError("it holds no samples")
        _check_complex64(path, length)
    rate = frequency = None
    if named := _GQRX_NAME.fullmatch(path.stem):
        rate, frequency = float(named["rate"]) or None, float(named["frequency"]) or None
    sidecars = path.with_suffix(".sigmf-meta"), Path(f"{path}.hdr")
    notes = [f"raw: ignores the metadata in {x.name}" for x in sidecars if x.exists()]
    captures = [Capture(0, length, frequency=frequency)]
    return Track(path, path, captures, sample_rate=rate, notes=notes)


def _check_complex64(path: Path, length: int) -> None:
    """Integers, doubles and text, taken for floats, are full of NaN and of huge values."""
    with open(path, "rb") as file:
        start = file.read(128)
    for signature, header in _SIGNATURES.items():
        if signature in start:
            raise InputError(f"it has {header}, but raw: is headerless complex64")
    for sample in range(0, length, max(length // 16, 2048)):
        parts = np.fromfile(path, "<f4", 4096, offset=8 * sample)
        with np.errstate(invalid="ignore"):
            absurd = ~(np.abs(parts) < 1e12)
        # A flowgraph's own NaN is no sign of another type.
        absurd &= parts.view("<u4") & 0x7FFFFFFF != 0x7FC00000
        if absurd.mean() > 0.05:
            raise InputError(
                "its bytes are not complex64: for another type, such as 16-bit integers, "
                "describe it in a .sigmf-meta file with core:datatype and core:dataset"
            )
