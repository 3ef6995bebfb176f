"""``ffrelay radio source``, ``relay`` and ``destination``."""

import argparse
import gc
import json
import os
import re
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...dsp.conditioning import BACK_OFF_DB
from ...files.channels.soundings import first_hop_offset
from ...files.designs import load_design
from ...files.recordings.reader import PREFIXES, with_prefix
from ...frames.packets import MAX_PAYLOAD
from ...model.checks import InputError, whole_number
from ...model.design import Design
from ...radio import file_transfer
from ...radio.control.protocol import PORTS
from ...runtime.interrupts import abrupt
from .. import common
from . import front_ends, recordings, reports, window


def add_source(parser: argparse.ArgumentParser) -> None:
    _add_node(parser, "source", "tx")
    add = parser.add_argument
    add("--send", metavar="FILE", help="send this file, as soon as there is a design")
    add("--repeat", type=common.count, default=1, metavar="N", help="copies of the file (1)")
    add("--frames", type=common.count, metavar="N", help="send this many test frames")
    add("--payload", type=common.count, default=1000, metavar="BYTES", help="in a frame (1000)")
    parser.set_defaults(run_radio=_source)


def add_relay(parser: argparse.ArgumentParser) -> None:
    _add_node(parser, "relay", "rx", "tx")
    parser.add_argument("--sounding", metavar="FILE", help="the channel file behind --design")
    parser.set_defaults(run_radio=_relay)


def add_destination(parser: argparse.ArgumentParser) -> None:
    _add_node(parser, "destination", "rx")
    parser.add_argument("--save", metavar="FILE", help="write the file that arrives, once whole")
    parser.add_argument("--show", action="store_true", help="display the link in a window")
    parser.set_defaults(run_radio=_destination)


def _add_node(parser: argparse.ArgumentParser, role: str, *sides: str) -> None:
    add = parser.add_argument
    for side in sides:
        front_ends.add_side(parser, side)
    front_ends.add_references(parser)
    add("--sample-rate", type=float, metavar="HZ", help="(a played recording's, or 1e6)")
    add("--design", metavar="FILE", help="start with this design, rather than wait for one")
    add("--antennas", metavar="N" + "[xN]" * (role == "relay"), help="(the design's, or 2)")
    add(
        "--control",
        metavar="[HOST:]PORT",
        help=f"or off (127.0.0.1:{PORTS[role]}; off when playing or writing a recording)",
    )
    if "rx" in sides:
        add("--record", metavar="PATH", help="keep all that is received, as SigMF or raw:PATH")
    if "tx" in sides:
        add(
            "--back-off", type=float, default=BACK_OFF_DB, metavar="DB", help="from full scale (12)"
        )
        add("--sound", action="store_true", help="begin with a sounding burst")
    add("--supervised", action="store_true", help=argparse.SUPPRESS)
    common.add_json(parser)


def _source(arguments: argparse.Namespace) -> None:
    from ...blocks.framed.transmitter import framed_transmitter

    design = _design(arguments)
    _, antennas = _antennas(arguments, design, "source_antennas", "source_antennas")
    transmit = front_ends.read(arguments, "tx", antennas)
    # The emulated air works as hard on zeros as on frames, and would fall behind on a slow host.
    idle_rate = transmit.idle_rate / (4 if arguments.supervised else 1)
    block = framed_transmitter(design, arguments.back_off, 1, idle_rate, antennas)
    length = whole_number("--payload", arguments.payload, high=MAX_PAYLOAD)
    if arguments.sound:
        block.sound()
    if arguments.frames is not None:
        block.send_test(arguments.frames, length)
    if arguments.send:
        data = file_transfer.read_file(arguments.send)
        copies = whole_number("--repeat", arguments.repeat)
        block.send(file_transfer.pieces(data, lambda: min(length, block.max_payload()), copies))
    if _control_address(arguments) is None:
        if not (arguments.sound or arguments.frames or arguments.send):
            raise InputError("without a control port, give --send, --frames or --sound")
        if design is None and (arguments.frames or arguments.send):
            raise InputError("without a control port, frames need --design")
        block.close()
    _serve(arguments, block, transmit=transmit)


def _relay(arguments: argparse.Namespace) -> None:
    from ...blocks.framed.relay import radio_relay

    design = _design(arguments)
    ports = _antennas(arguments, design, "relay_inputs", "relay_outputs")
    receive = front_ends.read(arguments, "rx", ports[0])
    transmit = front_ends.read(arguments, "tx", ports[1])
    offset = first_hop_offset(arguments.sounding) if arguments.sounding else 0
    block = radio_relay(design, offset, arguments.back_off, 1, ports)
    if design and not arguments.sounding and receive.is_radio:
        common.say("warning: without --sounding, the relay ignores the first hop's carrier offset")
    recordings.check_outputs_differ(arguments, *ports)
    if arguments.sound:
        block.sound()
    _serve(arguments, block, receive, transmit)


def _destination(arguments: argparse.Namespace) -> None:
    from ...blocks.framed.receiver import framed_receiver

    design = _design(arguments)
    antennas, _ = _antennas(arguments, design, "destination_antennas", "destination_antennas")
    if arguments.show:
        window.check_screen()
    receive, controlled = front_ends.read(arguments, "rx", antennas), _control_address(arguments)
    if design is None and not controlled and not arguments.record:
        raise InputError("without a control port, give --design or --record")
    if arguments.save:
        recordings.check_save(arguments, antennas)
    collector = file_transfer.FileCollector(arguments.save) if arguments.save else None

    def collect(payload: bytes) -> None:
        if collector and not collector.complete:
            collector(payload)
            if collector.complete:
                common.say(f"wrote {arguments.save}")

    def done() -> bool:
        return bool(
            collector and collector.complete and not controlled and not receive.is_recording
        )

    _serve(arguments, framed_receiver(design, antennas, collect), receive, until=done)
    if collector and not collector.complete:
        raise RuntimeError(f"{arguments.save} was not written: {collector.shortfall()}")


def _design(arguments: argparse.Namespace) -> Design | None:
    return load_design(arguments.design) if arguments.design else None


def _antennas(arguments: argparse.Namespace, design: Design | None, *names: str) -> tuple[int, int]:
    """The counts that receive and that transmit. ``names`` are their attributes in a link."""
    designed = tuple(getattr(design.link, name) for name in names) if design else None
    if arguments.antennas is None:
        return (designed[0], designed[1]) if designed else (2, 2)
    pattern = r"([0-9]{1,9})" + r"(?:x([0-9]{1,9}))?" * (arguments.role == "relay")
    if not (match := re.fullmatch(pattern, arguments.antennas)):
        raise InputError(f"--antennas must be a count, not {arguments.antennas!r}")
    counts = int(match[1]), int(match.groups()[-1] or match[1])
    if designed and designed != counts:
        raise InputError(f"--antennas {arguments.antennas} does not fit {arguments.design}")
    return counts


def _control_address(arguments: argparse.Namespace) -> str | None:
    if arguments.control is None:
        offline = any(getattr(arguments, side, "").startswith(PREFIXES) for side in ("rx", "tx"))
        return None if offline else str(PORTS[arguments.role])
    return None if arguments.control == "off" else arguments.control


def _serve(
    arguments: argparse.Namespace,
    block: Any,
    receive: Any = None,
    transmit: Any = None,
    until: Callable[[], bool] | None = None,
) -> None:
    from ...optimize.blas_threads import single_threaded
    from ...radio.control.server import radio_control
    from ...radio.front_ends.hardware import node_status
    from ...radio.nodes import Node
    from ...runtime.runner import run

    path, address = getattr(arguments, "record", None), _control_address(arguments)
    record = replace(receive, device=with_prefix(path), transmit=True) if path else None
    control = radio_control(block, address) if address else None
    with abrupt():  # a driver can take long to give up, and nothing transmits yet
        node = Node(block, receive, transmit, record)
    showing = getattr(arguments, "show", False)
    closed = window.open_window(node, block, receive.sample_rate) if showing else bool
    if arguments.supervised:
        threading.Thread(target=_exit_with_supervisor, daemon=True).start()
        output = getattr(node.output, "address", None)
        print(json.dumps({"control": control and control.address, "tx": output}), flush=True)
    unannounced = [control] if control and not arguments.supervised else []

    def watch() -> bool:
        if unannounced:  # only now have the streams started
            where = unannounced.pop().address
            common.say(f"the {block.role} is running, with control at {where}; Ctrl-C ends it")
        return closed() or bool(until and until())

    gc.freeze()  # walking the imports' objects would stall the stream for 0.1 s each time
    try:
        with single_threaded():
            run(node, until=watch)
    finally:
        gc.unfreeze()
        if control:
            control.close()
        reports.print_status(node_status(block), arguments.json)


def _exit_with_supervisor() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os._exit(1)
