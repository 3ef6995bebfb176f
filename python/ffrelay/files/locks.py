"""Holding a file against other processes. The system lets go if the holder dies."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the existing file ``path``, or raise `BlockingIOError` if another holder has it."""
    try:
        import fcntl
    except ImportError:
        with _locked_by_sqlite(path.with_name(f".{path.name}.lock")):
            yield
        return
    with open(path, "ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


@contextmanager
def _locked_by_sqlite(path: Path) -> Iterator[None]:
    """The standard library has no other lock that works on every system."""
    with closing(sqlite3.connect(path, timeout=0)) as database:
        try:
            database.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            raise BlockingIOError(str(error)) from None
        yield
