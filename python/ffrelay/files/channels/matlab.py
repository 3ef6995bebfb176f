"""Reading channels from .mat files: MATLAB's v5 and v7.3, and Octave's text and HDF5."""

import io
import math
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy.io

from ...model.checks import MAX_ENTRIES, Array, InputError
from ..atomic import PathLike
from ..numpy_files import MAX_BYTES, unpack_npz
from ..text import read_text
from . import octave
from .names import Contents, describe, to_read

_NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {b"Octave-1-": "Octave's own binary", b"\x1f\x8b": "gzipped, as by Octave's `save -zip`"}
_MAX_TEXT_BYTES = 2**27

# In a process of its own, because one damaged byte can make loadmat crash.
_LOAD_V5 = """
import io, sys, numpy, scipy.io
path, *names = sys.argv[1:]
variables, output = scipy.io.loadmat(path, variable_names=names, appendmat=False), io.BytesIO()
numpy.savez(output, *(variables[name] for name in names))
sys.stdout.buffer.write(output.getvalue())
"""

# Each variable's size and class, as MATLAB's whos gives them.
_Listing = dict[str, tuple[tuple[int, ...], str]]


def read_contents(path: PathLike) -> Contents:
    """Return the arrays that we know, with their axes in MATLAB's order."""
    with open(path, "rb") as file:
        start = file.read(4096)
    for signature, form in _UNREAD.items():
        if start.startswith(signature):
            raise InputError(f"it is {form}, which is not read: {octave.ADVICE}")
    try:
        if _HDF5 in (start[:8], start[512:520]):
            return _read_hdf5(path)
        return _read_octave_text(path) if b" name: " in start and 0 not in start else _read_v5(path)
    except InputError:
        raise
    except Exception as error:  # both libraries raise all kinds on damaged bytes
        cause = " ".join(str(error).split())[:120]
        raise InputError(
            f"damaged, or not a MATLAB v5 or v7.3 file ({cause}); in MATLAB or Octave, "
            "write it with `save -v7`"
        ) from None


def _chosen(listing: _Listing, load: Callable[[list[str]], Iterable[Array]]) -> Contents:
    contents = to_read({name: describe(*entry) for name, entry in listing.items()})
    names = contents.names
    for name in names.values():
        shape, kind = listing[name]
        if kind not in _NUMERIC:
            raise InputError(f"{name} must be a numeric array, not a {describe(shape, kind)}")
        if math.prod(shape) > MAX_ENTRIES:
            raise InputError(f"{name} is {describe(shape, kind)}, beyond {MAX_ENTRIES} entries")
    contents.arrays = dict(zip(names, load(list(names.values())), strict=True))
    return contents


def _read_v5(path: PathLike) -> Contents:
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error")
        entries = scipy.io.whosmat(file)

    def load(names: list[str]) -> Iterable[Array]:
        if sum(entry[0] in names for entry in entries) > len(names):
            raise InputError(f"it holds {' or '.join(names)} twice")
        command = [sys.executable, "-P", "-c", _LOAD_V5, os.fspath(path), *names]
        result = subprocess.run(command, capture_output=True)
        if result.returncode:
            cause = result.stderr.decode().strip().rpartition("\n")[2]
            raise ValueError(cause or "it crashes SciPy")
        return unpack_npz(io.BytesIO(result.stdout), MAX_BYTES).values()

    return _chosen({name: (shape, kind) for name, shape, kind in entries}, load)


def _read_octave_text(path: PathLike) -> Contents:
    found = octave.variables(read_text(path, _MAX_TEXT_BYTES, fallback="cp1252"))
    listing = {name: (variable.shape, variable.kind) for name, variable in found.items()}
    return _chosen(listing, lambda names: [found[name].array() for name in names])


def _read_hdf5(path: PathLike) -> Contents:
    try:
        import h5py
    except ImportError:
        raise InputError("a v7.3 file needs h5py: `ffrelay doctor` says how to get it") from None

    def member(group: Any, name: str) -> Any:
        """None for what lies in another file."""
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            return None
        item = group[name]
        if isinstance(item, h5py.Dataset):
            return None if item.external or item.is_virtual else item
        return member(item, "value") if "OCTAVE_NEW_FORMAT" in item.attrs else item

    def entry(file: Any, name: str) -> tuple[tuple[int, ...], str]:
        if (item := member(file, name)) is None:
            return (), "link"
        if not isinstance(item, h5py.Dataset):
            return (), "sparse" if "MATLAB_sparse" in item.attrs else "struct"
        if {"MATLAB_empty", "OCTAVE_EMPTY_MATRIX"} & {*item.attrs, *item.parent.attrs}:
            return (0, 0), "double"
        if "OCTAVE_NEW_FORMAT" in item.parent.attrs:
            kind = octave.kind_of(member(item.parent, "type")[()].decode())
            return item.shape[::-1] or (1, 1), kind
        kind = item.attrs.get("MATLAB_class", "double")
        return item.shape[::-1], kind.decode() if isinstance(kind, bytes) else str(kind)

    def load(file: Any, name: str) -> Array:
        data: Any = np.zeros((0, 0)) if 0 in listing[name][0] else np.asarray(member(file, name))
        return (data["real"] + 1j * data["imag"] if data.dtype.names else data).T

    with h5py.File(path, "r") as file:
        listing = {name: entry(file, name) for name in file if not name.startswith("#")}
        return _chosen(listing, lambda names: [load(file, name) for name in names])
