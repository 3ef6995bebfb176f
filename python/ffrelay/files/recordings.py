"""Multi-channel SigMF recordings, through the ``sigmf`` library."""

import json
import os
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ..model import checks
from ..model.checks import Array, InputError
from .arrays import reading
from .atomic import PathLike, atomic_write, check_writable
from .text import read_text

_MAX_METADATA_BYTES = 2**26


def recording_paths(path: PathLike) -> tuple[Path, Path]:
    """The metadata and data files, given either or their common stem."""
    stem = str(path).removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
    if stem.endswith(".sigmf"):
        raise InputError(f"{path}: a .sigmf file is a tar archive; use the .sigmf-meta inside it")
    return Path(f"{stem}.sigmf-meta"), Path(f"{stem}.sigmf-data")


class Recording:
    """A recording of complex samples. Integers are scaled so that full scale is 1."""

    def __init__(self, path: PathLike) -> None:
        import sigmf

        meta, data = recording_paths(path)
        with reading(meta):
            metadata = _metadata(meta)
            settings = metadata["global"]
            if "core:dataset" in settings:
                data = meta.with_name(Path(str(settings["core:dataset"])).name)
        with reading(data), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                self._file = sigmf.SigMFFile(metadata)
                skip = sum(x.get("core:header_bytes", 0) for x in metadata["captures"])
                size = data.stat().st_size - skip - settings.get("core:trailing_bytes", 0)
                # A recording that was cut off may end within a sample.
                size -= size % (self._file.get_sample_size() * settings["core:num_channels"])
                if size <= 0:
                    raise ValueError("it holds no samples")
                unsigned = "core:sha512" not in settings
                self._file.set_data_file(data, skip_checksum=unsigned, offset=skip, size_bytes=size)
            except (sigmf.error.SigMFError, ValueError, TypeError, KeyError) as error:
                raise InputError(f"it does not fit {meta.name}: {error}") from None
        self.antennas: int = settings["core:num_channels"]
        self.length: int = self._file.sample_count

    def read(self, start: int, count: int) -> Array:
        """Up to ``count`` samples from ``start`` on, shape (antenna, time)."""
        count = min(count, self.length - start)
        if count <= 0:
            return np.zeros((self.antennas, 0), np.complex64)
        return np.ascontiguousarray(self._file.read_samples(start, count).reshape(count, -1).T)


def _metadata(path: Path) -> dict[str, Any]:
    """The metadata, checked as far as the samples' meaning depends on it."""
    try:
        metadata = json.loads(read_text(path, _MAX_METADATA_BYTES, fallback="cp1252"))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    settings = metadata.get("global") if isinstance(metadata, dict) else None
    if not isinstance(settings, dict):
        raise InputError("not SigMF metadata: it has no `global` object")
    kinds = ["ci8", "cu8"] + [
        f"c{kind}_{order}"
        for kind in ("f32", "f64", "i16", "u16", "i32", "u32")
        for order in ("le", "be")
    ]
    checks.one_of("core:datatype", settings.get("core:datatype"), kinds)
    channels = settings.get("core:num_channels", 1)
    settings["core:num_channels"] = checks.whole_number(
        "core:num_channels", channels, high=checks.MAX_ANTENNAS
    )
    captures = metadata.get("captures") or []
    if not isinstance(captures, list) or not all(isinstance(x, dict) for x in captures):
        raise InputError("`captures` must be a list of objects")
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise InputError("core:header_bytes within the samples is not supported")
    # Many programs leave core:sample_start out. We read from end to end, so it does not matter.
    captures = [{"core:sample_start": 0} | capture for capture in captures]
    return {"global": settings, "captures": captures, "annotations": []}


class RecordingWriter:
    """Writes cf32_le samples. Both files appear on `close`, and never replace a recording."""

    def __init__(
        self, path: PathLike, antennas: int, sample_rate: float, frequency: float | None = None
    ) -> None:
        import sigmf

        self._meta, self._data = recording_paths(path)
        for target in (self._meta, self._data):
            if check_writable(target).exists():
                raise InputError(f"{target}: it exists, and a recording is never overwritten")
        settings = {
            "core:datatype": "cf32_le",
            "core:num_channels": antennas,
            "core:sample_rate": sample_rate,
            "core:recorder": f"gr-ffrelay {__version__}",
        }
        self._description = sigmf.SigMFFile(global_info=settings)
        self._description.add_capture(0, {} if frequency is None else {"core:frequency": frequency})
        self._stack = ExitStack()
        self._file: Any = None

    def write(self, samples: list[Array] | Array) -> None:
        """Append samples, shape (antenna, time). If that fails, the earlier ones are kept."""
        self._file = self._file or self._stack.enter_context(atomic_write(self._data))
        data = np.stack(list(samples), axis=1).astype("<c8", copy=False).tobytes()
        descriptor, rest = self._file.fileno(), memoryview(data)
        length = os.fstat(descriptor).st_size
        try:
            while rest:
                rest = rest[os.write(descriptor, rest) :]
        except OSError as error:
            os.ftruncate(descriptor, length)
            raise RuntimeError(f"{self._data} ends early: {error.strerror}") from None

    def close(self) -> None:
        """Finish the recording, if anything was written."""
        if self._file and not self._file.closed:
            self._stack.close()
            if self._data.stat().st_size:
                self._description.set_data_file(self._data)
            self._description.validate()
            with atomic_write(self._meta) as file:
                file.write(self._description.dumps().encode() + b"\n")
