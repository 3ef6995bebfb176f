"""The plot of a metric's distribution over the channels."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .curves import Entry, curves
from .experiment import Experiment
from .keys import KEYS
from .plot_layout import finish
from .plot_words import METRICS, caption_of, fixed_keys, uncapitalised
from .table import Row

_MOST_DISTRIBUTIONS = 8  # that are drawn together, unless the user chooses them


def draw_distributions(
    axes: Any,
    experiment: Experiment,
    name: str,
    entries: list[Entry],
    trials_of: Callable[[int], list[Row]],
) -> None:
    """The distribution of a metric's prediction over the channels, with a curve for each point."""
    spec, metric = experiment.plot, METRICS[name]
    entries = [(point, row) for point, row in entries if row[metric.predicted] is not None]
    label = f"Predicted {uncapitalised(metric.label)}" if metric.measured else metric.label
    if name == "ber" and any(point.coded for point, _ in entries):
        label += " before decoding"
    places = list(dict.fromkeys(row[spec.x] for _, row in entries if row[spec.x] is not None))
    if spec.cdf_at:
        entries = [each for each in entries if getattr(each[0], spec.x) in (*spec.cdf_at, None)]
    elif len(entries) > _MOST_DISTRIBUTIONS and spec.x in KEYS and places:
        middle = places[len(places) // 2]
        entries = [(point, row) for point, row in entries if row[spec.x] in (middle, None)]
    label += fixed_keys(experiment, entries)

    named = []
    for number, line in enumerate(curves(entries, None)):
        trials = trials_of(experiment.points.index(line.points[0]))
        values = np.sort(
            [row[metric.predicted] for row in trials if row[metric.predicted] is not None]
        )
        shares = np.arange(len(values) + 1) / len(values)
        step = max(1, len(shares) // 5)
        spaced = {"markevery": ((number + 1) * step // 5 % step, step), "drawstyle": "steps-post"}
        named.append(
            (axes.plot(np.r_[values[0], values], shares, **line.style, **spaced)[0], line.name)
        )
    axes.set(ylim=(0, 1), xscale="log" if metric.logarithmic else "linear")
    symbols = []
    if name == "rate_per_sample" and experiment.outage_rate is not None:
        symbols = [(axes.axvline(experiment.outage_rate, color="black", lw=0.6), "Outage rate")]
    caption = caption_of(experiment, f"Over {experiment.realisations} channels.", measured=False)
    finish(axes, (label, "Share of channels below it (CDF)", spec.title), named, symbols, caption)
