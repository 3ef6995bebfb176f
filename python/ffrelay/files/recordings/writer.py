"""Writing recordings: SigMF or raw, in one file or in one for each antenna."""

import json
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._version import __version__
from ...model.checks import Array, InputError
from ..atomic import PathLike, atomic_write, check_writable
from .reader import Recording, named_files
from .sigmf_metadata import COLLECTION, DATA, META, library, sha512


class RecordingWriter:
    """Writes complex64. The files appear on `close`, and never replace others."""

    def __init__(
        self, path: PathLike, antennas: int, sample_rate: float, frequency: float | None = None
    ) -> None:
        raw, paths = named_files(path, split=antennas > 1)
        self._collection = None
        if not raw and len(paths) == 1 and paths[0].suffix == COLLECTION:
            self._collection = paths[0]
            paths = [paths[0].with_name(f"{paths[0].stem}-{k}{META}") for k in range(antennas)]
        if len(paths) != antennas and (raw or len(paths) > 1):
            raise InputError(f"{path}: name a file for each of {antennas} antennas, with commas")
        self._metas = [] if raw else paths
        self._data = paths if raw else [meta.with_suffix(DATA) for meta in paths]
        targets = [*self._metas, *self._data, *filter(None, [self._collection])]
        self.files = {check_writable(target) for target in targets}
        for target in targets:
            if target.exists():
                raise InputError(f"{target}: it exists, and a recording is never overwritten")
        if not raw:
            library()  # now, rather than after the recording
        self._channels, self._sample_rate = antennas // len(paths), sample_rate
        self._tuning = {} if frequency is None else {"core:frequency": frequency}
        self._captures: dict[int, dict[str, Any]] = {0: {}}  # by their first sample
        self._stack, self._length = ExitStack(), 0
        self._open: list[BinaryIO] = []

    def follow(self, origin: Recording, copy: bool) -> None:
        """Keep the rate, gaps and times of the recording that our samples come from, one for one.

        A ``copy`` also keeps its frequencies and levels.
        """
        self._sample_rate = origin.sample_rate or self._sample_rate
        indexed = any(x.index != k for k, x in zip(origin.starts, origin.captures, strict=True))
        for start, capture in zip(origin.starts, origin.captures, strict=True):
            index = capture.index if indexed else None
            fields: dict[str, Any] = {"core:global_index": index, "core:datetime": capture.time}
            if copy:
                fields |= {"core:frequency": capture.frequency, **capture.levels}
            self._captures[start] = {key: x for key, x in fields.items() if x is not None}

    def write(self, samples: list[Array] | Array) -> None:
        """Append samples, shape (antenna, time). If that fails, the earlier ones are kept."""
        self._open = self._open or [self._stack.enter_context(atomic_write(x)) for x in self._data]
        for k, file in enumerate(self._open):
            rows = samples[k * self._channels : (k + 1) * self._channels]
            rest = memoryview(np.stack(list(rows), axis=1).astype("<c8", copy=False).tobytes())
            try:
                while rest:
                    rest = rest[os.write(file.fileno(), rest) :]
            except OSError as error:
                for each in self._open:
                    os.ftruncate(each.fileno(), 8 * self._channels * self._length)
                raise RuntimeError(f"{self._data[k]} ends early: {error.strerror}") from None
        self._length += len(samples[0])

    def close(self) -> None:
        """Finish the recording, if anything was written."""
        if not self._open or self._open[0].closed:
            return
        self._stack.close()
        for meta in self._metas:
            _write_text(meta, self._description(meta.with_suffix(DATA)))
        if self._collection:
            streams = [{"name": meta.stem, "hash": sha512(meta)} for meta in self._metas]
            fields = {"core:version": library().__specification__, "core:streams": streams}
            _write_text(self._collection, json.dumps({"collection": fields}, indent=4))

    def _description(self, data: Path) -> str:
        settings: dict[str, Any] = {
            "core:datatype": "cf32_le",
            "core:num_channels": self._channels,
            "core:sample_rate": self._sample_rate,
            "core:recorder": f"gr-ffrelay {__version__}",
            "core:sha512": sha512(data),
        }
        if self._collection:
            settings["core:collection"] = self._collection.stem
        captures = [
            {"core:sample_start": start} | self._tuning | fields
            for start, fields in self._captures.items()
            if start < max(self._length, 1)
        ]
        spaces = {key.partition(":")[0] for fields in captures for key in fields} - {"core"}
        if spaces:
            settings["core:extensions"] = [
                {"name": name, "version": "1.0.0", "optional": True} for name in sorted(spaces)
            ]
        document = {"global": settings, "captures": captures, "annotations": []}
        return str(library().SigMFFile(document).dumps())


def _write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode() + b"\n")
