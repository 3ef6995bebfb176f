"""Carrying a file in frames. There is no way back, so a lost piece must come in a repeat."""

import hashlib
import struct
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..files.atomic import PathLike, atomic_write, check_writable
from ..files.numpy_files import reading
from ..model.checks import InputError

MAX_BYTES = 2**28

_MAGIC = b"FFR1"
_LABEL = struct.Struct(">4s8sII")  # the magic, the file's digest and length, the piece's offset


def read_file(path: PathLike) -> bytes:
    """The bytes of a file that is small enough to send."""
    with reading(path):
        if Path(path).stat().st_size > MAX_BYTES:
            raise InputError(f"it is larger than the limit of {MAX_BYTES} bytes")
        return Path(path).read_bytes()


def pieces(data: bytes, payload_length: Callable[[], int], copies: int = 1) -> Iterator[bytes]:
    """The payloads that carry ``data``, ``copies`` times over."""
    digest = _digest(data)
    for _ in range(copies):
        offset = 0
        while True:
            piece = data[offset : offset + max(1, payload_length() - _LABEL.size)]
            yield _LABEL.pack(_MAGIC, digest, len(data), offset) + piece
            offset += len(piece)
            if offset == len(data):
                break


class FileCollector:
    """Gathers `pieces` in any order, and writes the first file that is whole."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.complete = check_writable(path), False
        self._file: tuple[bytes, int] | None = None
        self._data, self._have, self._missing = np.zeros(0, np.uint8), np.zeros(0, bool), 0

    def __call__(self, payload: bytes) -> None:
        if self.complete or len(payload) < _LABEL.size:
            return
        magic, digest, length, offset = _LABEL.unpack_from(payload)
        piece = np.frombuffer(payload[_LABEL.size :], np.uint8)
        if magic != _MAGIC or length > MAX_BYTES or offset + len(piece) > length:
            return
        if self._file != (digest, length):
            self._file, self._missing = (digest, length), length
            self._data, self._have = np.zeros(length, np.uint8), np.zeros(length, bool)
        place = slice(offset, offset + len(piece))
        self._missing -= int(np.count_nonzero(~self._have[place]))
        self._data[place], self._have[place] = piece, True
        if not self._missing and _digest(self._data.tobytes()) == digest:
            with atomic_write(self.path) as file:
                file.write(self._data.tobytes())
            self.complete = True

    def shortfall(self) -> str:
        """Why there is no file yet."""
        if self._file is None:
            return "no piece of a file arrived"
        if not self._missing:
            return "the file that arrived fails its checksum"
        return (
            f"{self._missing} of {self._file[1]} bytes did not arrive; try --repeat at the source"
        )


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:8]
