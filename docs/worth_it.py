"""Draws the picture and prints the table of docs/results.md, from the three wider experiments.

./run python docs/worth_it.py RESULTS_FOLDER PICTURE
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy import stats

from ffrelay.measure.plot_style import COLOURS, MARKERS, METHOD_STYLES, new_figure, save_figure
from ffrelay.sweep.keys import KEYS

PANELS = {  # each experiment's axis, and its title
    "wider-short-prefix": ("cp_length", "A short prefix (AF needs 10)"),
    "wider-interferer": ("relay_interferer_db", "An interferer (the signal is at 15 dB)"),
    "wider-direct-path": ("direct_gain_db", "A direct path"),
}
AF, FF = "Optimised AF", "FF, 8 taps, AF's prefix"
STYLES = {
    name: {"color": COLOURS[k], "marker": MARKERS[k]}
    for k, name in enumerate((AF, FF, "FF, 8 taps, full prefix"))
}
for method in ("scalar_af", "no_relay", "decode_forward"):
    name, line, colour, marker = METHOD_STYLES[method]
    STYLES[name] = {"color": colour, "marker": marker, "ls": line, "mfc": "white"}


def read(path: Path, x: str) -> dict[str, dict[float, list[dict[str, str]]]]:
    """A table's rows, by their curve's name and then by their value of x."""
    curves: dict[str, dict[float, list[dict[str, str]]]] = {}
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            name = METHOD_STYLES[row["method"]].name
            if row["relay_taps"] == "1":
                name = AF
            elif row["relay_taps"]:
                name = FF if row["cp_length"] else "FF, 8 taps, full prefix"
            curves.setdefault(name, {}).setdefault(float(row[x]), []).append(row)
    return curves


def rates(rows: list[dict[str, str]], end: str = "") -> np.ndarray:
    return np.array([float(row[f"rate_per_sample{end}"]) for row in rows])


def print_table(trials: dict[str, dict[float, list[dict[str, str]]]], x: str) -> None:
    """Each curve's mean, and the gain of FF over AF, from their differences on each channel."""
    for place in trials[AF]:
        af, ff = rates(trials[AF][place]), rates(trials[FF][place])
        gains = (ff - af) / af.mean()
        margin = stats.sem(gains) * stats.t.ppf(0.975, len(gains) - 1)
        means = [f"{k} {rates(v[place]).mean():.2f}" for k, v in trials.items() if place in v]
        print(f"{x} = {place:g}: {'; '.join(means)}; gain {gains.mean():.1%} +- {margin:.1%}")


def main(folder: str, picture: str) -> None:
    with new_figure(9.6, 3.7) as figure:
        panels, handles = (
            figure.subplot_mosaic([[*PANELS], ["legend"] * 3], height_ratios=(9, 1)),
            {},
        )
        for experiment, (x, title) in PANELS.items():
            axes = panels[experiment]
            for name, points in read(Path(folder, experiment, "results.csv"), x).items():
                rows = [row for (row,) in points.values()]
                bars = np.abs([rates(rows, end) - rates(rows) for end in ("_low", "_high")])
                style = {"capsize": 2, "elinewidth": 0.8, **STYLES[name]}
                handles[name] = axes.errorbar(list(points), rates(rows), bars, **style)
            axes.set(title=title, xlabel=KEYS[x].label, ylim=(0, None))
            print_table(read(Path(folder, experiment, "trials.csv"), x), x)
        figure.axes[0].set_ylabel("Sum rate (bits per sample with prefix)")
        note = "Predicted means over 20 channels, with 95% intervals. "
        note += "Relays are ideal and full duplex."
        options = {"loc": "center", "ncol": 6, "frameon": False, "handlelength": 3, "title": note}
        panels["legend"].legend([handles[name] for name in STYLES], STYLES, **options)
        panels["legend"].set_axis_off()
    save_figure(figure, picture, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
