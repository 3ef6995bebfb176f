"""The text that Octave's plain ``save`` writes, whatever the file's name ends in."""

import math
import re
from collections.abc import Iterator

import numpy as np

from ...model.checks import Array, InputError
from .variables import Variable, filled, range_variable

ADVICE = "in Octave, write it with `save -v7`"
SIGNATURE = re.compile(r"^[#%] name: .*\n[#%] type: ", re.MULTILINE)
RANGES = ("range", "double_range")

_NUMERIC = re.compile(
    r"(float |u?int\d+ |sparse )?(complex )?(diagonal |permutation |null_)?(scalar|matrix)"
)
_KINDS = {"string": "char", "sq_string": "char", "bool": "logical", "bool matrix": "logical"}


def kind_of(name: str) -> str:
    """MATLAB's word for one of Octave's types, but ``double`` for all numbers."""
    return "double" if _NUMERIC.fullmatch(name) else _KINDS.get(name, name[:20])


def variables(text: str) -> dict[str, Variable]:
    """The variables in a file, by name."""
    found: dict[str, Variable] = {}
    blocks = iter(re.split(r"^[#%] name: ", text, flags=re.MULTILINE)[1:])
    for block in blocks:
        found |= _variables(block, blocks)
    return found


def _variables(block: str, following: Iterator[str]) -> dict[str, Variable]:
    """One variable, or a struct's fields. What it contains is taken from the ``following``."""
    name, *lines = (line.strip() for line in block.split("\n"))
    header = dict(re.findall(r"^[#%] (\w+): *(.*?) *$", block, re.MULTILINE))
    kind = header.get("type", "").removeprefix("global ")
    words = " ".join(line for line in lines if not line.startswith(("#", "%"))).split()
    if "ndims" in header and kind_of(kind) != "char":
        axes = int(header["ndims"])
        shape, words = tuple(map(int, words[:axes])), words[axes:]
    else:
        shape = tuple(int(header.get(key, header.get("size", 1))) for key in ("rows", "columns"))

    members: dict[str, Variable] = {}
    for _ in range(_member_count(kind, header, shape)):
        if (member := next(following, None)) is None:
            raise InputError(f"damaged Octave text: it ends within {name[:40]!r}")
        members |= _variables(member, following)
    if kind == "scalar struct":
        return {f"{name}.{field}": variable for field, variable in members.items()}
    if kind == "lazy_index":  # what find returns
        return {name: members["index_value"]}
    if kind in RANGES:
        first, limit, step = map(float, words[:3])
        return {name: range_variable(first, limit, step, None if step else int(limit))}
    if kind_of(kind) != "double":
        return {name: Variable(shape, kind_of(kind))}
    if len(words) != _word_count(kind, header, shape):
        raise InputError(f"damaged Octave text: {name[:40]!r} does not fill its shape {shape}")
    return {name: Variable(shape, "double", lambda: _array(kind, header, shape, words))}


def _member_count(kind: str, header: dict[str, str], shape: tuple[int, ...]) -> int:
    """How many variables follow as its parts: fields, cells, or what a function captured."""
    if kind in ("scalar struct", "struct", "class", "function handle"):
        return int(header.get("length", 0))
    return {"cell": math.prod(shape), "lazy_index": 1}.get(kind, 0)


def _word_count(kind: str, header: dict[str, str], shape: tuple[int, ...]) -> int:
    if "sparse" in kind:
        return 3 * int(header["nnz"])
    return min(shape) if "diagonal" in kind or "permutation" in kind else math.prod(shape)


def _array(kind: str, header: dict[str, str], shape: tuple[int, ...], words: list[str]) -> Array:
    if "sparse" in kind:
        return filled(shape, _indices(words[::3]), _indices(words[1::3]), _numbers(words[2::3]))
    if "diagonal" in kind:
        return filled(shape, np.arange(len(words)), np.arange(len(words)), _numbers(words))
    if "permutation" in kind:
        matrix = np.eye(len(words))[_indices(words)]
        return matrix.T if header["orient"] == "c" else matrix
    return _numbers(words).reshape(shape, order="F" if "ndims" in header else "C")


def _indices(words: list[str]) -> Array:
    indices = np.array(words, int) - 1
    if (indices < 0).any():
        raise InputError("damaged Octave text: an index is below 1")
    return indices


def _numbers(words: list[str]) -> Array:
    """Each is written as ``re`` or ``(re,im)``."""
    parts = [word.strip("()").replace("NA", "nan").split(",") for word in words]
    numbers = np.array(parts, float)
    return (numbers.view(complex) if numbers.shape[1:] == (2,) else numbers).ravel()
