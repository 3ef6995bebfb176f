"""A sweep's folder: what was asked, and every trial finished so far."""

import json
import os
import platform
import time
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from .._version import __version__
from ..files.atomic import atomic_write
from ..files.locks import locked
from ..model.checks import InputError
from .experiment import Experiment
from .trial import Record

FORMAT_VERSION = 3
MANIFEST, JOURNAL = "experiment.json", "trials.jsonl"
TABLE, TRIALS = "results.csv", "trials.csv"

_SYNC_SECONDS = 5


class Store:
    """The folder of one experiment, locked while open. It refuses any other experiment.

    Each trial is a line of the journal with its own checksum, so a kill loses only the trials
    under way, and a damaged line is computed again.
    """

    def __init__(self, folder: Path, experiment: Experiment) -> None:
        self.folder, self._experiment = folder, experiment
        self._identity = json.loads(json.dumps(experiment.identity()))
        self._stamp = zlib.crc32(json.dumps(self._identity, sort_keys=True).encode())
        self.records: dict[tuple[int, int], Record] = {}
        self._synced = time.monotonic()

    def __enter__(self) -> Self:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder}: not a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        self.manifest()  # refuse before touching anything
        with ExitStack() as stack:
            self._journal = stack.enter_context(open(self.folder / JOURNAL, "a+b", buffering=0))
            try:
                stack.enter_context(locked(self.folder / JOURNAL))
            except BlockingIOError:
                raise InputError(f"{self.folder}: another sweep is running there") from None
            self._manifest = self.manifest()
            self.records = {(x["point"], x["realisation"]): x for x in self._read_journal()}
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def format_version(self) -> int:
        """That of the open folder, which keeps the version that it was begun in."""
        return int(self._manifest["format_version"])

    def manifest(self) -> dict[str, Any]:
        """The folder's manifest, or a new one. Raises if the folder holds other results."""
        path = self.folder / MANIFEST
        if not path.exists():
            journal = self.folder / JOURNAL
            plots = [f"{y}.{kind}" for y in self._experiment.plot.y for kind in ("png", "pdf")]
            taken = any((self.folder / name).exists() for name in (TABLE, TRIALS, *plots))
            if taken or (journal.exists() and journal.stat().st_size):
                raise InputError(f"{self.folder} holds results without {MANIFEST}: choose another")
            return {"format_version": FORMAT_VERSION, "experiment": self._identity, "runs": []}
        try:
            manifest = json.loads(path.read_bytes())
            newer = manifest["format_version"] > FORMAT_VERSION
            if not newer:
                changed = [k for k, v in self._identity.items() if manifest["experiment"][k] != v]
                manifest["runs"] = [dict(run) for run in manifest["runs"]]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(f"{path}: damaged, or not from a sweep") from None
        if newer:
            raise InputError(f"{path}: written by a newer release; upgrade gr-ffrelay")
        if changed:
            raise InputError(
                f"{self.folder} holds the results of a different experiment (changed: "
                f"{', '.join(changed)}): choose another folder"
            )
        return manifest

    def begin_run(self, workers: str) -> set[str]:
        """Record who computes from here on. Returns the packages that differ from the last run."""
        runs, versions = self._manifest["runs"], _versions()
        earlier = runs[-1].get("versions", {}) if runs else {}
        started = datetime.now(UTC).isoformat(timespec="seconds")
        runs.append({"started": started, "workers": workers, "versions": versions})
        self._began = time.monotonic(), len(self.records)
        self._manifest |= {"file": self._experiment.text, "notes": self._experiment.notes}
        self._write_manifest()
        return {name for name, version in earlier.items() if versions.get(name) != version}

    def add(self, record: Record) -> None:
        """Keep a finished trial."""
        body = json.dumps(record, allow_nan=False)
        line = f'{{"crc": {self._checksum(body)}, "trial": {body}}}\n'.encode()
        if self._journal.write(line) != len(line):
            raise OSError(f"{self.folder / JOURNAL}: the disk is full")
        self.records[record["point"], record["realisation"]] = json.loads(body)
        if time.monotonic() > self._synced + _SYNC_SECONDS:
            os.fsync(self._journal.fileno())
            self._synced = time.monotonic()

    def end_run(self) -> None:
        """Record this run's timings."""
        os.fsync(self._journal.fileno())
        self._manifest["runs"][-1] |= {
            "seconds": round(time.monotonic() - self._began[0], 2),
            "trials": len(self.records) - self._began[1],
        }
        self._manifest["trial_seconds"] = round(sum(x["seconds"] for x in self.records.values()), 2)
        self._write_manifest()

    def _checksum(self, body: str) -> int:
        """Seeded by the experiment, so that another experiment's lines never pass."""
        return zlib.crc32(body.encode(), self._stamp)

    def _read_journal(self) -> Iterator[Record]:
        line = b"\n"
        with open(self.folder / JOURNAL, "rb") as journal:
            for line in journal:
                try:
                    entry = json.loads(line)
                    if entry["crc"] == self._checksum(json.dumps(entry["trial"])):
                        yield entry["trial"]
                except (ValueError, KeyError, TypeError):
                    continue
        if not line.endswith(b"\n"):
            self._journal.write(b"\n")

    def _write_manifest(self) -> None:
        with atomic_write(self.folder / MANIFEST) as file:
            file.write(json.dumps(self._manifest, indent=1).encode() + b"\n")


def _versions() -> dict[str, str]:
    versions = {"gr-ffrelay": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "cvxpy"):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    try:
        from gnuradio import gr
    except ImportError:
        pass
    else:
        versions["gnuradio"] = gr.version()
    return versions | {"platform": f"{platform.system()} {platform.machine()}"}
