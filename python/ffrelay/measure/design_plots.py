"""Pictures of designs, for `show`, `demo` and Python."""

from __future__ import annotations  # so that help() prints the short names of types

import textwrap
from typing import Any

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.design import BASELINES, GIVEN, Design, as_design
from ..model.loop import Loop
from ..model.loop_level import loop_level_db
from .comparison import Contender, compare_with
from .plot_style import COLOURS, MARKERS, METHOD_STYLES, figure_width, new_figure

_TRACES = {"mse": "Weighted sum MSE", "rate": "Sum rate (bits)", "ber": "BER (if Gaussian)"}
_TRACES |= {"goodput": "Goodput with no\nmargin left (bits)"}
_RANGE_DB = 60


def plot_design(design: Design, *, compare: bool = False, width: float | str | None = None) -> Any:
    """The picture that ``ffrelay show`` writes, as a Matplotlib figure.

    Args:
        design: From `design` or `load_design`.
        compare: Also design by every other method, and draw their results as bars.
        width: In inches, or ``"column"`` or ``"page"`` for IEEE's. Narrow figures stack the panels.
    """
    design = as_design(design)
    inches = None if width is None else figure_width("width", width)
    return design_figure(design, compare_with(design) if compare else [], inches)


def design_figure(design: Design, contenders: list[Contender], width: float | None = None) -> Any:
    """SINR, power or bits, the relay's response and convergence; then the comparison, if any.

    The wider model adds a row: the whole response against the prefix, any interference and loop.
    """
    link = design.link
    rows = [["sinr", "share", "best"], ["relay", "trace", "per sample"]]
    quiet = link.relay_interference is None and link.destination_interference is None
    heard = ([] if quiet else ["interference"]) + ([] if link.loop is None else ["loop"])
    if link.extensions:
        rows.append([heard[0] if heard else "taps", "taps", "rate"])
    width = width or (11 if contenders else 7.5)
    bars = [row[2] for row in rows if contenders]
    rows += [[name] * 3 for name in heard[1:]]
    if width < 6:
        rows = [[name] for name in dict.fromkeys(x for row in rows for x in row[:2])]
        rows += [[name] for name in bars]
    elif width < 9 or not bars:
        rows = [row[:2] for row in rows] + [[name, name] for name in bars]
    with new_figure(width, (2.8 if width > 7.2 else 2.1) * len(rows)) as figure:
        panels = figure.subplot_mosaic(rows)
        _design_panels(panels, design)
        if contenders:
            _comparison_panels(panels, contenders)
        if assumed := _assumptions(design):
            figure.suptitle(textwrap.fill(assumed, int(13 * width)), fontsize="medium")
    return figure


def _assumptions(design: Design) -> str:
    """The duplexing and the constraints in words, or nothing for an ideal relay without any."""
    link, sentences = design.link, []
    if link.duplex == "half":
        sentences.append("Half duplex: a relayed OFDM symbol takes two slots.")
    if link.loop is not None:
        level = loop_level_db(link, link.loop)
        share = design.relay_power_used / link.relay_power
        sentences.append(
            f"Full duplex with a loop at {level:.0f} dB: "
            f"the relay spends {100 * share:.3g}% of its budget."
        )
    if design.constraints.names:
        sentences.append(f"Constraints: {', '.join(design.constraints.names)}.")
    return " ".join(sentences)


def _design_panels(panels: dict[str, Any], design: Design) -> None:
    sinr, share, relay, trace = (panels[name] for name in ("sinr", "share", "relay", "trace"))
    with np.errstate(divide="ignore"):
        decibels = np.where(design.sinr > 1e-3, 10 * np.log10(design.sinr), np.nan)
    _per_subcarrier(sinr, design, decibels, "SINR (dB), if above -30")
    if design.loading is None:
        _per_subcarrier(share, design, (np.abs(design.precoders) ** 2).sum(axis=1), "Source power")
        share.set_ylim(0, 1.05 * share.get_ylim()[1])
    else:
        _per_subcarrier(share, design, design.loading, "Bits")
    sinr.legend([f"Stream {k}" for k in range(min(design.link.streams, 8))])

    if design.relay.any():
        points = max(256, 4 * design.link.relay_taps)
        gains = np.linalg.svd(metrics.response(design.relay, points), compute_uv=False)
        relay.set_prop_cycle(color=COLOURS)
        relay.plot(*_spectrum(design, gains**2))
        relay.set(xlabel="Subcarrier", ylabel="Relay's singular\nvalues (dB)")
    else:
        _say_instead(relay, "The relay is silent")
    if design.method == GIVEN:
        _say_instead(trace, "The filters were given: no search ran")
    elif design.method in BASELINES and len(design.trace) < 2:
        _say_instead(trace, "This baseline needs no search")
    else:
        trace.plot(np.arange(1, len(design.trace) + 1), design.trace, ".-", color=COLOURS[0])
        trace.set(xlabel="Iteration", ylabel=_TRACES[design.objective])
        trace.xaxis.get_major_locator().set_params(integer=True)
    if "taps" in panels:
        _impulse_response(panels["taps"], design)
    if "interference" in panels:
        _interference(panels["interference"], design)
    if design.link.loop is not None:
        _loop_gain(panels["loop"], design, design.link.loop)


def _comparison_panels(panels: dict[str, Any], contenders: list[Contender]) -> None:
    if any(x.goodput is not None for x in contenders):
        _bars(panels["best"], contenders, "goodput", "Goodput (bits per OFDM symbol)")
    else:
        _bars(panels["best"], contenders, "sum_mse", "Sum MSE")
    _bars(panels["per sample"], contenders, "rate_per_sample", "Bits per sample with prefix")
    if "rate" in panels:
        _bars(panels["rate"], contenders, "sum_rate", "Bits per OFDM symbol")


def _say_instead(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def demo_figure(contenders: list[Contender], runs: dict[str, tuple[Design, Any]]) -> Any:
    """Where filtering helps, by how much, and predicted against measured BER."""
    contenders = [x for x in contenders if x.method != "no_relay"]  # the demo has no direct path
    with new_figure(11, 3.3) as figure:
        spectrum, totals, rates = figure.subplots(1, 3)
        for contender, colour, marker in zip(
            contenders, _colours(contenders), MARKERS, strict=False
        ):
            if contender.design and contender.method not in BASELINES:
                order, bins = _centred(contender.design)
                style = {"color": colour, "marker": marker, "label": contender.label}
                spectrum.plot(bins, contender.design.mse.sum(axis=1)[order], **style)
        spectrum.set(xlabel="Subcarrier", ylabel="MSE of both streams")
        spectrum.xaxis.get_major_locator().set_params(integer=True)
        spectrum.legend()
        _bars(totals, contenders, "sum_mse", "Sum MSE")

        measured = np.array([(run.ber, *run.interval) for _, run in runs.values()]).T
        predicted = [design.predicted_ber for design, _ in runs.values()]
        rates.barh(list(runs), predicted, 0.6, color="#b8c4cc", label="Predicted")
        bars = np.abs(measured[1:] - measured[0])
        rates.errorbar(measured[0], list(runs), xerr=bars, fmt="ko", label="Measured in GNU Radio")
        rates.set(xlabel="QPSK BER", ylim=(len(runs) - 0.5, -1.6))
        rates.legend(loc="upper left")
    return figure


def _impulse_response(axes: Any, design: Design) -> None:
    """The energy in each tap of h, and the taps that the prefix covers."""
    link, first = design.link, design.timing
    energies = (np.abs(metrics.impulse_response(link, design.relay)) ** 2).sum(axis=(1, 2))
    levels = _decibels(energies / (energies.sum() or 1))
    covered = (first - 0.5, first + link.cp_length + 0.5)
    axes.axvspan(*covered, color=COLOURS[2], alpha=0.2, lw=0, label="Within the prefix")
    axes.bar(np.arange(len(levels)), levels + _RANGE_DB, 0.6, -_RANGE_DB, color=COLOURS[0])
    axes.set(xlabel="Tap of the whole response", ylabel="Share of energy (dB)")
    axes.set(ylim=(-_RANGE_DB, 12), title=f"Leakage is {design.leakage_share:.1%} of the noise")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(loc="upper right")


def _interference(axes: Any, design: Design) -> None:
    """Each node's interference over its noise, and the relay's gain towards each interferer."""
    link, points = design.link, 4096
    for node, taps, noise, colour in (
        ("relay", link.relay_interference, link.relay_noise, COLOURS[1]),
        ("destination", link.destination_interference, link.destination_noise, COLOURS[3]),
    ):
        if taps is not None:
            power = (np.abs(metrics.response(taps, points)) ** 2).sum(axis=2).mean(axis=1)
            label = f"At the {node}, over noise"
            axes.fill_between(
                *_spectrum(design, 1 + power / noise), color=colour, alpha=0.4, lw=0, label=label
            )
    if (taps := link.relay_interference) is not None:
        directions = np.einsum("lai,lbi->iab", taps, taps.conj())  # each one's covariance
        relay = metrics.response(design.relay, points)
        gains = np.einsum("koa,iab,kob->ki", relay, directions, relay.conj(), optimize=True).real
        lines = axes.plot(
            *_spectrum(design, gains / (gains.max(axis=0) + 1e-300)), color=COLOURS[0]
        )
        lines[0].set_label("Relay's gain towards it")
    axes.set(xlabel="Subcarrier", ylabel="Interference (dB)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)


def _loop_gain(axes: Any, design: Design, loop: Loop) -> None:
    """|R(f) L(f)|^2, and its mean over all directions of the loop. The gap is the filter's null."""
    points = max(256, 4 * (len(design.relay) + len(loop.taps)))
    relay, echo = (metrics.response(taps, points) for taps in (design.relay, loop.taps))

    def power(matrices: Array) -> Array:
        return (np.abs(matrices) ** 2).sum(axis=(1, 2))

    unsteered = power(relay) * power(echo) / design.link.relay_inputs
    axes.plot(*_spectrum(design, unsteered), "--", color=COLOURS[1], label="Without a null")
    axes.plot(*_spectrum(design, power(relay @ echo)), color=COLOURS[0], label="This filter")
    axes.set(xlabel="Subcarrier", ylabel="Gain round the loop,\nuncancelled (dB)")
    axes.legend()


def _spectrum(design: Design, powers: Array) -> tuple[Array, Array]:
    """Frequencies in subcarriers and levels in dB, DC in the middle, for powers (point, ...)."""
    frequencies = np.fft.fftfreq(len(powers), 1 / design.link.subcarriers)
    return np.fft.fftshift(frequencies), _decibels(np.fft.fftshift(powers, 0))


def _decibels(powers: Array) -> Array:
    return 10 * np.log10(np.maximum(powers, min(powers.max(), 1) * 10 ** (-_RANGE_DB / 10) + 1e-60))


def _centred(design: Design) -> tuple[Array, Array]:
    """The order that puts DC in the middle, and the signed bin numbers in that order."""
    size = design.link.subcarriers
    return np.fft.fftshift(np.arange(size)), np.arange(size) - size // 2


def _per_subcarrier(axes: Any, design: Design, values: Array, label: str) -> None:
    order, bins = _centred(design)
    shown = np.where(design.link.unused[:, None], np.nan, values)[order]
    for stream, column in enumerate(shown.T):
        marker = MARKERS[stream % len(MARKERS)] if len(bins) <= 64 else ""
        axes.plot(bins, column, marker=marker, color=COLOURS[stream % len(COLOURS)])
    axes.set(xlabel="Subcarrier", ylabel=label)
    axes.xaxis.get_major_locator().set_params(integer=True)


def _colours(contenders: list[Contender]) -> list[str]:
    """Our designs each have a colour, and what they are compared with is grey."""
    ours = iter(COLOURS)
    return ["#999999" if METHOD_STYLES[x.method].colour else next(ours) for x in contenders]


def _bars(axes: Any, contenders: list[Contender], metric: str, label: str) -> None:
    """A bar for each contender that has this metric, each always in its own colour."""
    every = zip(contenders, _colours(contenders), strict=True)
    shown = [(x.label, getattr(x, metric), c) for x, c in every if getattr(x, metric) is not None]
    names, values, colours = zip(*shown, strict=True)
    axes.bar_label(axes.barh(names, values, 0.6, color=colours), fmt="%.4g", padding=3)
    axes.set(xlabel=label, xlim=(0, 1.3 * max(values) or 1))
    axes.invert_yaxis()
