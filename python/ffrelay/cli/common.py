"""Argument types and printing that the commands share."""

import argparse
import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..measure.delivery import predict_delivery
from ..model import metrics
from ..model.checks import Array, InputError
from ..model.coding import PACKET_BYTES, is_ldpc, nominal_rate
from ..model.design import GIVEN, Design, extensions_met
from ..model.interference import Interferer
from ..model.link import Link
from ..model.loop import LEVELS
from ..model.loop_level import loop_level_db

CODES_HELP = (
    "1/2, 2/3, 3/4 or 5/6 for the convolutional code, and ldpc-1/2 and so on for LDPC; "
    "or for goodput, the best rate of ldpc or of convolutional"
)


def count(text: str) -> int:
    """An argparse type for a whole number, which may be written 1e6."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def numbers(text: str) -> list[float]:
    """An argparse type for numbers between commas."""
    return [float(part) for part in text.split(",")]


def decibels(text: str) -> float:
    """An argparse type that turns dB into a power."""
    if not abs(float(text)) <= 1000:
        raise ValueError(text)
    return 10 ** (float(text) / 10)


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add the --json flag."""
    parser.add_argument("--json", action="store_true", help="print the results as JSON")


def add_interferers(group: Any, level: str) -> None:
    """Add the flags that `interferers` reads. ``level`` says what their dB are."""
    for node in ("relay", "destination"):
        group.add_argument(
            f"--{node}-interferer",
            nargs="+",
            type=float,
            action="append",
            default=[],
            metavar=("FREQUENCY BANDWIDTH DB", "ANGLE"),
            help=f"in fractions of the sample rate, {level}, and degrees; repeatable",
        )


def interferers(arguments: argparse.Namespace) -> tuple[list[Interferer], list[Interferer]]:
    """Those at the relay, and those at the destination."""

    def at(node: str) -> list[Interferer]:
        given = getattr(arguments, f"{node}_interferer")
        if any(len(values) not in (3, 4) for values in given):
            raise InputError(
                f"--{node}-interferer takes a frequency, a bandwidth, a level and perhaps an angle"
            )
        return [Interferer(*values) for values in given]

    return at("relay"), at("destination")


def check_not_input(output: str, inputs: Sequence[str]) -> None:
    """Refuse to write over a file that the command reads."""
    for path in map(Path, inputs):
        if path.exists() and Path(output).exists() and path.samefile(output):
            raise InputError(f"{output}: that is an input file; write to another name")


def check_modulation(arguments: argparse.Namespace) -> None:
    """Refuse a modulation that the objective would ignore."""
    if arguments.objective == "goodput" and arguments.modulation:
        raise InputError("--objective goodput chooses the modulations: leave out --modulation")


def say(text: str) -> None:
    """Print to stderr, which is for everything but results."""
    print(text, file=sys.stderr, flush=True)


def print_json(results: dict[str, Any]) -> None:
    """Print strict JSON."""
    print(json.dumps(results, indent=2, allow_nan=False), flush=True)


def print_table(rows: Sequence[Sequence[Any]]) -> None:
    """Print columns: the first flush left, the rest flush right."""
    cells = [[_cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for first, *rest in cells:
        others = (cell.rjust(width + 2) for cell, width in zip(rest, widths[1:], strict=True))
        print((first.ljust(widths[0]) + "".join(others)).rstrip())


def design_summary(design: Design) -> dict[str, Any]:
    """A design's settings and predictions, for --json."""
    link = design.link
    snr = 10 * np.log10(metrics.sample_snr(link))
    settings = ("subcarriers", "streams", "relay_taps", "cp_length", "source_power", "relay_power")
    results = ["method", "converged", "sum_mse", "sum_rate", "predicted_ber"]
    results += ["bits_per_symbol", "target_ber", "source_power_used", "relay_power_used"]
    results += ["code", "margin_db", "timing", "leakage_share"]
    lost, goodput = predict_delivery(design) if design.code else (None, None)
    return {
        "sr_shape": link.sr.shape,
        "rd_shape": link.rd.shape,
        **{name: getattr(link, name) for name in (*settings, "relay_noise", "destination_noise")},
        **{name: getattr(design, name) for name in results},
        "objective": None if design.method == GIVEN else design.objective,
        "modulation": design.modulation if design.loading is None else "loaded",
        "predicted_per": lost,
        "predicted_goodput": goodput,
        "extensions": extensions_met(design),
        "relay_delay": link.relay_delay,
        "duplex": link.duplex,
        "loop": _loop_summary(link),
        "constraints": design.constraints.names,
        "rate_per_sample": design.rate_per_sample,
        "iterations": len(design.trace),
        "sr_snr_db": float(snr[0]),
        "rd_snr_db": float(snr[1]),
    }


def _loop_summary(link: Link) -> dict[str, float | None] | None:
    """The loop's levels in dB, with None for -inf, which JSON cannot hold."""
    if link.loop is None:
        return None
    levels = {"level_db": loop_level_db(link, link.loop)}
    levels |= {name: getattr(link.loop, name) for name in LEVELS}
    return {name: level if np.isfinite(level) else None for name, level in levels.items()}


def describe_code(code: str) -> str:
    """A code's name in words."""
    return f"{'LDPC ' if is_ldpc(code) else ''}rate {nominal_rate(code)}"


def print_design(design: Design) -> None:
    """Print a design's settings and predictions."""
    link, summary = design.link, design_summary(design)
    modulation, scope = design.modulation.upper(), ""
    if design.loading is not None:
        modulation = f"loaded for {design.target_ber}" if design.target_ber else "loaded"
        scope = ", of the loaded streams only"
    stage = " before decoding" if design.code else ""
    source = _power(
        design.source_power_used, link.source_power, link.subcarriers, summary["sr_snr_db"]
    )
    relay = _power(
        design.relay_power_used, link.relay_power, link.relay_window, summary["rd_snr_db"]
    )
    print(
        f"Antennas      {link.source_antennas} source, {link.relay_inputs} in and "
        f"{link.relay_outputs} out at the relay, {link.destination_antennas} destination\n"
        f"Taps          {len(link.sr)} first hop, {link.relay_taps} relay, "
        f"{len(link.rd)} second hop\n"
        f"OFDM          {len(link.used)} of {link.subcarriers} subcarriers, "
        f"{link.streams} streams, prefix {link.cp_length}\n"
        f"{''.join(_wider_lines(design))}"
        f"Method        {_method(design)}\n"
        f"Source power  {source}\n"
        f"Relay power   {relay}\n"
        f"Sum MSE       {design.sum_mse:.5g}{scope}\n"
        f"Sum rate      {design.sum_rate:.5g} bits per OFDM symbol, "
        f"{summary['rate_per_sample']:.4g} per sample\n"
        f"BER           {design.predicted_ber:.4g} predicted{stage}, "
        f"{modulation}, {design.bits_per_symbol} bits per OFDM symbol"
    )
    if design.code:
        margin = "" if design.margin_db is None else f", with a margin of {design.margin_db:g} dB"
        goodput = summary["predicted_goodput"]
        print(
            f"Code          {describe_code(design.code)}{margin}; predicted to lose "
            f"{summary['predicted_per']:.2g} of {PACKET_BYTES}-byte packets\n"
            f"Goodput       {goodput:.4g} bits per OFDM symbol, "
            f"{goodput / link.air_samples:.3g} per sample, "
            "without a frame's overhead"
        )


def _power(used: float, budget: float, samples: int, snr_db: float) -> str:
    """What a node spends in ``samples``, and its hop's SNR, which is that of the whole budget."""
    caveat = " at the full budget" if used < 0.99 * budget else ""
    return (
        f"{used:.5g} of {budget:.5g}; {used / samples:.4g} per sample, "
        f"hop SNR {snr_db:.1f} dB{caveat}"
    )


def _method(design: Design) -> str:
    if design.method == GIVEN:
        return "none: the filters were given"
    if design.method == "scalar_af":
        return "scalar_af: a plain gain, behind a source that does not precode"
    if design.method == "no_relay":
        reached = "and there is none" if design.link.sd is None else f"for {design.objective}"
        return f"no_relay: the direct path alone, {reached}"
    ending = "converged" if design.converged else "not converged"
    return f"{design.method} for {design.objective}, {len(design.trace)} iterations, {ending}"


def _wider_lines(design: Design) -> Iterator[str]:
    """What the design has beyond the paper's model."""
    link = design.link

    def level(power: float, taps: Array, noise: float) -> str:
        return f"{10 * np.log10(power * metrics.energy(taps) / taps.shape[1] / noise):.1f} dB"

    if link.sd is not None:
        power = link.source_power / link.subcarriers / link.source_antennas
        snr = level(power, link.sd, link.destination_noise)
        yield f"Direct path   {len(link.sd)} taps, SNR {snr}\n"
    if link.relay_delay:
        yield f"Relay delay   {link.relay_delay}, in samples\n"
    if link.duplex == "half":
        yield "Duplex        half: a symbol takes two slots, and each node sends in one\n"
    if (loop := link.loop) is not None:
        error = loop.canceller_error_db
        yield (
            f"Loop          {len(loop.taps)} taps, {loop_level_db(link, loop):.1f} dB over the "
            "relay's noise at full power\n"
            f"              transmit noise {loop.transmit_noise_db:g} dB, "
            f"receive noise {loop.receive_noise_db:g} dB, "
            f"{f'canceller error {error:g} dB' if np.isfinite(error) else 'exact canceller'}\n"
        )
    if design.constraints.names:
        yield f"Constraints   {', '.join(design.constraints.names)}\n"
    for node in ("relay", "destination"):
        if (taps := getattr(link, f"{node}_interference")) is not None:
            above = level(1, taps, getattr(link, f"{node}_noise"))
            yield f"Interference  {above} over the noise at the {node}\n"
    if design.timing or any(link.overhang(0)):
        yield f"Timing        {design.timing}, in samples from the prefix's end to the window\n"
    if design.method == "no_relay":  # the relayed taps that the prefix misses are all zero
        if "a short prefix" in extensions_met(design):
            yield f"Short prefix  it causes {design.leakage_share:.1%} of the noise\n"
    elif missed := sum(link.overhang(design.timing)):
        yield (
            f"Short prefix  {missed} of {link.response_length} taps lie outside it, "
            f"and cause {design.leakage_share:.1%} of the noise\n"
        )


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:#.4g}" if isinstance(value, float) else str(value)
