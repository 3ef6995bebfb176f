"""Draws the picture of docs/results.md from the three wider experiments.

./run python docs/worth_it.py RESULTS_FOLDER PICTURE
"""

import csv
import sys
from pathlib import Path

from ffrelay.measure.plot_style import COLOURS, MARKERS, new_figure, save_figure

PANELS = (
    ("wider-short-prefix", "cp_length", "A short prefix", "Prefix, in samples (AF needs 10)"),
    ("wider-interferer", "relay_interferer_db", "An interferer", "Its level (dB); signal at 15"),
    ("wider-direct-path", "direct_gain_db", "A direct path", "Its gain over a hop's (dB)"),
)
CURVES = (
    ("AF", "1", True),
    ("8 taps, AF's prefix", "8", True),
    ("8 taps, full prefix", "8", False),
)


def main(folder: str, picture: str) -> None:
    figure = new_figure(9.6, 3)
    for axes, (name, x, title, label) in zip(figure.subplots(1, 3), PANELS, strict=True):
        with open(Path(folder, name, "results.csv"), newline="") as file:
            rows = list(csv.DictReader(file))
        for index, (legend, taps, fixed) in enumerate(CURVES):
            curve = [r for r in rows if (r["relay_taps"], bool(r["cp_length"])) == (taps, fixed)]
            places, rates = ([float(r[key]) for r in curve] for key in (x, "rate_per_sample"))
            axes.plot(places, rates, color=COLOURS[index], marker=MARKERS[index], label=legend)
        axes.set(title=title, xlabel=label, ylim=(0, 1.08 * axes.get_ylim()[1]))
    figure.axes[0].set_ylabel("Bits per sample, prefix charged")
    figure.axes[1].legend(loc="lower left")
    save_figure(figure, picture, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
