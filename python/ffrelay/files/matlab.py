"""Reading channels from MATLAB files, v5 and v7.3."""

import io
import math
import os
import subprocess
import sys
import warnings
from typing import Any

import numpy as np
import scipy.io

from ..model.checks import MAX_ENTRIES, Array, InputError
from .arrays import MAX_BYTES, unpack_npz
from .atomic import PathLike
from .hops import describe, hop_names

_NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_HDF5 = b"\x89HDF\r\n\x1a\n"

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


def read_hops(path: PathLike) -> dict[str, Array]:
    """Return the two hops by their names in the file, with their axes in MATLAB's order."""
    with open(path, "rb") as file:
        start = file.read(520)
    try:
        return _read_v73(path) if _HDF5 in (start[:8], start[512:]) else _read_v5(path)
    except InputError:
        raise
    except Exception as error:  # both libraries raise all kinds on damaged bytes
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"damaged, or not a MATLAB v5 or v7.3 file ({cause})") from None


def _choose(listing: _Listing) -> tuple[str, str]:
    names = hop_names({name: describe(*entry) for name, entry in listing.items()})
    for name in names:
        shape, kind = listing[name]
        if kind not in _NUMERIC:
            raise InputError(f"{name} must be a numeric array, not a {describe(shape, kind)}")
        if math.prod(shape) > MAX_ENTRIES:
            raise InputError(f"{name} is {describe(shape, kind)}, beyond {MAX_ENTRIES} entries")
    return names


def _read_v5(path: PathLike) -> dict[str, Array]:
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error")
        entries = scipy.io.whosmat(file)
        names = _choose({name: (shape, kind) for name, shape, kind in entries})
        if sum(entry[0] in names for entry in entries) > 2:
            raise InputError(f"it holds {' or '.join(names)} twice")
    command = [sys.executable, "-P", "-c", _LOAD_V5, os.fspath(path), *names]
    result = subprocess.run(command, capture_output=True)
    if result.returncode:
        raise ValueError(result.stderr.decode().strip().rpartition("\n")[2] or "it crashes SciPy")
    arrays = unpack_npz(io.BytesIO(result.stdout), MAX_BYTES)
    return dict(zip(names, arrays.values(), strict=True))


def _read_v73(path: PathLike) -> dict[str, Array]:
    try:
        import h5py
    except ImportError:
        raise InputError("a v7.3 file needs h5py: `ffrelay doctor` says how to get it") from None

    def entry(file: Any, name: str) -> tuple[tuple[int, ...], str]:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            return (), "link"
        item = file[name]
        kind = item.attrs.get("MATLAB_class", "double")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if not isinstance(item, h5py.Dataset):
            return (), "sparse" if "MATLAB_sparse" in item.attrs else "struct"
        if item.external or item.is_virtual:
            return (), "link"
        return (0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1], kind

    with h5py.File(path, "r") as file:
        listing = {name: entry(file, name) for name in file if not name.startswith("#")}
        hops = {}
        for name in _choose(listing):
            data: Any = np.zeros((0, 0)) if 0 in listing[name][0] else np.asarray(file[name])
            hops[name] = (data["real"] + 1j * data["imag"] if data.dtype.names else data).T
        return hops
