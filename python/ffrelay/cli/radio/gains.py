"""``ffrelay radio gain`` and ``level``."""

import argparse
import math
from contextlib import suppress
from functools import partial
from typing import Any

from ...model import checks
from ...model.checks import InputError
from ...radio.control.gain_control import Gain, level
from ...radio.control.levels import GOOD_SNR_DB, Reading, advice
from ...radio.control.network import Network
from ...radio.control.protocol import HOP_ENDS, PORTS
from .. import common
from .control import add_addresses, network_of
from .reports import print_status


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


def _gain(arguments: argparse.Namespace) -> None:
    network, gain = network_of(arguments), checks.real_number("the gain", arguments.gain)
    network.status(arguments.node)  # it may be another node that answers there
    network.set_gain(arguments.node, arguments.side, gain)
    print_status(network.status(arguments.node), arguments.json)


def _level(arguments: argparse.Namespace) -> None:
    network, snr_db = network_of(arguments), checks.real_number("--snr", arguments.snr)
    ceilings = arguments.max_tx_gain or [None]
    if len(ceilings) > 2:
        raise InputError("--max-tx-gain takes one ceiling, or the source's and the relay's")
    gains = {
        hop: (Gain(network, sender, "tx", ceiling), Gain(network, listener, "rx", None))
        for (hop, (sender, listener)), ceiling in zip(HOP_ENDS.items(), ceilings * 2, strict=False)
    }
    for transmit, _ in gains.values():
        transmit.move(0)  # down to its ceiling, before anything is sent
    results = {hop: _level_hop(network, hop, *gains[hop], snr_db) for hop in gains}
    if arguments.json:
        common.print_json(results)
    else:
        rows = [[hop, *figures.values()] for hop, figures in results.items()]
        common.print_table([["Hop", "Tx gain", "Rx gain", "Level dBFS", "SNR dB"], *rows])
    common.say("a design holds for the gains that it was sounded at: now run `radio redesign`")


def _level_hop(
    network: Network, hop: str, transmit: Gain, receive: Gain, snr_db: float
) -> dict[str, Any]:
    common.say(f"levelling hop {hop}")
    start = transmit.gain
    try:
        reading = level(partial(_read, network, hop, transmit, receive), transmit, receive, snr_db)
        _judge(hop, reading, transmit, snr_db)
    except BaseException:  # else a missing cable would be plugged in at the greatest gain
        with suppress(InputError, RuntimeError):
            if transmit.move(min(0, math.floor(start - transmit.gain))):
                common.say(f"the transmit gain is back at {transmit.gain:g} dB")
        raise
    return {
        "tx_gain": transmit.gain,
        "rx_gain": receive.gain,
        "level_dbfs": reading.heard.loudest,
        "snr_db": reading.snr_db,
    }


def _read(network: Network, hop: str, transmit: Gain, receive: Gain) -> Reading:
    reading = network.read_level(hop)
    found = "no burst" if reading.snr_db is None else f"SNR {reading.snr_db:.0f} dB"
    common.say(
        f"  tx {transmit.gain:g} dB, rx {receive.gain:g} dB: {reading.heard.loudest:.0f} dBFS, "
        f"{found}{', clips' * reading.heard.clips}"
    )
    return reading


def _judge(hop: str, reading: Reading, transmit: Gain, snr_db: float) -> None:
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
