"""The variables of a .mat file in any format. A struct gives its fields, as ``struct.field``."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from .names import describe

NUMERIC = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


class Variable(NamedTuple):
    """A size and a class, as MATLAB's whos gives them. Only numbers have a way to ``load`` them."""

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Array] | None = None

    def __str__(self) -> str:
        return describe(self.shape, self.kind) if self.shape or self.load else self.kind


def range_variable(first: float, limit: float, step: float, count: int | None = None) -> Variable:
    """``first:step:limit``, of which Octave stores just those three numbers.

    >>> range_variable(0, 0.3, 0.1).load().round(9).tolist()
    [[0.0, 0.1, 0.2, 0.3]]
    """
    length = max(math.floor((limit - first) / step + 1e-9) + 1, 0) if count is None else count
    return Variable((1, length), "double", lambda: first + step * np.arange(length)[None])


def filled(shape: tuple[int, ...], rows: Array, columns: Array, values: Array) -> Array:
    """A matrix that is zero but for ``values``, at these places."""
    matrix = np.zeros(shape, np.result_type(values, float))
    matrix[rows, columns] = values
    return matrix
