"""A sweep's plots."""

import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..measure.plot_style import new_figure, save_figure
from .curves import Curve, curves
from .experiment import PlotSpec, Point
from .table import Row

_AXIS_LABELS = {
    "source_power_db": "Source power budget (dB)",
    "relay_power_db": "Relay power budget (dB)",
    "relay_taps": "Relay filter taps",
    "estimate_error_db": "Channel estimate error (dB)",
    "iterations": "Iterations",
    "target_ber": "Target BER",
    "margin_db": "Margin (dB)",
    "code": "Code rate",
    "cp_length": "Cyclic prefix (samples)",
    "relay_delay": "Relay delay (samples)",
    "direct_gain_db": "Direct path's gain over a hop's (dB)",
    "relay_interferer_db": "Interferer's level at the relay (dB)",
    "destination_interferer_db": "Interferer's level at the destination (dB)",
    "interferer_frequency": "Interferer's frequency / sample rate",
    "interferer_bandwidth": "Interferer's bandwidth / sample rate",
    "interferer_angle": "Interferer's angle (degrees)",
    "sr_snr_db": "First hop's SNR per sample (dB)",
    "rd_snr_db": "Second hop's SNR per sample (dB)",
    "sr_ebn0_db": "First hop's $E_b/N_0$ (dB)",
    "rd_ebn0_db": "Second hop's $E_b/N_0$ (dB)",
}
_MOST_NAMED = 40  # curves in a legend


class _Metric(NamedTuple):
    """An axis's label, and the columns that it shows."""

    label: str
    predicted: str
    measured: str = ""
    logarithmic: bool = False


_METRICS = {
    "mse": _Metric("Sum MSE", "sum_mse"),
    "rate": _Metric("Sum rate (bits per OFDM symbol)", "sum_rate"),
    "rate_per_sample": _Metric("Sum rate (bits per sample, prefix charged)", "rate_per_sample"),
    "ber": _Metric("BER", "predicted_ber", "ber", logarithmic=True),
    "bits_per_symbol": _Metric("Bits per OFDM symbol", "bits_per_symbol"),
    "per": _Metric("Packet error rate", "predicted_per", "per", logarithmic=True),
    "goodput": _Metric("Goodput (bits per OFDM symbol)", "predicted_goodput", "goodput"),
    "goodput_per_sample": _Metric(
        "Goodput (bits per sample, prefix charged)",
        "predicted_goodput_per_sample",
        "goodput_per_sample",
    ),
}


def draw(rows: list[Row], spec: PlotSpec, folder: Path) -> list[Path]:
    """Write a PNG and a PDF for each metric, and return their paths."""
    paths = []
    for metric in spec.y:
        figure = plot(rows, spec, metric)
        for suffix in (".png", ".pdf"):
            paths.append(folder / f"{metric}{suffix}")
            save_figure(figure, paths[-1])
    return paths


def plot(rows: list[Row], spec: PlotSpec, metric: str) -> Any:
    """One metric against ``spec.x``, with a curve for each combination of the other settings."""
    shown, measured = _METRICS[metric], any(row["bits"] for row in rows)
    if metric == "ber" and any(map(_coded, rows)):
        # The prediction is of the bits before decoding, so it must not share an axis with the rest.
        shown = shown._replace(label=f"BER {'after' if measured else 'before'} decoding")
        blank = dict.fromkeys(("predicted_ber", "predicted_ber_low", "predicted_ber_high"))
        rows = [row | blank if measured and _coded(row) else row for row in rows]
    lines = curves(rows, spec.x)
    names = [textwrap.fill(curve.name, 75) for curve in lines[:_MOST_NAMED]]
    columns = 2 if max(map(len, names), default=0) < 36 else 1
    legend_lines = sum(1 + name.count("\n") for name in names) / columns
    figure = new_figure(5.4, 3.8 + 0.18 * legend_lines)
    axes = figure.subplots()
    categories = all(isinstance(row[spec.x], str) for row in rows)
    if categories:
        lines = _side_by_side(axes, lines, spec.x)
    handles = [_draw_curve(axes, curve, spec.x, shown) for curve in lines]
    if metric == "goodput":
        for curve in lines:
            _draw_ceiling(axes, curve, spec.x)
        axes.set_ylim(bottom=0)

    axes.set(xlabel=_AXIS_LABELS.get(spec.x, spec.x.capitalize()), ylabel=shown.label)
    if spec.x in ("iterations", "target_ber"):
        axes.set_xscale("log")
    if spec.x in ("relay_taps", "cp_length", "relay_delay"):
        axes.xaxis.get_major_locator().set_params(integer=True)
    if shown.logarithmic:
        _log_scale(axes, rows, shown)
    axes.set_title(textwrap.fill(spec.title, 64, max_lines=3), parse_math=False)

    count = rows[0]["realisations"]
    key = f"95% intervals over {count} channels" if count > 1 else "One channel"
    if shown.measured and measured:
        if any(row[shown.predicted] is not None for row in rows):
            key += f"; {'dashes' if categories else 'lines'} predicted, marks measured"
        if any(row["bits"] and row[shown.measured] is None for row in rows):
            key += "\nArrows are upper bounds, where too few errors were seen"
    if metric == "goodput":
        key += f"\nFaint {'dashes' if categories else 'lines'} are the same designs' sum rates"
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "frameon": False}
    axes.legend(handles[:_MOST_NAMED], names, title=key, ncol=columns, handlelength=3, **below)
    return figure


def _coded(row: Row) -> bool:
    return Point(*(row[key] for key in Point._fields)).coded


def _side_by_side(axes: Any, lines: list[Curve], x: str) -> list[Curve]:
    """Give named x values a place each, and move the curves apart within it."""
    names = list(dict.fromkeys(row[x] for curve in lines for row in curve.rows))
    axes.set(xticks=range(len(names)), xticklabels=names, xlim=(-0.5, len(names) - 0.5))
    shifts = (np.arange(len(lines)) - (len(lines) - 1) / 2) * 0.5 / len(lines)
    return [
        curve._replace(rows=[row | {x: names.index(row[x]) + shift} for row in curve.rows])
        for curve, shift in zip(lines, shifts, strict=True)
    ]


def _draw_curve(axes: Any, curve: Curve, x: str, metric: _Metric) -> Any:
    """Draw it, and return its handle for the legend."""
    _, rows, style = curve
    column, measured = metric.predicted, metric.measured * any(row["bits"] for row in rows)
    unpredicted = all(row[column] is None for row in rows)
    if rows[0][x] is None:  # it does not depend on x, so a band shows its interval
        level = np.array(rows[0][measured if measured and unpredicted else column], float)
        low, high = (rows[0][(measured or column) + end] for end in ("_low", "_high"))
        if low and high:
            axes.axhspan(low, high, color=style["color"], alpha=0.1, lw=0)
        return axes.axhline(float(level), color=style["color"], ls=style["ls"])
    if measured:
        dashes = {"marker": "_", "ms": 12} if style["ls"] == "none" else {}
        axes.plot(*_series(rows, x, column)[:2], ls=style["ls"], color=style["color"], **dashes)
        _error_bars(axes, rows, x, measured, **style if unpredicted else style | {"ls": "none"})
        for row in rows:
            if row["bits"] and row[measured] is None:
                bound = row[f"{measured}_high"]
                axes.plot(row[x], bound, marker=r"$\downarrow$", ms=9, c=style["color"])
    else:
        _error_bars(axes, rows, x, column, **style)
    return axes.plot([], [], **style)[0]


def _draw_ceiling(axes: Any, curve: Curve, x: str) -> None:
    """The sum rate, which no code can pass."""
    _, rows, style = curve
    faint = {"color": style["color"], "ls": style["ls"], "alpha": 0.35}
    if rows[0][x] is None:
        axes.axhline(rows[0]["sum_rate"], **faint)
    else:
        dashes = {"marker": "_", "ms": 12} if style["ls"] == "none" or len(rows) == 1 else {}
        axes.plot(*_series(rows, x, "sum_rate")[:2], **faint, **dashes)


def _series(curve: list[Row], x: str, column: str) -> tuple[list[Any], Any, Any, Any]:
    """x, and the value with its two bounds. None becomes NaN, which is not drawn."""
    y, low, high = (
        np.array([row[column + end] for row in curve], float) for end in ("", "_low", "_high")
    )
    return [row[x] for row in curve], y, low, high


def _error_bars(axes: Any, curve: list[Row], x: str, column: str, **style: Any) -> None:
    places, y, low, high = _series(curve, x, column)
    bars = np.nan_to_num([y - low, high - y])
    if np.isfinite(y).any():
        axes.errorbar(places, y, np.maximum(bars, 0), capsize=2, elinewidth=0.8, **style)


def _log_scale(axes: Any, rows: list[Row], metric: _Metric) -> None:
    """Show every estimate, but do not follow a prediction or a lower bound down to nothing."""
    predicted, measured = metric.predicted, metric.measured
    keys = (predicted, f"{predicted}_high", measured, f"{measured}_high")
    values = [row[key] for row in rows for key in keys if row[key]] or [1e-12, 1]
    for key in (predicted, measured):
        values += [max(row[f"{key}_low"], row[key] / 10) for row in rows if row[f"{key}_low"]]
    seen = [row[measured] or row[f"{measured}_high"] for row in rows if row["bits"]]
    bottom = max(min(values), min(seen) / 100 if seen else min(1e-12, max(values) / 100), 1e-300)
    axes.set_ylim(bottom / 1.3, max(values) * 1.3)
    axes.set_yscale("log")
    if 3 < max(values) / bottom < 40:  # too few decades to read by
        axes.yaxis.set_minor_formatter(lambda y, _: f"{y:g}" if f"{y:e}"[0] in "25" else "")
        axes.yaxis.set_major_formatter("{x:g}")
