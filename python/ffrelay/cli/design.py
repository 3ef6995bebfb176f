"""``ffrelay design``."""

import argparse
from typing import Any

import numpy as np

from ..files.atomic import check_writable
from ..files.designs import load_design
from ..model.checks import InputError
from ..model.coding import CODE_CHOICES
from ..model.design import METHODS, OBJECTIVES
from ..model.fading import complex_normal, rayleigh_channel
from ..model.link import Link
from ..model.modulation import BITS
from ..optimize.api import check_choices, design
from ..optimize.goodput import MARGIN_DB
from . import channels, common, relay_flags
from .common import count, decibels, numbers

_LINK = ["subcarriers", "streams", "relay_taps", "unused", "cp_length", "relay_delay", "duplex"]
_LINK += ["source_power", "relay_power", "relay_noise", "destination_noise"]
_OPTIONS = ["modulation", "weights", "target_ber", "code", "margin_db"]
_OPTIONS += ["tolerance", "max_iterations"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="an .npz, or a .mat for MATLAB"
    )
    common.add_json(parser)

    channels.add_arguments(parser)
    add = parser.add_argument_group("without a file, a channel of the paper's kind").add_argument
    add("--seed", type=count, metavar="N", help="of the random channel and loop (0)")
    add("--antennas", metavar="COUNTS", help="of the random channel: 2, 2x3x2 or 1x2x3x4 (2)")
    add("--channel-taps", type=count, metavar="L", help="of each random hop (3)")
    add(
        "--direct-gain-db", type=decibels, metavar="DB", help="add a direct path, relative to a hop"
    )

    group = parser.add_argument_group("link (a file from `radio sound` brings its own defaults)")
    add = group.add_argument
    add("--relay-taps", type=count, metavar="L", help="1 is amplify-and-forward (4)")
    add("--subcarriers", type=count, metavar="N", help="(16)")
    add("--streams", type=count, metavar="S", help="(as many as the antennas allow)")
    add("--unused", type=numbers, metavar="BINS", help="empty subcarriers, as in 0,7,-8,-7")
    add("--cp-length", type=count, metavar="N", help="the cyclic prefix (covers all echoes)")
    add("--relay-delay", type=count, metavar="N", help="samples before the relay's first tap (0)")
    for node in ("source", "relay"):
        either = group.add_mutually_exclusive_group().add_argument
        either(f"--{node}-power", type=float, metavar="P", help="energy per OFDM symbol (100)")
        either(f"--{node}-power-db", type=decibels, metavar="DB", dest=f"{node}_power")
    for node in ("relay", "destination"):
        either = group.add_mutually_exclusive_group().add_argument
        either(f"--{node}-noise", type=float, metavar="VARIANCE", help="per antenna and sample (1)")
        either(f"--{node}-noise-db", type=decibels, metavar="DB", dest=f"{node}_noise")
    common.add_interferers(group, "dB as for the noise")
    relay_flags.add_arguments(parser)

    add = parser.add_argument_group("design").add_argument
    add(
        "--objective",
        choices=OBJECTIVES,
        default="mse",
        help="goodput chooses each stream's modulation and the code too (mse)",
    )
    add(
        "--method",
        choices=METHODS,
        default="joint",
        help="joint (default); alternating: the paper's Algorithm 1 (mse) or Algorithm 2 (rate); "
        "sdp: the same with the paper's SDP as the relay step; the baselines no_relay and "
        "scalar_af: the direct path alone, and a plain gain with no precoding",
    )
    add("--modulation", metavar="NAME", help=f"{', '.join(BITS)} (qpsk)")
    add("--weights", type=numbers, metavar="W,W", help="of each stream's MSE")
    add("--target-ber", type=float, metavar="BER", help="choose modulations to meet this BER")
    add("--code", choices=CODE_CHOICES, metavar="CODE", help=f"{common.CODES_HELP} (none)")
    add("--margin-db", type=float, metavar="DB", help=f"goodput's SINR margin ({MARGIN_DB:g})")
    add("--start", metavar="DESIGN", help="an earlier design to improve on")
    add("--tolerance", type=float, metavar="X", help="stop below this relative change")
    add("--max-iterations", type=count, metavar="N")


def run(arguments: argparse.Namespace) -> None:
    check_choices(arguments.objective, arguments.method)
    common.check_modulation(arguments)
    check_writable(arguments.output)
    inputs = [*(arguments.channel or []), arguments.loop_taps, arguments.relay_mask]
    if (arguments.precoders or "").lower().endswith(".npy"):  # a design may replace a design
        inputs.append(arguments.precoders)
    common.check_not_input(arguments.output, [path for path in inputs if path])
    settings, origin = _channel(arguments)
    link = relay_flags.with_loop_flags(Link(**settings), arguments)
    result = design(
        link.with_interferers(*common.interferers(arguments)),
        arguments.objective,
        arguments.method,
        start=load_design(arguments.start) if arguments.start else None,
        **_given(arguments, *_OPTIONS),
        **relay_flags.constraints(arguments),
    )
    result.save(arguments.output)
    common.say(f"{origin}\nwrote {arguments.output}")
    if arguments.json:
        common.print_json(common.design_summary(result))
    else:
        common.print_design(result)


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _channel(arguments: argparse.Namespace) -> tuple[dict[str, Any], str]:
    """The arguments of `Link`, and a line on where the channel came from."""
    random = _given(arguments, "seed", "antennas", "channel_taps", "direct_gain_db")
    if arguments.channel and arguments.loop_db is not None:
        random.pop("seed", None)  # it draws the loop
    if arguments.channel and random:
        raise InputError(f"--{next(iter(random)).replace('_', '-')} does not go with --channel")
    link = _given(arguments, *_LINK)
    if from_file := channels.read(arguments, **link):
        return from_file
    seed = random.get("seed", 0)
    sr, rd = rayleigh_channel(seed, random.get("antennas", 2), random.get("channel_taps", 3))
    drawn = {"sr": sr, "rd": rd, **link}
    if "direct_gain_db" in random:
        direct = complex_normal(np.random.default_rng([seed, 1]), (*rd.shape[:2], sr.shape[2]))
        drawn["sd"] = direct * np.sqrt(random["direct_gain_db"])
    return drawn, f"drew a Rayleigh channel from seed {seed}"
