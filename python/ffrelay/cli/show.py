"""``ffrelay show``."""

import argparse
from pathlib import Path
from typing import Any

from ..files.designs import load_design
from ..measure.comparison import Contender, compare_with
from ..measure.design_plots import design_figure
from ..measure.plot_style import check_figure_path, figure_width, save_figure
from ..model.design import BASELINES
from . import common

_COLUMNS = {"sum_mse": "Least sum MSE", "sum_rate": "Greatest sum rate"}
_COLUMNS |= {"rate_per_sample": "For each sample", "goodput": "Greatest goodput"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="DESIGN", help="a file from `ffrelay design`")
    picture = parser.add_mutually_exclusive_group().add_argument
    picture("-o", "--output", metavar="FILE", help="the picture (ffrelay-DESIGN.png)")
    picture("--no-plot", action="store_true", help="write no picture")
    parser.add_argument("--width", type=_width, help="of the picture: inches, column or page")
    parser.add_argument("--no-compare", action="store_true", help="skip the other methods")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = load_design(arguments.design)
    picture = arguments.output or f"ffrelay-{Path(arguments.design).stem}.png"
    if not arguments.no_plot:
        check_figure_path(picture)
        common.check_not_input(picture, [arguments.design])
    width = None if arguments.width is None else figure_width("--width", arguments.width)
    contenders = [] if arguments.no_compare else compare_with(design)
    if arguments.json:
        common.print_json(common.design_summary(design) | as_json(contenders))
    else:
        common.print_design(design)
        if contenders:
            print_comparison(contenders)
    if not arguments.no_plot:
        save_figure(design_figure(design, contenders, width), picture, 200 if width else 130)
        common.say(f"wrote {picture}")


def _width(text: str) -> float | str:
    """An argparse type for a number, or else a name."""
    return float(text) if text[:1].isdigit() else text


def as_json(contenders: list[Contender]) -> dict[str, list[dict[str, Any]]]:
    """The comparison, for --json. The baselines have a list of their own."""
    lists: dict[str, list[dict[str, Any]]] = {"comparison": [], "baselines": []}
    for x in contenders:
        home = "baselines" if x.method in (*BASELINES, "decode_forward") else "comparison"
        lists[home].append({key: getattr(x, key) for key in ("name", "method", *_COLUMNS)})
    return lists


def print_comparison(contenders: list[Contender]) -> None:
    """Print the methods side by side."""
    print()
    rows = [["", *_COLUMNS.values()]]
    rows += [[x.label, *(getattr(x, key) for key in _COLUMNS)] for x in contenders]
    with_goodput = any(x.goodput is not None for x in contenders)
    common.print_table([row if with_goodput else row[:-1] for row in rows])
    print(
        "Scalar AF is a plain gain with no precoding; optimised AF is one designed tap with it.\n"
        "The last two run their own DFT. For each sample, each method pays for its own prefix."
    )
    links = [x.design.link for x in contenders if x.design and x.method != "no_relay"]
    if all(link.loop is None and link.duplex == "full" for link in links):
        print("Every relay is taken as ideal and full duplex: it never hears itself.")
    if any(link.duplex == "half" for link in links):
        print("A relayed symbol takes two slots, and only the rate for each sample charges both.")
    held = any(x.design.constraints.names for x in contenders if x.design)
    if uncovered := [x.name for x in contenders if x.sum_rate is None]:
        what = "the design's constraints" if held else "such a link"
        print(f"These are not derived for {what}, and do not apply: {'; '.join(uncovered)}.")
