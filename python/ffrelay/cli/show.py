"""``ffrelay show``."""

import argparse
from pathlib import Path
from typing import Any

from ..files.designs import load_design
from ..measure.comparison import Contender, compare
from ..measure.design_plots import design_figure
from ..measure.plot_style import check_figure_path, save_figure
from . import common

_COLUMNS = {"name": "", "sum_mse": "Least sum MSE", "sum_rate": "Greatest sum rate"}
_COLUMNS |= {"rate_per_sample": "For each sample", "goodput": "Greatest goodput"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN", help="a file from `ffrelay design`")
    picture = parser.add_mutually_exclusive_group().add_argument
    picture("-o", "--output", metavar="FILE", help="the picture (ffrelay-DESIGN.png)")
    picture("--no-plot", action="store_true", help="write no picture")
    parser.add_argument("--no-compare", action="store_true", help="skip the other methods")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = load_design(arguments.design)
    picture = arguments.output or f"ffrelay-{Path(arguments.design).stem}.png"
    if not arguments.no_plot:
        check_figure_path(picture)
        common.check_not_input(picture, [arguments.design])
    contenders = []
    if not arguments.no_compare:
        contenders = compare(design.link, design.modulation, design.margin_db)
    if arguments.json:
        common.print_json(common.design_summary(design) | {"comparison": as_json(contenders)})
    else:
        common.print_design(design)
        if contenders:
            print_comparison(contenders)
    if not arguments.no_plot:
        save_figure(design_figure(design, contenders), picture, dpi=130)
        common.say(f"wrote {picture}")


def as_json(contenders: list[Contender]) -> list[dict[str, Any]]:
    """The comparison, for --json."""
    return [{key: getattr(x, key) for key in _COLUMNS} for x in contenders]


def print_comparison(contenders: list[Contender]) -> None:
    """Print the methods side by side."""
    print()
    rows = [list(_COLUMNS.values()), *(list(x.values()) for x in as_json(contenders))]
    with_goodput = any(x.goodput is not None for x in contenders)
    common.print_table([row if with_goodput else row[:-1] for row in rows])
    print(
        "The OFDM relay is there for comparison: it runs its own DFT, and delays by a whole symbol."
    )
    if any(x.sum_rate is None for x in contenders):
        print("It and Algorithms 1 and 2 do not apply: they are derived for the paper's model.")
