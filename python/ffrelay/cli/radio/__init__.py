"""``ffrelay radio``."""

import argparse

from . import control, gains, loopback, nodes

_COMMANDS = {
    "loopback": ("run all three nodes on this computer, through an emulated air", loopback.add),
    "source": ("run the source node", nodes.add_source),
    "relay": ("run the relay node", nodes.add_relay),
    "destination": ("run the destination node", nodes.add_destination),
    "level": ("set the radios' gains, so that both hops are heard well", gains.add_level),
    "gain": ("change one radio's gain", gains.add_gain),
    "sound": ("measure both hops, and write a channel file", control.add_sound),
    "load": ("hand a design to the running nodes", control.add_load),
    "redesign": ("sound, design, probe and load in one step", control.add_redesign),
    "adapt": ("fit the loading and the code to the link, once or continually", control.add_adapt),
    "test": ("send test frames, and count losses and bit errors", control.add_test),
    "cancel": ("stop the source sending what it has queued", control.add_cancel),
    "status": ("print each node's state and counts", control.add_status),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    commands = parser.add_subparsers(metavar="COMMAND", dest="role", required=True)
    for name, (summary, add) in _COMMANDS.items():
        add(commands.add_parser(name, help=summary, description=summary, allow_abbrev=False))


def run(arguments: argparse.Namespace) -> int | None:
    return arguments.run_radio(arguments)
