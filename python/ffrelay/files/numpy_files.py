"""Reading .npy and .npz files: sizes are checked before allocating, and nothing is unpickled."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ..model.checks import Array, InputError
from .atomic import PathLike
from .channels.names import describe

MAX_BYTES = 2**30  # of all the arrays in one file

# Given a description of each array by name, returns the names to read.
Chooser = Callable[[dict[str, str]], Iterable[str]]

# What zipfile and NumPy's header parser raise on damaged bytes.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Check that ``path`` is a file, and put its name before any `InputError` from the block."""
    try:
        if not Path(path).is_file():
            raise InputError("not a regular file" if Path(path).exists() else "no such file")
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def read_npz(path: PathLike, choose: Chooser = list) -> dict[str, Array]:
    """Return the arrays in an .npz file: all, or those that ``choose`` names."""
    with open(path, "rb") as file:
        return unpack_npz(file, MAX_BYTES, choose)


def unpack_npz(file: IO[bytes], limit: int, choose: Chooser = list) -> dict[str, Array]:
    """`read_npz` for an open file, whose chosen arrays may take ``limit`` bytes."""
    with _undamaged(".npz"), zipfile.ZipFile(file) as archive:
        members, contents = {}, {}
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            if name in members:
                raise InputError(f"it holds {name!r} twice")
            if name != member.filename:
                with archive.open(member) as stream:
                    members[name], contents[name] = member, describe(*_header(stream))
        arrays, names = {}, list(choose(contents))
        if sum(members[name].file_size for name in names) > limit:
            raise InputError(f"it unpacks to more than the limit of {limit} bytes")
        for name in names:
            with archive.open(members[name]) as stream:
                arrays[name] = _read_array(stream, repr(name), members[name].file_size)
        return arrays


def read_npy(path: PathLike) -> Array:
    """Return the array in an .npy file."""
    with open(path, "rb") as file, _undamaged(".npy"):
        return _read_array(file, "the array", Path(path).stat().st_size)


@contextmanager
def _undamaged(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"damaged, or not an {kind} file ({cause})") from None


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], Any]:
    major, _ = npy.read_magic(stream)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    return shape, dtype


def _read_array(stream: IO[bytes], name: str, stored: int) -> Array:
    shape, dtype = _header(stream)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled Python objects, which are never loaded")
    size = math.prod(shape) * max(dtype.itemsize, 1)
    if size > MAX_BYTES:
        raise InputError(f"{name} has shape {shape}, beyond the limit of {MAX_BYTES} bytes")
    if size > stored:
        raise InputError(f"damaged: {name} is cut short")
    stream.seek(0)
    array = npy.read_array(stream, allow_pickle=False)
    stream.read(1)  # reaching the end makes zipfile verify the checksum
    return np.asarray(array)
