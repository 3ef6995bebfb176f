"""``ffrelay ber``."""

import argparse

from ..files.designs import load_design
from ..optimize.progress import progress_bar
from . import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("design", metavar="DESIGN", help="a file from `ffrelay design`")
    add("--bits", type=common.count, default=10**6, metavar="N", help="at least this many (1e6)")
    add("--seed", type=common.count, default=0, metavar="N", help="of the bits and noise (0)")
    add(
        "--channel-block",
        choices=("exact", "channel_model"),
        default="exact",
        help="channel_model is GNU Radio's own, whose noise power is off by about 0.8%% (exact)",
    )
    add("--meters", action="store_true", help="measure the MSE and both transmit powers too")
    common.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    design = load_design(arguments.design)
    from ..measure.ber import measure_ber  # after parsing, so that --help needs no GNU Radio

    with progress_bar(max(arguments.bits, 1), "bit") as progress:
        result = measure_ber(
            design,
            arguments.bits,
            arguments.seed,
            channel_block=arguments.channel_block,
            meters=arguments.meters,
            progress=lambda bits: progress(min(bits, arguments.bits)),
        )
    low, high = result.interval
    report = {"bits": result.bits, "errors": result.errors, "ber": result.ber}
    report |= {"ber_low": low, "ber_high": high, "predicted_ber": design.predicted_ber}
    report |= {"bits_per_symbol": design.bits_per_symbol}
    measured = f"{result.ber:.4g}" if result.errors else f"< {high:.2g}"
    rows = [("BER", design.predicted_ber, measured, f"{low:.4g} to {high:.4g}")]
    for key, label, predicted, estimate in (
        ("sum_mse", "Sum MSE", design.sum_mse, result.sum_mse),
        ("source_power", "Source power", design.source_power_used, result.source_power),
        ("relay_power", "Relay power", design.relay_power_used, result.relay_power),
    ):
        if estimate:
            value, error = estimate
            report |= {key: value, f"{key}_standard_error": error, f"predicted_{key}": predicted}
            interval = f"{value - 1.96 * error:.4g} to {value + 1.96 * error:.4g}"
            rows.append((label, predicted, f"{value:.4g}", interval))
    if arguments.json:
        common.print_json(report)
        return
    print(f"{result.errors} errors in {result.bits} bits, {design.bits_per_symbol} per OFDM symbol")
    common.print_table([("", "Predicted", "Measured", "95% interval"), *rows])
