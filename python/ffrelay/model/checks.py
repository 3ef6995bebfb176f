"""The error for bad input, the size limits, and the checks that raise it."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_ANTENNAS = 64
MAX_TAPS = 4096
MAX_SUBCARRIERS = 65536
MAX_RELAY_COEFFICIENTS = 4096
MAX_ENTRIES = 2**24  # of any one array that a link implies


class InputError(ValueError):
    """Input that cannot be used. The message is one line and names the cause."""


def whole_number(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """Return ``value`` as an int in [low, high]. 1e6 counts as whole; True does not."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not (isinstance(value, numbers.Integral) or float(value).is_integer()):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if value < low:
        raise InputError(f"{name} must be at least {low}, not {value}")
    if high is not None and value > high:
        raise InputError(f"{name} must be at most {high}, not {value}")
    return int(value)


def real_number(name: str, value: Any) -> float:
    """Return ``value`` as a finite float."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite real number, not {value!r}")
    return float(value)


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return ``value`` as a finite float above zero."""
    number = real_number(name, value)
    if number < 0 or (number == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' if or_zero else ''}positive, not {number:g}")
    return number


def flag(name: str, value: Any) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` if it is among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def finite_array(name: str, value: Any, dtype: type = complex) -> Array:
    """Return a read-only copy of ``value`` that holds finite numbers."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise InputError(f"{name} must hold {kind}, not {array.dtype}")
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist())
        raise InputError(f"{name} holds NaN or infinity at index {where}")
    array = np.array(array, dtype, order="C")
    array.flags.writeable = False
    return array


def shaped_array(name: str, value: Any, shape: tuple[int, ...], dtype: type = complex) -> Array:
    """Return a finite, read-only array of exactly this shape."""
    array = finite_array(name, value, dtype)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    return array


def tap_array(name: str, value: Any) -> Array:
    """Return taps shaped (tap, output, input). A vector is a single-antenna filter."""
    taps = finite_array(name, value)
    if taps.ndim == 1:
        taps = taps.reshape(-1, 1, 1)
    if taps.ndim != 3 or taps.size == 0:
        raise InputError(f"{name} must have shape (tap, output, input), not {np.shape(value)}")
    if len(taps) > MAX_TAPS or max(taps.shape[1:]) > MAX_ANTENNAS:
        raise InputError(
            f"{name} has shape {taps.shape}, beyond the limits of {MAX_TAPS} taps "
            f"and {MAX_ANTENNAS} antennas"
        )
    return taps
