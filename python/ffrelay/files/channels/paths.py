"""Channels that are given as the gains of paths, each with its delay."""

import re

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from ...model.interpolation import taps_from_paths
from .axes import Axes, stacked
from .conversion import Report, converted
from .names import Contents, delay_unit, role_of

Delays = dict[str, tuple[str, Array]]  # for each hop: their name, and values shaped as its gains


def find_delays(contents: Contents, gains: dict[str, Array], axes: Axes, insist: bool) -> Delays:
    """The delays that go with the stacks of ``gains``, which the file holds with these ``axes``.

    An entry that does not fit, and that names no hop or is one number, is taken for something else.
    """
    _check_readable(contents)
    found = {}
    for hop, stack in gains.items():
        role = f"delays_{hop}" if f"delays_{hop}" in contents.arrays else "delays_all"
        if role not in contents.arrays:
            continue
        name, given = contents.names[role], contents.arrays[role]
        delays = _fitted(given, contents.arrays[hop].shape, stack.shape, axes)
        if delays is not None:
            found[hop] = name, np.broadcast_to(delays, stack.shape)
        elif insist or (role != "delays_all" and given.size > 1):
            raise InputError(
                f"the delays {name} have shape {given.shape}, but {contents.names[hop]} has "
                f"{stack.shape[1]} paths: give one for each path or for each gain, or check --axes"
            )
    if (found or insist) and (bare := [contents.names[hop] for hop in gains if hop not in found]):
        raise InputError(
            f"{bare[0]} has no delays: save one for each path as tau_{bare[0]}, or give "
            "--channel-form taps to ignore all delays"
        )
    return found


def _check_readable(contents: Contents) -> None:
    """Delays in a cell, say, must not let paths pass for taps. Text or a flag is no delay."""
    for name, kind in contents.unreadable.items():
        is_delay = (role_of(name) or "").startswith("delays")
        if is_delay and not re.search(r"(^| )(char|logical|bool|[<>|][US]\d+)$", kind):
            raise InputError(
                f"the delays {name} must be a numeric array, not a {kind}: save them as one, or "
                "give --channel-form taps to ignore them"
            )


def _fitted(
    delays: Array, saved: tuple[int, ...], stack: tuple[int, ...], axes: Axes
) -> Array | None:
    """``delays`` in a shape that broadcasts to ``stack``, the gains' that were ``saved`` so."""
    realisations, paths = stack[:2]
    if delays.dtype.kind == "c":
        return None
    if delays.size == paths == max(delays.shape, default=1):
        return delays.reshape(1, -1, 1, 1)
    if delays.shape == saved[: delays.ndim] and delays.ndim >= max(3, len(saved) - 1):
        # Sionna's gains end in an axis of time, which their delays lack.
        whole = delays if delays.ndim == len(saved) else delays[..., None]
        return stacked("", np.broadcast_to(whole, saved), axes)
    if isinstance(axes, tuple) and "tap" in axes[: len(saved)]:
        # They may also be shared by a node's antennas, and then lack the second rx and tx axes.
        kept = [k for k in range(axes.index("tap") + 1) if axes[k] not in axes[:k]]
        if len(kept) > 2 and delays.shape == tuple(saved[k] for k in kept):
            shape = [length if k in kept else 1 for k, length in enumerate(saved)]
            return stacked("", np.broadcast_to(delays.reshape(shape), saved), axes)
    rows = np.squeeze(delays)
    if realisations == paths:  # so it is the gains that show which axis comes first
        order = stacked("", np.arange(np.prod(saved)).reshape(saved), axes)[:2, :2, 0, 0]
        rows = rows if paths == 1 or order[1, 0] > order[0, 1] else rows.T
    for candidate in (rows, rows.T):
        if candidate.shape == (realisations, paths):
            return candidate[..., None, None]
    return None


def taps_from(
    gains: dict[str, Array], delays: Delays, sample_rate: float | None, report: Report
) -> dict[str, Array]:
    """Each hop's stack of taps at this sample rate."""
    names = " and ".join(dict.fromkeys(name for name, _ in delays.values()))
    units = {hop: delay_unit(name) for hop, (name, _) in delays.items()}
    if sample_rate is None and any(units.values()):
        # Bulk delays matter only beside a direct path.
        excess = [x if "sd" in gains else x - x[:, :1, :1, :1] for _, x in delays.values()]
        if not _evenly_spaced(excess):
            raise InputError(
                f"the gains come with path delays ({names}), which need a sample rate: give "
                "--channel-rate HZ or save sample_rate; if the delays are in samples, end their "
                "names in _samples; to ignore them, give --channel-form taps"
            )
        report.warnings.append(
            f"the delays {names} are evenly spaced, so each path is taken as a tap; "
            "for another sample rate, give --channel-rate"
        )
        return gains

    def convert(hop: str, k: int, grid: float | None) -> tuple[Array, float]:
        (name, values), unit = delays[hop], units[hop]
        # Ray tracers pad with paths that have no gain, or NaN for both.
        absent = (gains[hop][k] == 0) | (np.isnan(gains[hop][k]) & np.isnan(values[k]))
        present = checks.finite_array(hop, np.where(absent, 0, gains[hop][k]))
        times = checks.finite_array(name, np.where(absent, 0, values[k]), float)
        times = times.clip(-1e100, 1e100)  # as far beyond the limit, but safe to multiply
        samples = times * (unit * sample_rate if unit and sample_rate else 1)
        try:
            return taps_from_paths(present, samples, grid)
        except InputError as error:
            raise InputError(
                f"{name}: {error} (seconds, or as _ns, _us or _samples ends the name)"
            ) from None

    at = f" at {sample_rate:.9g} S/s" if sample_rate else ""
    report.notes.append(f"from paths with delays {names}{at}")
    return converted(gains, convert, report)


def _evenly_spaced(delays: list[Array]) -> bool:
    """Whether every hop's delays are 0, 1, 2 and so on, times one step."""
    step = next((x[0, 1, 0, 0] for x in delays if x.shape[1] > 1), 1)
    grids = (step * np.arange(x.shape[1])[:, None, None] for x in delays)
    return bool(step > 0) and all(
        np.allclose(x, grid, rtol=1e-4, atol=0) for x, grid in zip(delays, grids, strict=True)
    )
