"""Whether a file's hops are taps, frequency responses or paths, and their taps in each case."""

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from . import frequency_responses, paths
from .axes import Axes, for_each, stacked
from .conversion import Report
from .names import ALWAYS_TAPS, HOPS, Contents
from .options import Options


def hop_taps(contents: Contents, given: Options, axes: Axes, report: Report) -> dict[str, Array]:
    """The stacks of sr, rd and any sd as taps. What is used is taken out of ``contents``."""
    hops = {
        hop: stacked(contents.names[hop], contents.arrays[hop], axes)
        for hop in HOPS
        if hop in contents.arrays
    }
    _check_stacks(hops, contents)
    numbered = [role for role in ("bins", "frequencies") if _numbers_points(contents, role, hops)]
    form = given.channel_form
    if form == "response" or given.fft_size or given.bin_order or (numbered and not form):
        taps = _from_responses(hops, contents, given, numbered[:1], report)
    elif form != "taps" and (delays := paths.find_delays(contents, hops, axes, bool(form))):
        rate = _setting(contents, "sample_rate", given.channel_rate)
        taps = paths.taps_from(hops, delays, rate, report)
        used = {name for name, _ in delays.values()}
        contents.arrays = {
            k: x for k, x in contents.arrays.items() if contents.names[k] not in used
        }
    else:
        if given.channel_rate:
            raise InputError("--channel-rate is for paths and responses: taps are not resampled")
        if form is None and not report.settings:
            _doubt_taps(hops, report)
        taps = hops
    for hop in hops:
        del contents.arrays[hop]
    return taps


def _check_stacks(hops: dict[str, Array], contents: Contents) -> None:
    count = len(hops["sr"])
    for hop, stack in hops.items():
        if hop == "rd" and len(stack) != count:
            raise InputError(f"sr has {count} realisations but rd has {len(stack)}")
        hops[hop] = for_each(hop, stack, count)
        if (np.isfinite(stack) & (np.abs(stack) > np.float64(1e100))).any():
            raise InputError(f"{contents.names[hop]} holds a gain of over 2000 dB")
        empty = np.flatnonzero(~np.nan_to_num(stack).any(axis=(1, 2, 3)))
        if empty.size and hop != "sd":
            where = f" in realisation {empty[0]}" if count > 1 else ""
            kind = "zero or NaN" if stack[empty[0]].any() else "zero"
            raise InputError(f"channel {contents.names[hop]} is all {kind}{where}")


def _numbers_points(contents: Contents, role: str, hops: dict[str, Array]) -> bool:
    """Whether the file has such a vector, with a value for each of the hops' points."""
    vector = contents.arrays.get(role, np.zeros(0))
    sizes = {vector.size, max(vector.shape, default=1), *(x.shape[1] for x in hops.values())}
    return len(sizes) == 1 and vector.size > 1


def _setting(contents: Contents, role: str, given: float | None) -> float | None:
    """The user's value, or else the file's."""
    if given or role not in contents.arrays:
        return given
    values = contents.arrays.pop(role).ravel().tolist()
    return checks.positive(contents.names[role], values[0] if len(values) == 1 else values[:4])


def _from_responses(
    hops: dict[str, Array], contents: Contents, given: Options, numbered: list[str], report: Report
) -> dict[str, Array]:
    size, bins = _setting(contents, "fft_size", given.fft_size), None
    if given.channel_rate and "frequencies" not in numbered:
        raise InputError("--channel-rate needs each point's frequency: responses are not resampled")
    for role in set(ALWAYS_TAPS) & set(contents.arrays):
        if hops["sr"].shape[1] in contents.arrays[role].shape and hops["sr"].shape[1] > 8:
            raise InputError(
                f"{contents.names[role]} has as many points as the responses, but is read as taps: "
                "save its inverse DFT, with a zero tap added"
            )
    for role in numbered:
        name = contents.names[role]
        bins = checks.finite_array(name, contents.arrays.pop(role).ravel(), float)
        if role == "frequencies":
            bins, spacing = frequency_responses.bins_at(name, bins)
            if rate := _setting(contents, "sample_rate", given.channel_rate):
                size = size or round(rate / spacing)
                if size < np.ptp(bins) + 1:
                    raise InputError(
                        f"its responses span {(np.ptp(bins) + 1) * spacing:g} Hz, "
                        f"more than the sample rate of {size * spacing:g}"
                    )
        most = checks.MAX_SUBCARRIERS
        numbers = [checks.whole_number(f"each of {name}", x, -most, most) for x in bins.tolist()]
        bins = np.array(numbers)
        if len(set(bins)) < len(bins):
            raise InputError(f"{name} repeats a subcarrier")
    whole = None if size is None else checks.whole_number("the FFT size", size)
    return frequency_responses.taps_from(hops, bins, whole, given, report)


def _doubt_taps(hops: dict[str, Array], report: Report) -> None:
    """Warn of frequency responses along any axis. If they cannot be taps at all, refuse them."""
    sr, rd = hops["sr"], hops["rd"]
    for axis, where in enumerate(("taps", "rx antennas", "tx antennas"), 1):
        firsts = [np.moveaxis(x[:1], axis, 0) for x in (sr, rd)]
        # A wave across a small array is smooth too.
        if (axis > 1 and sr.shape[axis] < 16) or sr.shape[axis] != rd.shape[axis]:
            continue
        if any(map(frequency_responses.looks_like_response, firsts)):
            flags = "--channel-form response" + ", and --tap-axis or --axes" * (axis > 1)
            doubt = (
                f"its {sr.shape[axis]} {where} look like a frequency response: if so, give {flags}"
            )
            too_large = max(sr.shape[2:]) > checks.MAX_ANTENNAS or sr.shape[1] > checks.MAX_TAPS
            if too_large or not np.isfinite(sr).all():
                raise InputError(f"{doubt}. As taps, they hold NaN or are beyond the limits")
            report.warnings.append(
                f"{doubt}. They are read as taps, which --channel-form taps confirms"
            )
            return
