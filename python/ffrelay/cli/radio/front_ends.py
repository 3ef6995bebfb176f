"""The flags that describe a node's front ends."""

import argparse
from collections.abc import Callable

from ...radio.front_ends.settings import FORMS, SAMPLE_RATE, FrontEnd
from .. import common
from . import recordings

_REFERENCES = ("clock_source", "time_source")


def add_side(parser: argparse.ArgumentParser, side: str) -> None:
    """Add the flags of side rx or tx."""
    group = parser.add_argument_group("receiving" if side == "rx" else "transmitting")

    def add(name: str, kind: Callable[[str], object], metavar: str, summary: str) -> None:
        group.add_argument(f"--{side}-{name}", type=kind, metavar=metavar, help=summary)

    group.add_argument(
        f"--{side}",
        required=True,
        metavar="FRONT_END",
        help=f"{FORMS}; a file for each antenna as A,B",
    )
    add("freq", float, "HZ", "a radio needs it")
    add("gain", float, "DB", "a radio needs it")
    add("port", str, "NAME", "the antenna connector, such as TX/RX")
    add("channels", _channels, "N,N", "the radio's channel for each antenna (the first ones)")
    add("bandwidth", float, "HZ", "of the analog filter")
    add("lo-offset", float, "HZ", "moves the oscillator's leak and DC out of the band (0)")
    add("stream-args", str, "KEY=VALUE,...", "passed to the driver, such as spp=1000")
    for name in _REFERENCES:
        add(name.replace("_", "-"), str, "NAME", "for this side alone")
    if side == "tx":
        add("lead", float, "SECONDS", "of samples kept queued in the radio (0.1)")
        add("max-gain", float, "DB", "a ceiling that no control command can pass")


def add_references(parser: argparse.ArgumentParser) -> None:
    """Add the flags that both sides share."""
    for name in _REFERENCES:
        flag = f"--{name.replace('_', '-')}"
        parser.add_argument(flag, metavar="NAME", help="such as external or gpsdo; two boards: A,B")


def read(arguments: argparse.Namespace, side: str, antennas: int) -> FrontEnd:
    """The front end that the flags describe."""
    own = {
        name.removeprefix(f"{side}_"): value
        for name, value in vars(arguments).items()
        if name.startswith(f"{side}_") and value is not None
    }
    shared = {name: getattr(arguments, name) for name in _REFERENCES}
    return FrontEnd(
        getattr(arguments, side),
        side == "tx",
        antennas,
        frequency=own.pop("freq", None),
        sample_rate=recordings.sample_rate(arguments, SAMPLE_RATE),
        **shared | own,
    )


def _channels(text: str) -> tuple[int, ...]:
    return tuple(map(common.count, text.split(",")))
