"""``ffrelay demo``."""

import argparse

from ..measure.comparison import compare
from ..measure.design_plots import demo_figure
from ..measure.plot_style import check_figure_path, save_figure
from ..model.checks import whole_number
from ..model.design import BASELINES
from ..model.fading import rayleigh_channel
from ..model.link import Link
from ..optimize.api import design
from . import common, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--seed", type=common.count, default=0, metavar="N", help="of the channel and noise (0)")
    add("--bits", type=common.count, default=4_000_000, metavar="N", help="for each design (4e6)")
    add("-o", "--output", default="ffrelay-demo.png", metavar="FILE", help="(ffrelay-demo.png)")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    from ..measure.ber import measure_ber  # after parsing, so that --help needs no GNU Radio

    check_figure_path(arguments.output)
    whole_number("--bits", arguments.bits)
    link = Link(*rayleigh_channel(arguments.seed))
    contenders = compare(link)
    designs = {
        x.name.replace("1/2", "1"): x.design
        for x in contenders
        if x.design and x.method not in BASELINES
    }
    designs["FF, joint for BER"] = design(link, "ber")
    runs = {
        name: (each, measure_ber(each, arguments.bits, arguments.seed, meters=True))
        for name, each in designs.items()
    }
    keys = ("name", "sum_mse", "measured_sum_mse", "predicted_ber", "ber", "bits")
    rows = [
        (
            name,
            each.sum_mse,
            got.sum_mse and got.sum_mse.value,
            each.predicted_ber,
            got.ber,
            got.bits,
        )
        for name, (each, got) in runs.items()
    ]
    if arguments.json:
        results = [dict(zip(keys, row, strict=True)) for row in rows]
        common.print_json({"designs": results, **show.as_json(contenders)})
    else:
        print("16 subcarriers, 2x2 on both hops, 3 taps a hop, 20 dB budgets, QPSK.")
        print("Optimised AF is a relay of 1 tap, and FF one of 4. There is no direct path.\n")
        header = ("", "Predicted MSE", "Measured MSE", "Predicted BER", "Measured BER", "Bits")
        common.print_table([header, *((_label(name), *rest) for name, *rest in rows)])
        show.print_comparison(contenders)
    labelled = {_label(name): each for name, each in runs.items()}
    save_figure(demo_figure(contenders, labelled), arguments.output, dpi=130)
    common.say(f"wrote {arguments.output}")


def _label(name: str) -> str:
    """For people. The names in --json stay as they are."""
    return "Optimised AF" if name == "AF" else name
