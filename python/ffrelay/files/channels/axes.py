"""Bringing an array's axes, in whatever order they were saved, to (realisation, tap, rx, tx)."""

import itertools
import math

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from .conversion import Report
from .names import ANTENNAS, HOPS, Contents, antennas_of, describe

Axes = str | tuple[str, ...] | None  # the tap axis, first or last; or `axis_names`

_ORDER = ("realisation", "tap", "rx", "tx")
_MOST_AXES = 16
_SIONNA = (
    "Sionna RT's gains take --axes rx,rx,tx,tx,path,realisation, "
    "and Sionna PHY's realisation,rx,rx,tx,tx,path,realisation"
)
_SYNONYMS = {"realization": "realisation", "path": "tap", "bin": "tap", "subcarrier": "tap"}


def axis_names(text: str) -> tuple[str, ...]:
    """Read a list such as ``realisation,rx,tx,tap``."""
    words = (word.strip().lower() for word in text.split(","))
    checks.whole_number("the number of --axes", text.count(",") + 1, high=_MOST_AXES)
    return tuple(checks.one_of("each axis", _SYNONYMS.get(x, x), _ORDER) for x in words)


def check_missing_axes(
    contents: Contents, names: tuple[str, ...], from_matlab: bool, report: Report
) -> None:
    """Refuse or doubt hops with fewer axes than ``names``. `stacked` adds those at the end."""
    merged = len(set(names)) < len(names)
    for hop in (hop for hop in HOPS if hop in contents.arrays):
        shape = contents.arrays[hop].shape
        if len(_meanings(shape, names)) <= 1:
            continue
        # MATLAB drops trailing axes of length 1, so it never saves one beyond the second.
        dropped = from_matlab and (len(shape) == 2 or shape[-1] > 1)
        doubt = f"{contents.names[hop]} has shape {shape}, but --axes names {len(names)} axes"
        if not dropped and (merged or "realisation" in names[: len(shape)]):
            advice = f". {_SIONNA}" if merged else ""
            raise InputError(f"{doubt}: name just those that it has, or give it them all{advice}")
        if merged or not dropped:
            report.warnings.append(f"{doubt}: the missing ones are taken to be the last")


def _meanings(shape: tuple[int, ...], names: tuple[str, ...]) -> set[tuple[str, ...]]:
    """The names that an array's longer axes get, for each choice of ``names`` to leave out."""
    return {
        tuple(name for name, length in zip(kept, shape, strict=True) if length > 1)
        for kept in itertools.combinations(names, len(shape))
    }


def stacked(name: str, array: Array, axes: Axes) -> Array:
    """``array`` as (realisation, tap, rx, tx)."""
    if array.size > checks.MAX_ENTRIES:
        raise InputError(f"{name} has shape {array.shape}, beyond {checks.MAX_ENTRIES} entries")
    if array.size == 0:
        raise InputError(f"{name} must hold taps for each antenna pair, not shape {array.shape}")
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    names = axes if isinstance(axes, tuple) else _usual_axes(name, array.shape, axes)
    if array.ndim > len(names):
        raise InputError(f"{name} has shape {array.shape}, but --axes names {len(names)} axes")
    shape = array.shape + (1,) * (len(names) - array.ndim)  # MATLAB drops trailing axes of 1
    groups = [[k for k, given in enumerate(names) if given == axis] for axis in _ORDER]
    ordered = array.reshape(shape).transpose([k for group in groups for k in group])
    return ordered.reshape([math.prod(shape[k] for k in group) for group in groups])


def _usual_axes(name: str, shape: tuple[int, ...], tap_axis: str | None) -> tuple[str, ...]:
    if len(shape) > 4:
        raise InputError(
            f"{name} has shape {shape}, with further axes than realisation, tap, rx and tx: save "
            f"it with just those, or name each one with --axes. {_SIONNA}"
        )
    if len(shape) < 2:
        return ("tap",)
    if tap_axis == "last":
        return ("rx", "tx", "tap", "realisation")
    if len(shape) == 2:
        raise InputError(
            f"{name} has shape {shape}, which may be (rx, tx) or (tap, antenna): save it as "
            "(tap, rx, tx), or set the tap axis to last if it is one tap"
        )
    return _ORDER[-len(shape) :]


def for_each(name: str, stack: Array, count: int) -> Array:
    """A value for each of ``count`` realisations. A single one serves them all."""
    if len(stack) not in (1, count):
        raise InputError(f"sr has {count} realisations but {name} has {len(stack)}")
    return stack if len(stack) == count else np.broadcast_to(stack, (count, *stack.shape[1:]))


def restore_matlab_axes(contents: Contents, tap_axis: str | None) -> None:
    """MATLAB drops trailing axes of length 1, and has no vectors but 1xL and Lx1."""
    arrays = contents.arrays
    vector = {
        role: x.ndim == 2 and 1 in x.shape and tap_axis != "last" for role, x in arrays.items()
    }
    sr, rd = arrays["sr"], arrays["rd"]
    doubtful = [hop for hop in ("sr", "rd") if vector[hop]]
    relay_is_array = min(sr.ndim, rd.ndim) >= 2 and sr.shape[0] == rd.shape[1] > 1
    if tap_axis is None and doubtful and relay_is_array:
        name, shape = contents.names[doubtful[0]], arrays[doubtful[0]].shape
        raise InputError(
            f"{name} is {describe(shape, 'vector')}, which may be one tap of "
            "several antennas or several taps of one: for the first, set the tap axis to "
            "last; for the second, save it as 1x1xL"
        )
    # For the other entries the hops' antennas decide.
    ends = [(1, 1) if vector[hop] else (*arrays[hop].shape, 1, 1)[:2] for hop in ("sr", "rd")]
    for role in arrays.keys() & ANTENNAS.keys():
        vector[role] = vector[role] and max(antennas_of(role, *ends)) == 1
    for role in arrays.keys() & {*HOPS, *ANTENNAS}:
        x = arrays[role]
        arrays[role] = x.ravel() if vector[role] else np.atleast_3d(x) if x.ndim == 2 else x
