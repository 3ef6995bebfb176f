"""The flags that say how to read a channel file, for the commands that take one."""

import argparse
from typing import Any

from ..files.channels.options import BIN_ORDERS, FORMS, READING, TAP_AXES
from ..files.channels.reader import read_channels
from ..model.checks import InputError, whole_number
from .common import count


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --channel and the flags that go with it."""
    add = parser.add_argument_group("channel file").add_argument
    add(
        "--channel",
        nargs="+",
        metavar="FILE",
        help="an .npz, .mat or .csv; or sr's and rd's .npy or text",
    )
    add("--realisation", type=count, metavar="K", help="which of a file's stack, from 0")
    add("--tap-axis", choices=TAP_AXES, help="default: first, but last in a .mat")
    add("--axes", metavar="NAMES", help="any other order, as in realisation,rx,tx,tap")
    add("--channel-form", choices=FORMS, help="taps, a frequency response, or paths with delays")
    add("--channel-rate", type=float, metavar="HZ", help="the sample rate, for paths' delays")
    add("--fft-size", type=count, metavar="N", help="of a response without its guard bins")
    add("--bin-order", choices=BIN_ORDERS, help="of a response: from DC, or from the lowest")


def read(arguments: argparse.Namespace, **link: Any) -> tuple[dict[str, Any], str] | None:
    """The arguments of `Link`, from ``link`` and the file, and a line on what was read; or None."""
    options = {name: getattr(arguments, name) for name in READING}
    if not arguments.channel:
        for name in (*options, "realisation"):
            if getattr(arguments, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} needs --channel")
        return None
    channels = read_channels(arguments.channel, **options, **link)
    index = whole_number("--realisation", arguments.realisation or 0, 0, len(channels) - 1)
    origin = f"read {', '.join(arguments.channel)}: {channels}"
    origin += f", of which this is number {index} (--realisation)" * (len(channels) > 1)
    return channels.link_arguments(index), origin
