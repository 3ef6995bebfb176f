"""A sweep's plots.

Where a plot holds measurements, marks are measured and lines are predicted.
"""

import itertools
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..measure.plot_style import METHOD_STYLES, new_figure
from .curves import Curve, Entry, curves
from .experiment import Experiment
from .keys import KEYS
from .plot_distributions import draw_distributions
from .plot_layout import finish, plot_height
from .plot_words import METRICS, Metric, caption_of, uncapitalised, x_label
from .table import Row

_MARGINS = (0.015, 0.985, 0.03, 0.97)  # across the axes: places for a level line's interval
_DASH = {"marker": "_", "ms": 12, "ls": "none"}  # a line's place, where there is only a point
_ARROW = {"marker": r"$\downarrow$", "ms": 8, "mew": 0.3, "ls": "none"}


def plot(
    experiment: Experiment, name: str, rows: Sequence[Row], trials_of: Callable[[int], list[Row]]
) -> Any:
    """The figure ``name``, one of `PLOTS`. ``trials_of`` gives those of a point, by its number."""
    width, entries = experiment.plot.width, list(zip(experiment.points, rows, strict=True))
    with new_figure(width, plot_height(width)) as figure:
        if name.endswith("_cdf"):
            draw_distributions(figure.subplots(), experiment, name[:-4], entries, trials_of)
        else:
            _means(figure.subplots(), experiment, name, entries)
        (axes,) = figure.axes
        if axes.get_legend() is None:  # as for the BER of a relay that has only a rate
            axes.text(0.5, 0.5, "No point has these values", ha="center", transform=axes.transAxes)
    return figure


def _means(axes: Any, experiment: Experiment, name: str, entries: list[Entry]) -> None:
    """One metric against x, with a curve for each combination of the other keys."""
    spec, x = experiment.plot, experiment.plot.x
    metric, entries = _shown(experiment, name, entries)
    rows = [row for _, row in entries]
    lines = curves(entries, x)
    if categories := any(isinstance(row[x], str) for row in rows):
        lines = _side_by_side(axes, lines, x)
    measured, predicted = (_has(rows, column) for column in (metric.measured, metric.predicted))
    margins = itertools.cycle(_MARGINS)
    handles = [_draw_curve(axes, line, x, metric, measured, predicted, margins) for line in lines]

    symbols = []
    if measured and predicted:
        symbols.append((_sample(axes, **_DASH if categories else {}), "Predicted"))
        symbols.append((_sample(axes, marker="o", ls="none"), "Measured"))
    if _has_bounds(rows, metric.measured if measured else metric.predicted):
        symbols.append((_sample(axes, **_ARROW), "Upper bound"))
    if name == "goodput":
        for line in lines:
            _draw_ceiling(axes, line, x)
        symbols.append((_sample(axes, alpha=0.35, **_DASH if categories else {}), "Sum rate"))
        axes.set_ylim(bottom=0)

    scale = KEYS[x].scale if x in KEYS else "linear"
    if scale == "log":
        axes.set_xscale("log")
    elif scale == "integer":
        axes.xaxis.get_major_locator().set_params(integer=True)
    if metric.logarithmic:
        _log_scale(axes, rows, metric)
    label = metric.label
    if metric.measured and measured != predicted:
        label = f"{'Measured' if measured else 'Predicted'} {uncapitalised(label)}"
    count = experiment.realisations
    caption = f"Means over {count} channels, with 95% intervals." if count > 1 else "One channel."
    if name == "outage" and count > 1:
        caption = f"Shares of {count} channels, with 95% intervals."
    named = [(handle, line.name) for handle, line in zip(handles, lines, strict=True)]
    labels = (x_label(lines, x), label, spec.title)
    finish(axes, labels, named, symbols, caption_of(experiment, caption, measured))


def _shown(experiment: Experiment, name: str, entries: list[Entry]) -> tuple[Metric, list[Entry]]:
    """The metric, and the points that have something to show of it."""
    metric = METRICS[name]
    if name == "outage":  # an outage of zero is no estimate, but it has a bound
        metric = metric._replace(label=metric.label.format(experiment.outage_rate))
        entries = [(point, row | {"outage": row["outage"] or None}) for point, row in entries]
    if name == "ber" and any(point.coded for point, _ in entries):
        # The prediction is of the bits before decoding, so it must not share an axis with the rest.
        decoded = experiment.settings.measure
        metric = metric._replace(label=f"BER {'after' if decoded else 'before'} decoding")
        blank = dict.fromkeys(("predicted_ber", "predicted_ber_low", "predicted_ber_high"))
        entries = [(p, row | blank if decoded and p.coded else row) for p, row in entries]
    columns = (metric.predicted, metric.measured)
    return metric, [(p, row) for p, row in entries if any(_has([row], c) for c in columns)]


def _has(rows: list[Row], column: str) -> bool:
    """Whether any row has an estimate or a bound in this column."""
    return any(row.get(column + end) is not None for row in rows for end in ("", "_high"))


def _has_bounds(rows: list[Row], column: str) -> bool:
    return any(row[column] is None and row[f"{column}_high"] for row in rows)


def _sample(axes: Any, **style: Any) -> Any:
    """A handle for a legend."""
    return axes.plot([], [], **{"color": "black"} | style)[0]


def _side_by_side(axes: Any, lines: list[Curve], x: str) -> list[Curve]:
    """Give named x values a place each, and move the curves apart within it."""
    placed = [line for line in lines if line.rows[0][x] is not None]
    names = list(dict.fromkeys(row[x] for line in placed for row in line.rows))
    ticks = names
    if x == "method":
        ticks = [textwrap.fill(METHOD_STYLES[name].name.format("1/2"), 10) for name in names]
    axes.set(xticks=range(len(names)), xticklabels=ticks, xlim=(-0.5, len(names) - 0.5))
    shifts = (np.arange(len(placed)) - (len(placed) - 1) / 2) * 0.5 / len(placed)
    moved = [
        line._replace(
            rows=[row | {x: names.index(row[x]) + shift} for row in line.rows],
            style=line.style | {"ls": "none"},
        )
        for line, shift in zip(placed, shifts, strict=True)
    ]
    return moved + [line for line in lines if line.rows[0][x] is None]


def _draw_curve(
    axes: Any,
    curve: Curve,
    x: str,
    metric: Metric,
    any_measured: bool,
    any_predicted: bool,
    margins: Iterator[float],
) -> Any:
    """Draw it, and return a handle that looks like what was drawn.

    A curve that does not depend on x is a level line, with its interval in one of the ``margins``.
    """
    rows, style = curve.rows, curve.style
    measured, predicted = _has(rows, metric.measured), _has(rows, metric.predicted)
    column = metric.measured if measured else metric.predicted
    y, low, high = (_column(rows, column + end) for end in ("", "_low", "_high"))
    along = _column(rows, metric.predicted) if any_predicted else y
    line = {
        "color": style["color"],
        "ls": style["ls"] if predicted or not any_predicted else "none",
    }
    marks = style | {"ls": "none", "marker": style["marker"] * (measured or not any_measured)}

    places, where = [row[x] for row in rows], {}
    if places[0] is None:
        places, where = [next(margins)], {"transform": axes.get_yaxis_transform()}
        axes.plot([0, 1], along.repeat(2), **line, **where)
    else:
        if any_measured and predicted and (len(rows) == 1 or style["ls"] == "none"):
            line |= _DASH
        axes.plot(places, along, **line)
    bar = {"color": style["color"], "marker": "_", "ms": 4, "mew": 0.8, "lw": 0.8}
    for place, value, *ends in zip(places, y, low, high, strict=True):
        if np.isfinite(value):
            axes.plot([place, place], ends, **bar, **where)
        else:
            axes.plot([place], ends[1:], color=style["color"], **_ARROW, **where)
    axes.plot(places, y, **marks, **where, zorder=3)
    return _sample(axes, **marks | {"ls": line["ls"]} if marks["marker"] else line)


def _draw_ceiling(axes: Any, curve: Curve, x: str) -> None:
    """The sum rate, which no code can pass."""
    rows, style = curve.rows, curve.style
    faint = {"color": style["color"], "ls": style["ls"], "alpha": 0.35}
    if rows[0][x] is None:
        axes.axhline(rows[0]["sum_rate"], **faint)
    else:
        dashes = _DASH if style["ls"] == "none" or len(rows) == 1 else {}
        axes.plot([row[x] for row in rows], _column(rows, "sum_rate"), **faint | dashes)


def _column(rows: list[Row], name: str) -> Any:
    """None becomes NaN, which is not drawn."""
    return np.array([row[name] for row in rows], float)


def _log_scale(axes: Any, rows: list[Row], metric: Metric) -> None:
    """Show every estimate, but do not follow a prediction or a lower bound down to nothing."""
    columns = [column for column in (metric.predicted, metric.measured) if column]
    keys = [column + end for column in columns for end in ("", "_high")]
    values = [row[key] for row in rows for key in keys if row[key]] or [1e-12, 1]
    for key in columns:
        values += [max(x[f"{key}_low"], x[key] / 10) for x in rows if x[key] and x[f"{key}_low"]]
    counted = [row for row in rows if _has([row], metric.measured)]
    seen = [row[metric.measured] or row[f"{metric.measured}_high"] for row in counted]
    bottom = max(min(values), min(seen) / 100 if seen else min(1e-12, max(values) / 100), 1e-300)
    axes.set_ylim(bottom / 1.3, max(values) * 1.3)
    axes.set_yscale("log")
    if max(values) / bottom < 40:  # too few decades to read by
        digits = "125" if max(values) / bottom > 3 else "123456789"

        def tick(y: float, _: int) -> str:
            digit, exponent = f"{y:.0e}".split("e")
            if digit not in digits:
                return ""
            return f"{y:g}" if bottom > 1e-3 else rf"${digit}\times10^{{{int(exponent)}}}$"

        axes.yaxis.set_minor_formatter(tick)
        axes.yaxis.set_major_formatter(tick)
