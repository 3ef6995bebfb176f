"""``ffrelay design``."""

import argparse
from typing import Any

from ..files.atomic import check_writable
from ..files.channels import TAP_AXES, read_channels
from ..files.designs import load_design
from ..model.checks import InputError, whole_number
from ..model.coding import CODES
from ..model.design import METHODS, OBJECTIVES
from ..model.fading import rayleigh_channel
from ..model.link import Link
from ..model.modulation import BITS
from ..optimize.api import check_choices, design
from ..optimize.goodput import MARGIN_DB
from . import common
from .common import count, decibels, numbers

_LINK = ["subcarriers", "streams", "relay_taps", "unused", "cp_length"]
_LINK += ["source_power", "relay_power", "relay_noise", "destination_noise"]
_OPTIONS = ["modulation", "weights", "target_ber", "code", "margin_db"]
_OPTIONS += ["tolerance", "max_iterations"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="an .npz, or a .mat for MATLAB"
    )
    common.add_json(parser)

    add = parser.add_argument_group(
        "channel (without a file, one of the paper's kind)"
    ).add_argument
    add("--channel", nargs="+", metavar="FILE", help="an .npz, .mat or .csv; or sr.npy rd.npy")
    add("--tap-axis", choices=TAP_AXES, help="default: first, but last in a .mat")
    add("--realisation", type=count, metavar="K", help="which of a file's stack, from 0")
    add("--seed", type=count, metavar="N", help="of the random channel (0)")
    add("--antennas", metavar="COUNTS", help="of the random channel: 2, 2x3x2 or 1x2x3x4 (2)")
    add("--channel-taps", type=count, metavar="L", help="of each random hop (3)")

    group = parser.add_argument_group("link (a file from `radio sound` brings its own defaults)")
    add = group.add_argument
    add("--relay-taps", type=count, metavar="L", help="1 is amplify-and-forward (4)")
    add("--subcarriers", type=count, metavar="N", help="(16)")
    add("--streams", type=count, metavar="S", help="(as many as the antennas allow)")
    add("--unused", type=numbers, metavar="BINS", help="empty subcarriers, as in 0,7,-8,-7")
    add("--cp-length", type=count, metavar="N", help="(the shortest that works)")
    for node in ("source", "relay"):
        either = group.add_mutually_exclusive_group().add_argument
        either(f"--{node}-power", type=float, metavar="P", help="budget per OFDM symbol (100)")
        either(f"--{node}-power-db", type=decibels, metavar="DB", dest=f"{node}_power")
    for node in ("relay", "destination"):
        add(f"--{node}-noise", type=float, metavar="VARIANCE", help="per antenna and sample (1)")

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
        "sdp: the same with the paper's SDP as the relay step",
    )
    add("--modulation", default="qpsk", metavar="NAME", help=f"{', '.join(BITS)} (qpsk)")
    add("--weights", type=numbers, metavar="W,W", help="of each stream's MSE")
    add("--target-ber", type=float, metavar="BER", help="load bits to meet this; best with rate")
    add("--code", choices=CODES, help="the convolutional code's rate (none, or goodput's best)")
    add("--margin-db", type=float, metavar="DB", help=f"of SINR, for goodput ({MARGIN_DB:g})")
    add("--start", metavar="DESIGN", help="an earlier design to improve on")
    add("--tolerance", type=float, metavar="X", help="stop below this relative change")
    add("--max-iterations", type=count, metavar="N")


def run(arguments: argparse.Namespace) -> None:
    check_choices(arguments.objective, arguments.method)
    check_writable(arguments.output)
    common.check_not_input(arguments.output, arguments.channel or [])
    settings, origin = _channel(arguments)
    result = design(
        Link(**settings | _given(arguments, *_LINK)),
        arguments.objective,
        arguments.method,
        start=load_design(arguments.start) if arguments.start else None,
        **_given(arguments, *_OPTIONS),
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
    """The arguments of `Link` that the channel brings, and a line on where it came from."""
    random = _given(arguments, "seed", "antennas", "channel_taps")
    stray = random if arguments.channel else _given(arguments, "tap_axis", "realisation")
    if stray:
        flag = next(iter(stray)).replace("_", "-")
        raise InputError(
            f"--{flag} {'does not go with' if arguments.channel else 'needs'} --channel"
        )
    if not arguments.channel:
        seed = random.get("seed", 0)
        sr, rd = rayleigh_channel(seed, random.get("antennas", 2), random.get("channel_taps", 3))
        return {"sr": sr, "rd": rd}, f"drew a Rayleigh channel from seed {seed}"
    channels = read_channels(arguments.channel, arguments.tap_axis)
    index = whole_number("--realisation", arguments.realisation or 0, 0, len(channels) - 1)
    origin = f"read {', '.join(arguments.channel)}: {channels}"
    origin += f", of which this is number {index} (--realisation)" * (len(channels) > 1)
    origin += "; with the sounded noise levels, budgets and subcarriers" * bool(channels.settings)
    return {"sr": channels.sr[index], "rd": channels.rd[index], **channels.settings}, origin
