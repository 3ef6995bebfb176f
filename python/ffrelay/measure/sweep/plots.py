"""A sweep's plots."""

from pathlib import Path
from typing import Any

import numpy as np

from ..figures import COLOURS, MARKERS, method_name, new_figure, save_figure
from .experiment import YARDSTICK, PlotSpec, Point
from .table import Row

_AXIS_LABELS = {
    "source_power_db": "Source power budget (dB)",
    "relay_power_db": "Relay power budget (dB)",
    "relay_taps": "Relay filter taps",
    "estimate_error_db": "Channel estimate error (dB)",
    "iterations": "Iterations",
    "target_ber": "Target BER",
    "sr_snr_db": "First hop's SNR per sample (dB)",
    "rd_snr_db": "Second hop's SNR per sample (dB)",
    "sr_ebn0_db": "First hop's $E_b/N_0$ (dB)",
    "rd_ebn0_db": "Second hop's $E_b/N_0$ (dB)",
}
_METRICS = {
    "mse": ("sum_mse", "Sum MSE"),
    "rate": ("sum_rate", "Sum rate (bits per OFDM symbol)"),
    "ber": ("predicted_ber", "BER"),
    "bits_per_symbol": ("bits_per_symbol", "Bits per OFDM symbol"),
}
_LEGEND = {
    "source_power_db": "$P_s$ {:g} dB",
    "relay_power_db": "$P_r$ {:g} dB",
    "relay_taps": "{} taps",
    "estimate_error_db": "error {:g} dB",
    "target_ber": "target {:g}",
    "iterations": "{} iterations",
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
    column, label = _METRICS[metric]
    curves = _curves(rows, spec.x)
    figure = new_figure(5.4, 3.8 + 0.18 * min(len(curves) // 2, 20))
    axes = figure.subplots()
    measured = metric == "ber" and any(row["bits"] for row in rows)
    handles = []
    for index, (name, curve) in enumerate(curves.items()):
        style = {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}
        line = {"ofdm_relay": ":", "joint": "-"}.get(curve[0]["method"], "--")
        if curve[0]["method"] == YARDSTICK and sum("OFDM" in other for other in curves) == 1:
            style = {"color": "black", "marker": ""}
        if curve[0][spec.x] is None:  # it does not depend on x
            if curve[0][column] is not None:
                handles.append(
                    axes.axhline(curve[0][column], color=style["color"], ls=line, label=name)
                )
            continue
        if isinstance(curve[0][spec.x], str):
            line = "none"
        handles += axes.plot([], [], ls=line, label=name, **style)
        if measured and curve[0]["bits"]:
            axes.plot(*_series(curve, spec.x, column)[:2], ls=line, color=style["color"])
            _error_bars(axes, curve, spec.x, "ber", ls="none", **style)
            bounds = [row for row in curve if row["bits"] and row["ber"] is None]
            x, y = [row[spec.x] for row in bounds], [row["ber_high"] for row in bounds]
            axes.plot(x, y, ls="none", marker=r"$\downarrow$", ms=9, color=style["color"])
        else:
            _error_bars(axes, curve, spec.x, column, ls=line, **style)

    axes.set(xlabel=_AXIS_LABELS.get(spec.x, spec.x.capitalize()), ylabel=label)
    if spec.x in ("iterations", "target_ber"):
        axes.set_xscale("log")
    if spec.x == "relay_taps":
        axes.xaxis.get_major_locator().set_params(integer=True)
    if metric == "ber":
        _log_scale(axes, rows)
    axes.set_title(" ".join(spec.title.split()), parse_math=False)
    key = (
        f"95% intervals over {rows[0]['realisations']} channel{'s' * (rows[0]['realisations'] > 1)}"
    )
    if measured:
        key += "; lines predicted, marks measured"
        key += "\narrows: no errors seen, upper bound" * any(
            r["bits"] and not r["ber"] for r in rows
        )
    legend = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.15), "frameon": False}
    axes.legend(handles=handles[:40], title=key, ncol=2, **legend)
    return figure


def _curves(rows: list[Row], x: str) -> dict[str, list[Row]]:
    along = {"sr": "source_power_db", "rd": "relay_power_db"}.get(x[:2], x)
    keys = [key for key in Point._fields if key != along]
    fir = [row for row in rows if row["method"] != YARDSTICK]
    varying = [
        key
        for key in keys
        if len({row[key] for row in fir}) > 1 or len({row[key] for row in rows} - {None}) > 1
    ]
    curves: dict[str, list[Row]] = {}
    for row in rows:
        parts = [] if x == "method" else [method_name(row["method"], row["objective"])]
        if "objective" in varying and (x == "method" or row["method"] in ("joint", YARDSTICK)):
            parts.append(f"for {row['objective'].upper().replace('RATE', 'rate')}")
        parts = [" ".join(parts)] if parts else []
        for key in varying:
            if key not in ("method", "objective") and row[key] is not None:
                part = _LEGEND.get(key, "{}").format(row[key])
                parts.append(
                    "AF" if part == "1 taps" else part.upper() if key == "modulation" else part
                )
        if x == "objective":
            parts[0] = row["method"]
        if row[x] is None and x == "estimate_error_db" and row["method"] != YARDSTICK:
            parts.append("perfect knowledge")
        elif row[x] is None and row["method"] != YARDSTICK:
            parts.append(f"without {x}")
        curves.setdefault(", ".join(parts) or "Design", []).append(row)
    return {name: sorted(curve, key=lambda row: row[x] or 0) for name, curve in curves.items()}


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


def _log_scale(axes: Any, rows: list[Row]) -> None:
    """Show every estimate, but do not follow a prediction or a lower bound down to nothing."""
    keys = ("predicted_ber", "predicted_ber_high", "ber", "ber_high")
    values = [row[key] for row in rows for key in keys if row[key]] or [1e-12, 1]
    for key in ("predicted_ber", "ber"):
        values += [max(row[f"{key}_low"], row[key] / 10) for row in rows if row[f"{key}_low"]]
    seen = [row["ber"] or row["ber_high"] for row in rows if row["bits"]]
    bottom = max(min(values), min(seen) / 100 if seen else min(1e-12, max(values) / 100), 1e-300)
    axes.set_ylim(bottom / 2, max(values) * 1.5)
    axes.set_yscale("log")
