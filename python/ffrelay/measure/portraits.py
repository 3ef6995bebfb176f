"""Pictures of designs, for `show` and `demo`."""

from typing import Any

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.design import Design
from .comparison import Contender
from .figures import COLOURS, MARKERS, new_figure

_TRACES = {"mse": "Weighted sum MSE", "rate": "Sum rate (bits)", "ber": "BER (Gaussian estimate)"}
_TRACES |= {"goodput": "Goodput with no margin left (bits)"}


def design_figure(design: Design, contenders: list[Contender]) -> Any:
    """SINR, power or bits, the relay's response and convergence; then the comparison, if any."""
    link = design.link
    figure = new_figure(11 if contenders else 7.5, 5.6)
    panels = figure.subplots(2, 3 if contenders else 2)
    (sinr, share), (relay, trace) = panels[:, :2]

    with np.errstate(divide="ignore"):
        decibels = np.where(design.sinr > 1e-3, 10 * np.log10(design.sinr), np.nan)
    _per_subcarrier(sinr, design, decibels, "SINR (dB), of streams above -30 dB")
    if design.loading is None:
        _per_subcarrier(share, design, (np.abs(design.precoders) ** 2).sum(axis=1), "Source power")
    else:
        _per_subcarrier(share, design, design.loading, "Bits")
    sinr.legend([f"Stream {k}" for k in range(min(link.streams, 8))])

    points = max(256, 4 * link.relay_taps)
    gains = np.linalg.svd(metrics.response(design.relay, points), compute_uv=False)
    frequencies = np.fft.fftshift(np.fft.fftfreq(points, 1 / link.subcarriers))
    levels = 20 * np.log10(np.maximum(np.fft.fftshift(gains, 0), 1e-3 * gains.max() + 1e-30))
    relay.set_prop_cycle(color=COLOURS)
    relay.plot(frequencies, levels)
    relay.set(xlabel="Subcarrier", ylabel="Relay filter's singular values (dB)")
    trace.plot(np.arange(1, len(design.trace) + 1), design.trace, ".-", color=COLOURS[0])
    trace.set(xlabel="Iteration", ylabel=_TRACES[design.objective])
    trace.xaxis.get_major_locator().set_params(integer=True)
    if goodputs := {x.name: x.goodput for x in contenders if x.goodput is not None}:
        _bars(panels[0, 2], goodputs, "Greatest goodput (bits)", (COLOURS[0], COLOURS[2]))
    elif contenders:
        _bars(panels[0, 2], {x.name: x.sum_mse for x in contenders}, "Least sum MSE")
    if contenders:
        _bars(panels[1, 2], {x.name: x.sum_rate for x in contenders}, "Greatest sum rate (bits)")
    return figure


def demo_figure(contenders: list[Contender], runs: dict[str, tuple[Design, Any]]) -> Any:
    """Where filtering helps, by how much, and predicted against measured BER."""
    figure = new_figure(11, 3.3)
    spectrum, totals, rates = figure.subplots(1, 3)
    for index, contender in enumerate(contenders):
        if contender.design:
            order, bins = _centred(contender.design)
            style = {"color": COLOURS[index], "marker": MARKERS[index], "label": contender.name}
            spectrum.plot(bins, contender.design.mse.sum(axis=1)[order], **style)
    spectrum.set(xlabel="Subcarrier", ylabel="MSE of both streams")
    spectrum.xaxis.get_major_locator().set_params(integer=True)
    spectrum.legend()
    _bars(totals, {x.name: x.sum_mse for x in contenders}, "Sum MSE")

    measured = np.array([(run.ber, *run.interval) for _, run in runs.values()]).T
    predicted = [design.predicted_ber for design, _ in runs.values()]
    rates.barh(list(runs), predicted, 0.6, color="#b8c4cc", label="Predicted")
    bars = np.abs(measured[1:] - measured[0])
    rates.errorbar(measured[0], list(runs), xerr=bars, fmt="ko", label="Measured in GNU Radio")
    rates.set(xlabel="QPSK BER", ylim=(len(runs) - 0.5, -1.3))
    rates.legend(loc="upper left", ncol=2, columnspacing=1, handletextpad=0.3)
    return figure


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


def _bars(
    axes: Any, values: dict[str, float], label: str, colours: Any = (*COLOURS[:3], COLOURS[-1])
) -> None:
    bars = axes.barh(list(values), list(values.values()), 0.6, color=colours)
    axes.bar_label(bars, fmt="%.4g", padding=3)
    axes.set(xlabel=label, xlim=(0, 1.2 * max(values.values()) or 1))
    axes.invert_yaxis()
