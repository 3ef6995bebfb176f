"""Channels that are given as frequency responses: which bins they hold, and their taps."""

from typing import NamedTuple

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError
from ...model.tap_fit import Fit, taps_from_response
from .conversion import Report, converted
from .options import Options
from .settings import named_unused

_CLEARLY_BETTER = 6  # in a fit's cost: four taps
_EXACT, _POOR_FIT = 1e-9, 10**-1.5  # misfits


class Layout(NamedTuple):
    """One way in which a response's values may lie on the bins of its DFT."""

    bins: Array  # of each value, from -N/2 up
    words: str


_Reading = tuple[Layout, list[tuple[Array, Array]]]  # with each hop's values and their bins


def looks_like_response(values: Array) -> bool:
    """Whether ``values``, (point, ...), fill their first axis and vary smoothly along it.

    Junk in DC and the guard bins can hide that, so they are tried without their outliers too.
    """
    columns = np.nan_to_num(values.reshape(len(values), -1), posinf=0, neginf=0).astype(complex)
    peaks = np.abs(columns).max(axis=1, keepdims=True)
    ordinary = np.where(peaks > 2.5 * np.median(peaks), 0, columns)
    # What remains of a sinc pulse is its tails, whose signs alternate.
    alternates = np.vdot(ordinary[:-1], ordinary[1:]).real < 0
    return _is_smooth(columns) or (not alternates and _is_smooth(ordinary))


def _is_smooth(columns: Array) -> bool:
    """Whether ``columns``, (point, antenna pair), fill their points and follow their neighbours.

    Taps fade independently or die away. For them the lag-one correlation, over the root of the
    sum of its terms' squares, is about 1.
    """
    if len(columns) < 8 or not columns.any():
        return False
    columns = columns / np.abs(columns).max()
    power, terms = (np.abs(columns) ** 2).sum(axis=1), columns[1:] * columns[:-1].conj()
    filled = power.sum() ** 2 / (power**2).sum() > 0.3 * len(power)
    smooth = abs(terms.sum()) > 0.5 * power.sum()
    return bool(filled and smooth and abs(terms.sum()) ** 2 > 6 * (np.abs(terms) ** 2).sum())


def bins_at(name: str, frequencies: Array) -> tuple[Array, float]:
    """The bins at these frequencies, and their spacing. Positive ones lie about the carrier."""
    low, span, step = frequencies.min(), np.ptp(frequencies), np.diff(np.sort(frequencies)).min()
    if step > 0:
        spacing = span / np.rint(span / step)  # which rounding disturbs less than it does one step
        centre = low + spacing * np.ceil(np.rint(span / step) / 2) if low > 0 else 0
        places = (frequencies - centre) / spacing
        if np.abs(places - np.rint(places)).max() < 0.05:
            return np.rint(places), float(spacing)
    raise InputError(
        f"{name} must be distinct multiples of one subcarrier spacing: save the subcarriers' "
        "numbers as bins, or give --channel-form taps"
    )


def taps_from(
    hops: dict[str, Array], bins: Array | None, size: int | None, given: Options, report: Report
) -> dict[str, Array]:
    """Each hop's stack of taps, from responses shaped (realisation, bin, rx, tx).

    ``bins`` numbers the values, and ``size`` is that of their DFT, if the file or the user says.
    """
    counts = {hop: stack.shape[1] for hop, stack in hops.items()}
    if len(set(counts.values())) > 1:
        raise InputError(f"as frequency responses the hops need the same bins, but have {counts}")
    if bins is not None and bins[0] in (0, 1) and (np.diff(bins) == 1).all():
        bins = None  # they only count the values
    known = {hop: _known(stack) for hop, stack in hops.items()}
    size = _size(counts["sr"], bins, size, known["sr"][0])
    unused = named_unused(given.link, size)

    def measured(hop: str, k: int, layout: Layout) -> tuple[Array, Array]:
        there = known[hop][k]
        if not there.any():
            raise InputError(f"{hop} has no bin that is finite for all antennas")
        return hops[hop][k, there].astype(complex), layout.bins[there]

    layouts = _layouts(counts["sr"], bins, size, given.bin_order, known["sr"][0])
    readings = [(x, [measured(hop, 0, x) for hop in ("sr", "rd")]) for x in layouts]
    # Only the right layout puts junk in the unused bins. The margin is wide, since each layout
    # leaves out other values, and so other noise.
    if unused.any():
        readings = _best_fitting(readings, unused, margin=counts["sr"])
    layout, *rivals = (x for x, _ in _best_fitting(readings, np.zeros(size, bool), _CLEARLY_BETTER))
    if rivals:
        report.warnings.append(
            f"its bins are taken as {layout.words}, but may be {rivals[0].words}: "
            "give --bin-order, or save their numbers as bins"
        )
    fits: list[Fit] = []

    def convert(hop: str, k: int, grid: float | None) -> tuple[Array, float]:
        response, places = measured(hop, k, layout)
        fits.append(_fit_without_junk(response, places, size, grid, unused[places]))
        return fits[-1].taps, fits[-1].delay

    report.notes.append(f"from a frequency response on {size} bins, {layout.words}")
    taps = converted(hops, convert, report, period=size)
    kept = known["sr"][0] & ~unused[layout.bins]
    _report_fits(fits, _has_faint_bins(hops["sr"][0, kept]), report)
    lacking = _guard_bands(layout.bins, size, np.concatenate([known["sr"], known["rd"]]))
    report.settings["subcarriers"] = size
    if lacking.any():
        report.settings["unused"] = lacking.tolist()
        report.notes.append(f"it lacks {lacking.sum()} subcarriers, which by default stay unused")
    return taps


def _best_fitting(readings: list[_Reading], left_out: Array, margin: float) -> list[_Reading]:
    """Those whose fit, without the bins of the mask ``left_out``, costs about the least."""

    def cost(response: Array, bins: Array) -> float:
        kept = ~left_out[bins]
        return taps_from_response(response[kept], bins[kept], len(left_out)).cost

    if len(readings) == 1 or any(left_out[bins].all() for _, hops in readings for _, bins in hops):
        return readings
    costs = [sum(cost(*hop) for hop in hops) for _, hops in readings]
    return [x for x, each in zip(readings, costs, strict=True) if each < min(costs) + margin]


def _fit_without_junk(
    response: Array, bins: Array, size: int, grid: float | None, unused: Array
) -> Fit:
    """A fit that leaves out the ``unused`` values, unless they agree with the others.

    Receivers report junk for DC and the guard bands. But true values there are worth keeping,
    since the relay's noise and any leakage pass through the whole band.
    """
    whole = taps_from_response(response, bins, size, grid)
    if unused.all() or not unused.any() or (whole.misfit < _EXACT and len(whole.taps) < len(bins)):
        return whole
    part = taps_from_response(response[~unused], bins[~unused], size, grid)
    return whole if len(whole.taps) <= len(part.taps) and whole.misfit < 2 * part.misfit else part


def _has_faint_bins(response: Array) -> bool:
    """Whether more bins lie 30 dB below the median than fading would put there."""
    peaks = np.abs(response).max(axis=(1, 2))
    return len(peaks) > 0 and bool((peaks < np.median(peaks) / 32).sum() > max(len(peaks) / 20, 2))


def _report_fits(fits: list[Fit], faint: bool, report: Report) -> None:
    """A small misfit means little where the taps are nearly as many as the values."""
    causes = (
        "If DC or the guard bins hold junk, name them with --unused, or save them as 0 or NaN. "
        "Else it is noisy, or --tap-axis, --fft-size or --bin-order is wrong"
    )
    worst = max(fit.misfit for fit in fits)
    inverted = [fit for fit in fits if len(fit.taps) == fit.values > 1]
    inexact = [fit for fit in fits if fit.misfit > _EXACT]
    long = [fit for fit in inexact if len(fit.taps) > max(2 * fit.values / 3, 8)]
    if inverted:
        report.notes.append("by an inverse DFT")
        report.warnings.append(
            "no short filter fits it, and the fit is exact only because it has as many taps as "
            f"bins, {inverted[0].values}. {causes}"
        )
        return
    report.notes.append(f"misfit at most {10 * np.log10(max(worst, 1e-10)):.0f} dB")
    if worst > _POOR_FIT:
        report.warnings.append(f"the taps leave {worst:.0%} of the response unexplained. {causes}")
    elif long:
        report.warnings.append(
            f"it takes {len(long[0].taps)} taps to fit {long[0].values} bins. {causes}"
        )
    elif faint and inexact:
        report.warnings.append(f"some bins hold almost nothing, and were fitted too. {causes}")


def _known(stack: Array) -> Array:
    """Which bins were measured, (realisation, bin). The others are zero, or not finite."""
    finite = np.isfinite(stack).all(axis=(2, 3))
    peaks = np.where(finite, np.abs(stack).max(axis=(2, 3)), 0)
    return peaks > 1e-9 * peaks.max(axis=1, keepdims=True)


def _size(count: int, bins: Array | None, size: int | None, known: Array) -> int:
    if size is None and bins is not None:
        reach = max(2 * bins.max() + 1, -2 * bins.min()) if bins.min() < 0 else bins.max()
        size = 2 ** int(np.ceil(np.log2(max(reach, count))))
    # A response that still has its guard bins is whole.
    if size is None and count & (count - 1) and (~known).sum() < 2:
        raise InputError(
            f"its {count} bins may be a whole DFT, or one without its guard bands: "
            f"give --fft-size ({count} if none is missing)"
        )
    return checks.whole_number("the FFT size", size or count, count, checks.MAX_SUBCARRIERS)


def _layouts(
    count: int, bins: Array | None, size: int, order: str | None, known: Array
) -> list[Layout]:
    """The layouts that remain possible, the most usual first."""
    half = size // 2
    if bins is not None and bins.min() < 0:
        if bins.min() < -half or bins.max() > half:
            raise InputError(f"its bins reach beyond a DFT of {size}: check --fft-size")
        return [Layout(bins, "as the file numbers them")]
    if bins is None and count < size:
        return _without_guards(count, order)
    places = np.arange(size) if bins is None else bins
    # Counted from 1, the places end at N, or lie about N/2 + 1.
    places = places - int(places.max() == size or places.min() + places.max() == size + 2)
    if places.max() >= size:
        raise InputError(f"its bins reach beyond a DFT of {size}: check --fft-size")
    options = {
        "fft": Layout((places + half) % size - half, "in FFT order"),
        "centred": Layout(places - half, "centred"),
    }
    inner = {name: (np.abs(x.bins[known]) < size / 4).sum() for name, x in options.items()}
    if order is None and abs(inner["fft"] - inner["centred"]) > 2:  # guard bands are the outer bins
        order = max(inner, key=lambda name: inner[name])
    return [options[order]] if order else list(options.values())


def _without_guards(count: int, order: str | None) -> list[Layout]:
    """Values that lie about DC, which an even number may leave out."""
    with_dc = np.arange(count) - count // 2
    rising = [Layout(with_dc + (with_dc >= 0), "without DC")] * (count % 2 == 0)
    rising.append(Layout(with_dc, "with DC"))
    options = {
        "centred": [Layout(x.bins, f"centred {x.words}") for x in rising],
        "fft": [Layout(np.fft.ifftshift(x.bins), f"in FFT order {x.words}") for x in rising],
    }
    return options[order] if order else options["centred"] + options["fft"]


def _guard_bands(bins: Array, size: int, known: Array) -> Array:
    """The mask of DC and the outer bins, where some row of ``known`` has nothing to go on."""
    lowest = np.where(known, bins, size).min(axis=1).max()
    highest = np.where(known, bins, -size).max(axis=1).min()
    unused = np.ones(size, bool)
    unused[np.arange(lowest, highest + 1)] = False
    unused[0] |= not known[:, bins == 0].any()
    return unused
