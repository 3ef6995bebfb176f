"""What a key of [sweep] is, and the checks on the kinds of value that keys take."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..model import checks
from ..model.checks import InputError, real_number, whole_number
from ..model.coding import CODE_CHOICES
from .sections import Check, decibels


@dataclass(frozen=True)
class Key:
    """How a key is read and drawn.

    Attributes:
        check: Returns the value that a user gave, or raises. None stands for off.
        label: Of a plot's axis.
        phrase: Names a value in a legend.
        off: Names None in a legend.
        default: The value where a [sweep] table lacks the key.
        needs: It has no effect unless one of these keys is on.
        replaces: Keys that it sets in another way, and that may not stand beside it.
        ignored_by: Methods, or a duplex mode, on which it has no effect.
        scale: Of its axis: linear, log or integer.
    """

    check: Check
    label: str
    phrase: str = "{}"
    off: str = ""
    default: Any = None
    needs: tuple[str, ...] = ()
    replaces: tuple[str, ...] = ()
    ignored_by: tuple[str, ...] = ()
    scale: str = "linear"


def level(name: str, value: Any) -> float | None:
    """Decibels, or None for -inf."""
    return None if value == -math.inf else decibels(name, value)


def code_or_none(name: str, value: Any) -> str | None:
    """A code, or None for "none"."""
    return None if checks.one_of(name, value, (*CODE_CHOICES, "none")) == "none" else value


def prefix(name: str, value: Any) -> int | None:
    """Samples, or None for "full"."""
    return None if value == "full" else whole_number(name, value, 0)


def between(low: float, high: float) -> Check:
    """The check for a number in this closed range."""

    def check(name: str, value: Any) -> float:
        if not low <= real_number(name, value) <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value}")
        return float(value) + 0.0  # never -0.0

    return check


def among(*choices: str) -> Check:
    """The check for one of these words."""
    return partial(checks.one_of, choices=choices)


def off_at(off: Any, check: Check) -> Check:
    """``check``, but with None for the value ``off``."""
    return lambda name, value: None if check(name, value) == off else value
