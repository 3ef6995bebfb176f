"""The text that Octave's plain ``save`` writes, whatever the file's name ends in."""

import math
import re
from typing import NamedTuple

import numpy as np

from ...model.checks import Array, InputError

ADVICE = "in Octave, write it with `save -v7`"
SIGNATURE = re.compile(r"^[#%] name: .*\n[#%] type: ", re.MULTILINE)

_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)")


class Variable(NamedTuple):
    """A variable whose numbers are still text."""

    shape: tuple[int, ...]
    kind: str  # double, for numbers of any class
    words: list[str]
    order: str  # of the words

    def array(self) -> Array:
        """Its numbers, each written as ``re`` or ``(re,im)``."""
        parts = [word.strip("()").replace("NA", "nan").split(",") for word in self.words]
        numbers = np.array(parts, float)
        values = numbers.view(complex) if numbers.shape[1:] == (2,) else numbers
        return values.reshape(self.shape, order="F" if self.order == "columns" else "C")


def kind_of(name: str) -> str:
    """``double`` for any of Octave's types that is a full array of numbers."""
    return "double" if _NUMERIC.fullmatch(name) else f"{name[:20]} of Octave's ({ADVICE})"


def variables(text: str) -> dict[str, Variable]:
    """The variables in a file, by name."""
    found = {}
    for block in re.split(r"^[#%] name: ", text, flags=re.MULTILINE)[1:]:
        name, *lines = block.split("\n")
        header = dict(re.findall(r"^[#%] (\w+): *(.*?) *$", block, re.MULTILINE))
        kind = header.get("type", "").removeprefix("global ")
        if re.search("struct|cell|class", kind):  # whose members would pass for variables
            raise InputError(f"it is Octave's text, and {name[:40]!r} is a {kind[:20]}: {ADVICE}")
        words = " ".join(line for line in lines if not line.startswith(("#", "%"))).split()
        if kind_of(kind) != "double":
            found[name.strip()] = Variable((), kind_of(kind), [], "rows")
            continue
        if "ndims" in header:
            axes = int(header["ndims"])
            sizes, words, order = words[:axes], words[axes:], "columns"
        else:
            sizes, order = [header.get("rows", 1), header.get("columns", 1)], "rows"
        shape = tuple(map(int, sizes))
        if math.prod(shape) != len(words):
            raise InputError(f"damaged Octave text: {name[:40]!r} does not fill its shape {shape}")
        found[name.strip()] = Variable(shape, "double", words, order)
    return found
