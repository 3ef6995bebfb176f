"""The .mat files that are HDF5: MATLAB's v7.3, and those of Octave's ``save -hdf5``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...model.checks import Array, InputError
from ..atomic import PathLike
from . import octave
from .variables import NUMERIC, Variable, filled, range_variable


@contextmanager
def variables(path: PathLike) -> Iterator[dict[str, Variable]]:
    """The variables in a file, by name. They can be loaded within the block."""
    try:
        import h5py
    except ImportError:
        raise InputError("a v7.3 file needs h5py: `ffrelay doctor` says how to get it") from None
    with h5py.File(path, "r") as file:
        yield dict(_fields(file, "", {file["/"]}))


def _fields(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Variable]]:
    """The variables in a group, and in its structs. Groups can hold each other, hence ``seen``."""
    for name in group:
        if name.startswith("#"):  # where MATLAB keeps the contents of cells and objects
            continue
        item = _member(group, name)
        if item is None:
            found = Variable((), "link")
        elif "OCTAVE_NEW_FORMAT" in item.attrs:
            found, item = _octave_variable(item), _member(item, "value")
        else:
            found = _matlab_variable(item)
        if found.kind != "scalar struct":
            yield prefix + name, found
        elif item not in seen:
            seen.add(item)
            yield from _fields(item, f"{prefix}{name}.", seen)


def _member(group: Any, name: str) -> Any:
    """None for what lies in another file."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return None
    item = group[name]
    return None if isinstance(item, h5py.Dataset) and (item.external or item.is_virtual) else item


def _matlab_variable(item: Any) -> Variable:
    is_array = hasattr(item, "dtype")
    kind = item.attrs.get("MATLAB_class", "double" if is_array else "struct")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_empty" in item.attrs:
        return Variable((0, 0), "double", lambda: np.zeros((0, 0)))
    if "MATLAB_sparse" in item.attrs and kind in NUMERIC:
        return _sparse(item, int(item.attrs["MATLAB_sparse"]), "ir", "jc")
    if not is_array:
        return Variable((1, 1), "scalar struct" if kind == "struct" else kind)
    if item.dtype.kind == "O":  # references: cells, or a field across an array of structs
        return Variable(item.shape[::-1], "cell" if kind == "cell" else "struct")
    return Variable(item.shape[::-1], kind, (lambda: _numbers(item).T) if kind in NUMERIC else None)


def _octave_variable(group: Any) -> Variable:
    name, value = _member(group, "type")[()].decode(), _member(group, "value")
    if value is None:
        return Variable((), "link")
    if "OCTAVE_EMPTY_MATRIX" in (*group.attrs, *value.attrs):
        return Variable((0, 0), "double", lambda: np.zeros((0, 0)))
    if name in octave.RANGES:
        first, limit, step = value[()]
        return range_variable(first, limit, step, value.attrs.get("OCTAVE_RANGE_NELEM"))
    if name == "float complex scalar":  # Octave 7 writes other numbers than it holds
        return Variable((1, 1), f"{name} ({octave.ADVICE})")
    if octave.kind_of(name) != "double":
        return Variable((), octave.kind_of(name))
    if "sparse" in name:
        return _sparse(value, int(_member(value, "nr")[()]), "ridx", "cidx")
    return Variable(value.shape[::-1] or (1, 1), "double", lambda: _numbers(value).T)


def _sparse(group: Any, height: int, rows: str, starts: str) -> Variable:
    """Compressed columns: the member ``starts`` says where each begins in ``rows`` and the data."""
    shape = height, _member(group, starts).size - 1

    def load() -> Array:
        counts = np.diff(_numbers(_member(group, starts)).ravel().astype(int))
        if not counts.any():
            return np.zeros(shape)
        if counts.sum() > height * shape[1]:
            raise InputError("damaged: a sparse matrix has more entries than places")
        places, values = (
            _numbers(_member(group, x)[: counts.sum()]).ravel() for x in (rows, "data")
        )
        return filled(shape, places, np.repeat(np.arange(shape[1]), counts), values)

    return Variable(shape, "double", load)


def _numbers(dataset: Any) -> Array:
    data: Any = np.asarray(dataset)
    return np.asarray(data["real"] + 1j * data["imag"] if data.dtype.names else data)
