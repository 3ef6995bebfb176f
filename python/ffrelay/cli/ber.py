"""``ffrelay ber``."""

import argparse
from typing import Any

from ..files.designs import load_design
from ..measure.delivery import predict_delivery
from ..optimize.progress import progress_bar
from . import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("design", metavar="DESIGN", help="a file from `ffrelay design`")
    add("--bits", type=common.count, default=10**6, metavar="N", help="at least this many (1e6)")
    add("--seed", type=common.count, default=0, metavar="N", help="of all that is random (0)")
    add(
        "--channel-block",
        choices=("exact", "channel_model"),
        default="exact",
        help="channel_model is GNU Radio's own, whose noise power is off by about 0.8%% (exact)",
    )
    add("--meters", action="store_true", help="measure the MSE and both transmit powers too")
    add(
        "--packet-bytes",
        type=common.count,
        metavar="N",
        help="count lost packets of this length (1500 if the design has a code)",
    )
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
            packet_bytes=arguments.packet_bytes,
            progress=lambda bits: progress(min(bits, arguments.bits)),
        )
    report: dict[str, Any] = {"bits": result.bits, "errors": result.errors}
    report |= _keys("ber", result.ber, result.interval)
    report |= {"predicted_ber": design.predicted_ber, "bits_per_symbol": design.bits_per_symbol}
    rows = [_row("BER", design.predicted_ber, result.ber, result.interval)]
    heading = f"{result.errors} errors in {result.bits} bits, "
    if raw := result.raw:
        report |= _keys("raw_ber", raw.ber, raw.interval)
        rows = [
            _row("BER before decoding", design.predicted_ber, raw.ber, raw.interval),
            _row("BER after decoding", None, result.ber, result.interval),
        ]
    if packets := result.packets:
        size = result.bits // packets.sent // 8
        lost, goodput = predict_delivery(design, size)
        report |= {"code": design.code, "packet_bytes": size}
        report |= {"packets": packets.sent, "packet_errors": packets.lost}
        report |= _keys("per", packets.error_rate, packets.interval) | {"predicted_per": lost}
        report |= _keys("goodput", packets.goodput, packets.goodput_interval)
        report |= {"predicted_goodput": goodput}
        rows += [
            _row("Packet error rate", lost, packets.error_rate, packets.interval),
            _row("Goodput, bits a symbol", goodput, packets.goodput, packets.goodput_interval),
        ]
        heading += f"and in {packets.lost} of {packets.sent} packets of {size} bytes"
    else:
        heading += f"{design.bits_per_symbol} per OFDM symbol"
    for key, label, predicted, estimate in (
        ("sum_mse", "Sum MSE", design.sum_mse, result.sum_mse),
        ("source_power", "Source power", design.source_power_used, result.source_power),
        ("relay_power", "Relay power", design.relay_power_used, result.relay_power),
    ):
        if estimate:
            value, error = estimate
            report |= {key: value, f"{key}_standard_error": error, f"predicted_{key}": predicted}
            rows.append(_row(label, predicted, value, (value - 1.96 * error, value + 1.96 * error)))
    if design.link.loop is not None:
        report["howled"] = result.howled
    if arguments.json:
        common.print_json(report)
        return
    print(heading)
    common.print_table([("", "Predicted", "Measured", "95% interval"), *rows])
    if result.howled:
        print("The relay howled, which the prediction does not allow for.")
    elif design.link.loop is not None and design.link.loop.residual_ratio:
        print("This is one draw of the canceller's error, and the interval covers no other --seed.")
    if design.link.duplex == "half":
        print("In half duplex, an OFDM symbol takes two slots.")


def _keys(name: str, value: float, interval: tuple[float, float]) -> dict[str, float]:
    return {name: value, f"{name}_low": interval[0], f"{name}_high": interval[1]}


def _row(
    label: str, predicted: float | None, value: float, interval: tuple[float, float]
) -> tuple[Any, ...]:
    low, high = interval
    return (
        label,
        predicted,
        f"{value:.4g}" if value else f"< {high:.2g}",
        f"{low:.4g} to {high:.4g}",
    )
