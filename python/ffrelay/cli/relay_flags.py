"""The flags of ``design`` for the relay's duplexing, and for the constraints on the search."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files.designs import load_design
from ..files.numpy_files import read_npy, reading
from ..model.checks import Array, InputError
from ..model.link import DUPLEX, Link
from ..model.loop import LEVELS, Loop
from ..model.loop_level import loop_taps


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `with_duplexing` and `constraints` read."""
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


def with_duplexing(link: Link, arguments: argparse.Namespace) -> Link:
    """The link with the duplexing that the flags ask for. They override a channel file's."""
    levels = {name: value for name in LEVELS if (value := getattr(arguments, name)) is not None}
    loop, taps = link.loop, None if link.loop is None else link.loop.taps
    if arguments.loop_taps:
        taps = _array(arguments.loop_taps)
    if arguments.loop_db is not None:
        taps = loop_taps(link, arguments.loop_db, arguments.seed or 0, taps)
    if taps is not None:
        loop = Loop(taps, **levels) if loop is None else replace(loop, taps=taps, **levels)
    elif levels:
        flag = f"--{next(iter(levels)).replace('_', '-')}"
        raise InputError(f"{flag} needs a loop: give --loop-db or --loop-taps")
    delay = link.relay_delay
    if loop is not None and arguments.relay_delay is None:
        delay = max(delay, 1)
    return link.replace(loop=loop, duplex=arguments.duplex or link.duplex, relay_delay=delay)


def constraints(link: Link, arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `design` that the flags ask for."""
    return {
        "precoders": _precoders(arguments.precoders),
        "per_antenna": arguments.per_antenna,
        "relay_mask": _mask(link, arguments.relay_mask),
    }


def _precoders(text: str | None) -> Array | str | None:
    if text is None or text == "none":
        return text
    return _array(text) if _is_npy(text) else load_design(text).precoders


def _mask(link: Link, text: str | None) -> Any:
    if text is None:
        return None
    if text == "diagonal":
        return np.eye(link.relay_outputs, link.relay_inputs, dtype=bool)
    if re.fullmatch(r"[01]+(,[01]+)*", text):
        return [[digit == "1" for digit in row] for row in text.split(",")]
    if not _is_npy(text):
        raise InputError(
            f"--relay-mask takes diagonal, rows such as 110,011, or an .npy, not {text!r}"
        )
    return _array(text)


def _is_npy(path: str) -> bool:
    return Path(path).suffix.lower() == ".npy"


def _array(path: str) -> Array:
    with reading(path):
        return read_npy(path)
