"""The flags of ``design`` for the relay's duplexing, and for the constraints on the search."""

import argparse
from pathlib import Path
from typing import Any

from ..files.designs import load_design
from ..files.numpy_files import read_npy, reading
from ..model.checks import Array, InputError
from ..model.link import DUPLEX, Link
from ..model.loop import LEVELS
from ..model.loop_level import with_loop


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `with_loop_flags` and `constraints` read."""
    add = parser.add_argument_group(
        "duplexing (by default, the relay never hears itself)"
    ).add_argument
    add("--duplex", choices=DUPLEX, help="half: the source and the relay send in turn (full)")
    add("--loop-db", type=float, metavar="DB", help="it hears itself this far above its noise")
    add("--loop-taps", metavar="FILE", help="measured taps, an .npy of (tap, rx, tx)")
    add("--transmit-noise-db", type=float, metavar="DB", help="relative to what it sends (-30)")
    add("--receive-noise-db", type=float, metavar="DB", help="relative to its own echo (-60)")
    add("--canceller-error-db", type=float, metavar="DB", help="relative to the loop's taps (none)")

    add = parser.add_argument_group("constraints").add_argument
    add("--precoders", metavar="none|FILE", help="no precoding; or keep a design's, or an .npy")
    add("--per-antenna", action="store_true", help="each antenna gets an equal share of a budget")
    add("--relay-mask", metavar="MASK", help="diagonal; a row for each output, as 110,011; an .npy")


def with_loop_flags(link: Link, arguments: argparse.Namespace) -> Link:
    """The link with the loop that the flags ask for. They override a channel file's."""
    levels = {name: value for name in LEVELS if (value := getattr(arguments, name)) is not None}
    taps = _array(arguments.loop_taps) if arguments.loop_taps else None
    if levels and taps is None and arguments.loop_db is None and link.loop is None:
        flag = f"--{next(iter(levels)).replace('_', '-')}"
        raise InputError(f"{flag} needs a loop: give --loop-db or --loop-taps")
    link = with_loop(link, taps, arguments.loop_db, arguments.seed or 0, **levels)
    if arguments.relay_delay is None:
        return link
    return link.replace(relay_delay=arguments.relay_delay)  # which refuses 0 with a loop


def constraints(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `design` that the flags ask for."""
    mask = arguments.relay_mask
    return {
        "precoders": _precoders(arguments.precoders),
        "per_antenna": arguments.per_antenna,
        "relay_mask": _array(mask) if mask and _is_npy(mask) else mask,
    }


def _precoders(text: str | None) -> Array | str | None:
    if text is None or text == "none":
        return text
    return _array(text) if _is_npy(text) else load_design(text).precoders


def _is_npy(path: str) -> bool:
    return Path(path).suffix.lower() == ".npy"


def _array(path: str) -> Array:
    with reading(path):
        return read_npy(path)
