"""``ffrelay radio gain`` and ``level``."""

import argparse
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ...model import checks
from ...model.checks import InputError
from ...radio.control.gain_control import Reading, level
from ...radio.control.levels import GOOD_SNR_DB, advice
from ...radio.control.network import Network
from ...radio.control.protocol import HOP_ENDS, PORTS
from .. import common
from .control import add_addresses, network_of
from .nodes import describe


def add_gain(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _gain)
    parser.add_argument("node", choices=PORTS)
    parser.add_argument("side", choices=("rx", "tx"))
    parser.add_argument("gain", type=float, metavar="DB")


def add_level(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _level)
    add = parser.add_argument
    add(
        "--max-tx-gain",
        type=float,
        nargs="+",
        metavar="DB",
        help="the ceiling, or the source's and the relay's (each node's --tx-max-gain; "
        "without either, no transmit gain is raised)",
    )
    add("--snr", type=float, default=GOOD_SNR_DB, metavar="DB", help=f"to aim at ({GOOD_SNR_DB})")


class _Gain:
    """A node's gain, as a `levelling.Knob`. A transmit gain never stays above its ceiling."""

    def __init__(self, network: Network, role: str, side: str, ceiling: float | None) -> None:
        status, self._set = network.status(role), partial(network.set_gain, role, side)
        if f"{side}_gain" not in status:
            raise InputError(f"the {role} has no {side} radio whose gain can be changed")
        self.gain = status.figure(f"{side}_gain")
        limits = checks.shaped_array("a node's gains", status.get(f"{side}_gains"), (2,), float)
        self._low, self.high = map(float, limits)
        own = status.get("tx_max_gain")
        self.limit = "the radio's greatest" if own != self.high else "its node's --tx-max-gain"
        if ceiling is not None:
            if checks.real_number("--max-tx-gain", ceiling) < self._low:
                raise InputError(f"the {role}'s least tx gain is {self._low:g} dB, not {ceiling:g}")
            if ceiling < self.high:
                self.high, self.limit = ceiling, "--max-tx-gain"
        elif side == "tx" and own is None:
            self.high, self.limit = self.gain, "where it was, since no --max-tx-gain was given"

    def move(self, change: float) -> float:
        old, new = self.gain, min(max(self.gain + round(change), self._low), self.high)
        if new != old:
            self._set(new)
            self.gain = new
        return new - old


def _gain(arguments: argparse.Namespace) -> None:
    network, gain = network_of(arguments), checks.real_number("the gain", arguments.gain)
    network.status(arguments.node)  # it may be another node that answers there
    network.set_gain(arguments.node, arguments.side, gain)
    status = network.status(arguments.node)
    if arguments.json:
        common.print_json(status)
    else:
        print(describe(status))


def _level(arguments: argparse.Namespace) -> None:
    network, snr_db = network_of(arguments), checks.real_number("--snr", arguments.snr)
    ceilings = arguments.max_tx_gain or [None]
    if len(ceilings) > 2:
        raise InputError("--max-tx-gain takes one ceiling, or the source's and the relay's")
    gains = {
        hop: (_Gain(network, sender, "tx", ceiling), _Gain(network, listener, "rx", None))
        for (hop, (sender, listener)), ceiling in zip(HOP_ENDS.items(), ceilings * 2, strict=False)
    }
    for transmit, _ in gains.values():
        transmit.move(0)  # down to its ceiling, before anything is sent
    results = {}
    for hop, (transmit, receive) in gains.items():
        common.say(f"levelling hop {hop}")
        with _undone_on_failure(transmit):
            measure = partial(_read, network, hop, transmit, receive)
            reading = level(measure, transmit, receive, snr_db)
            _judge(hop, reading, transmit, snr_db)
        results[hop] = _summary(reading, transmit, receive)
    if arguments.json:
        common.print_json(results)
    else:
        rows = [[hop, *figures.values()] for hop, figures in results.items()]
        common.print_table([["Hop", "Tx gain", "Rx gain", "Level dBFS", "SNR dB"], *rows])
    common.say("a design holds for the gains that it was sounded at: now run `radio redesign`")


@contextmanager
def _undone_on_failure(transmit: _Gain) -> Iterator[None]:
    """Else a missing cable would be plugged in at the greatest gain."""
    start = transmit.gain
    try:
        yield
    except BaseException:
        with suppress(InputError, RuntimeError):
            if transmit.move(min(0, math.floor(start - transmit.gain))):
                common.say(f"the transmit gain is back at {transmit.gain:g} dB")
        raise


def _read(network: Network, hop: str, transmit: _Gain, receive: _Gain) -> Reading:
    reading = network.read_level(hop)
    found = "no burst" if reading.snr_db is None else f"SNR {reading.snr_db:.0f} dB"
    common.say(
        f"  tx {transmit.gain:g} dB, rx {receive.gain:g} dB: {reading.heard.loudest:.0f} dBFS, "
        f"{found}{', clips' * reading.heard.clips}"
    )
    return reading


def _summary(reading: Reading, transmit: _Gain, receive: _Gain) -> dict[str, Any]:
    return {
        "tx_gain": transmit.gain,
        "rx_gain": receive.gain,
        "level_dbfs": reading.heard.loudest,
        "snr_db": reading.snr_db,
    }


def _judge(hop: str, reading: Reading, transmit: _Gain, snr_db: float) -> None:
    """Raise if the hop is of no use, and warn if it falls short."""
    sender, listener = HOP_ENDS[hop]
    capped = transmit.gain >= transmit.high
    ceiling = f"the {sender}'s tx gain may not pass {transmit.high:g} dB, {transmit.limit}"
    if reading.heard.clips:
        raise RuntimeError(f"the {listener} clips at the least gains: add an attenuator")
    if reading.snr_db is None:
        raise RuntimeError(
            f"the {listener} finds no burst; {advice(reading.heard, sender, listener)}"
            + f". But {ceiling}" * capped
        )
    if reading.snr_db < snr_db - 3:
        cause = ceiling if capped else "more transmit gain does not help"
        common.say(f"warning: hop {hop} is {snr_db - reading.snr_db:.0f} dB short, and {cause}")
