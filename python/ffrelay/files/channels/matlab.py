"""Reading channels from .mat files: MATLAB's v5 and v7.3, and Octave's text and HDF5."""

import contextlib
import io
import math
import os
import subprocess
import sys
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

from ...model.checks import MAX_ENTRIES, Array, InputError
from ..atomic import PathLike
from ..numpy_files import MAX_BYTES, unpack_npz
from ..text import read_text
from . import matlab_hdf5, octave
from .names import PAIRS, Contents, listed, role_of, to_read
from .variables import NUMERIC, Variable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREAD = {b"Octave-1-": "Octave's own binary", b"\x1f\x8b": "gzipped, as by Octave's `save -zip`"}
_MAX_TEXT_BYTES = 2**27
_SMALL_BYTES = 2**20
_V5_LOADER = Path(__file__).with_name("matlab_v5_loader.py")
_ADVICE = (
    "Make each hop one numeric array, rx x tx x tap x realisation, and `save -v7 FILE sr rd`: "
    "sr = s.field takes it from a struct, cat(3, c{:}) from a cell of taps, and cat(4, s.sr) "
    "from a struct array"
)


def read_contents(path: PathLike) -> Contents:
    """Return the arrays that we know, with their axes in MATLAB's order."""
    with open(path, "rb") as file:
        start = file.read(4096)
    for signature, form in _UNREAD.items():
        if start.startswith(signature):
            raise InputError(f"it is {form}, which is not read: {octave.ADVICE}")
    try:
        if _HDF5 in (start[:8], start[512:520]):
            with matlab_hdf5.variables(path) as variables:
                return _chosen(variables)
        if b" name: " in start and 0 not in start:
            return _chosen(octave.variables(read_text(path, _MAX_TEXT_BYTES, fallback="cp1252")))
        return _chosen(_v5_variables(path))
    except InputError:
        raise
    except Exception as error:  # both libraries raise all kinds on damaged bytes
        cause = " ".join(str(error).split())[:120]
        raise InputError(
            f"damaged, or not a MATLAB v5 or v7.3 file ({cause}); in MATLAB or Octave, "
            "write it with `save -v7`"
        ) from None


def _chosen(variables: dict[str, Variable]) -> Contents:
    """Load the hops, and what goes with them: the fields beside them, and other variables."""
    described = {name: str(variable) for name, variable in variables.items()}
    holders = _holders(variables)
    if not holders:
        held = listed([f"{name!r} ({kind})" for name, kind in described.items()])
        nested = any("." in name or x.kind in ("cell", "struct") for name, x in variables.items())
        advice = f". {_ADVICE}" if nested else ""
        raise InputError(f"expected arrays sr and rd, or F and G, but it holds {held}{advice}")
    if holders[0] and len(holders) > 1:
        raise InputError(
            f"it holds hops in {listed(holders)}: keep one pair, as by "
            f"`s = {holders[0]}; save FILE -struct s`"
        )
    fields = _fields_of(variables, "") | _fields_of(variables, holders[0])
    contents = to_read({field: described[name] for field, name in fields.items()})
    contents.arrays = {
        role: _loaded(fields[field], variables[fields[field]])
        for role, field in contents.names.items()
    }
    others = (name for name in variables if name not in fields.values())
    contents.ignored += [name for name in others if 0 not in variables[name].shape]
    return contents


def _fields_of(names: Iterable[str], struct: str) -> dict[str, str]:
    """The whole name of each field of a struct, or with "" of each plain variable."""
    return {name.rpartition(".")[2]: name for name in names if name.rpartition(".")[0] == struct}


def _holders(names: Iterable[str]) -> list[str]:
    """The structs that hold a pair of hops, after "" if plain variables do."""
    fields: dict[str, set[str]] = {}
    for name in names:
        struct, _, field = name.rpartition(".")
        fields.setdefault(struct, set()).add(field.lower())
    return sorted(name for name, held in fields.items() if any(map(held.issuperset, PAIRS)))


def _loaded(name: str, variable: Variable) -> Array:
    if math.prod(variable.shape) > MAX_ENTRIES:
        raise InputError(f"{name} is {variable}, beyond {MAX_ENTRIES} entries")
    if variable.load is None:
        raise InputError(f"{name} must be a numeric array, not a {variable}. {_ADVICE}")
    return variable.load()


def _v5_variables(path: PathLike) -> dict[str, Variable]:
    """Only what may be needed is loaded. Structs are, if the hops may lie in them.

    A small file's are too, so that a field such as ``settings.tau`` gets its warning.
    """
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error")
        entries = scipy.io.whosmat(file)
    found = {name: Variable(shape, kind) for name, shape, kind in entries}
    structs = [name for name, x in found.items() if (x.shape, x.kind) == ((1, 1), "struct")]
    numbers = [
        name
        for name, x in found.items()
        if x.kind in (*NUMERIC, "sparse") and math.prod(x.shape) <= MAX_ENTRIES
    ]
    names = [name for name in numbers if role_of(name) or any(name.lower() in x for x in PAIRS)]
    if not (plain := _holders(found.keys() - structs)):
        names += structs
    if sum(entry[0] in names for entry in entries) > len(names):
        raise InputError(f"it holds {' or '.join(names)} twice")
    loaded = _load_v5(path, names)
    if plain and os.path.getsize(path) <= _SMALL_BYTES:
        with contextlib.suppress(ValueError):  # the hops do not need what SciPy cannot load
            loaded |= _load_v5(path, structs)
            names += structs
    return {name: x for name, x in found.items() if name not in names} | loaded


def _load_v5(path: PathLike, names: list[str]) -> dict[str, Variable]:
    if not names:
        return {}
    command = [sys.executable, "-P", str(_V5_LOADER), os.fspath(path), str(MAX_ENTRIES), *names]
    result = subprocess.run(command, capture_output=True)
    if result.returncode:
        raise ValueError(result.stderr.decode().strip().rpartition("\n")[2] or "it crashes SciPy")
    loaded, *arrays = unpack_npz(io.BytesIO(result.stdout), MAX_BYTES).values()
    found = {}
    for name, array in zip(map(str, loaded), arrays, strict=True):
        if array.dtype.kind == "U":
            found[name] = Variable(tuple(map(int, array[1:])), str(array[0]))
        else:
            found[name] = Variable(array.shape, "double", partial(np.asarray, array))
    return found
