"""``ffrelay radio loopback``."""

import argparse
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...dsp.fec.belief_propagation import is_fast
from ...emulator.impairments import Flaws
from ...emulator.loopback import Loopback
from ...emulator.scene import Scene
from ...files.atomic import check_writable
from ...files.channels.names import ANTENNAS
from ...frames.packets import MAX_PAYLOAD
from ...measure.delivery import predict_delivery
from ...model.checks import InputError, whole_number
from ...model.fading import rayleigh_channel
from ...radio.control.network import Network
from ...radio.file_transfer import read_file
from .. import channels, common
from . import control, reports, window

_NOT_EMULATED = ("relay_delay", *ANTENNAS)
_FILE_MARGIN_DB = 6.0  # a file needs every frame, and the usual margin loses one in a few thousand


def add(parser: argparse.ArgumentParser) -> None:
    control.add_test_options(parser)
    control.add_design_options(parser)
    add = parser.add_argument
    add("--send", metavar="FILE", help="send this file first; the default margin is then 6 dB")
    add("--save", metavar="FILE", help="where the destination writes it")
    add("--change-channel", action="store_true", help="then move, test, redesign and test again")
    add("--show", action="store_true", help="display the link, until its window is closed")
    air = parser.add_argument_group("the emulated air")
    add = air.add_argument
    add("--seed", type=common.count, default=0, metavar="N", help="(0)")
    add("--snr", type=float, default=30, metavar="DB", help="of each hop, per sample (30)")
    add("--antennas", metavar="COUNTS", help="of the random 3-tap channel (2)")
    hops: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("SR", "RD")}
    add("--carrier-offsets", help="in subcarrier spacings (random, up to 3)", **hops)
    add("--clock-offsets", help="in ppm (random, up to 20)", **hops)
    add("--phase-noise", type=float, default=0, metavar="DEGREES", help="RMS in 80 samples (0)")
    add("--iq-imbalance", nargs=2, type=float, metavar=("DB", "DEGREES"), help="of each receiver")
    add("--saturation", type=float, metavar="DB", help="of each amplifier, above the mean power")
    add("--spur", nargs=2, type=float, metavar=("DB", "SUBCARRIER"), help="at the destination")
    add("--doppler", type=float, default=0, metavar="SPACINGS", help="the greatest shift (0)")
    common.add_interferers(air, "dB above the noise")
    channels.add_arguments(parser)
    common.add_json(parser)
    parser.set_defaults(run_radio=_run)


def _run(arguments: argparse.Namespace) -> None:
    whole_number("--frames", arguments.frames)
    whole_number("--payload", arguments.payload, high=MAX_PAYLOAD)
    scene, options = _scene(arguments), _file_options(arguments)
    if arguments.send and arguments.margin_db is None and control.closes_loop(arguments):
        arguments.margin_db = _FILE_MARGIN_DB
    ideal = _ideal(scene, arguments)
    if arguments.show:
        return _show(scene, arguments)
    results, unsaved = {}, _version(arguments.save)
    with Loopback(scene, options) as loopback:
        network = loopback.network
        measured = _redesign(network, arguments)
        results["Designed"] = _test(network, arguments, ideal)
        if arguments.change_channel:
            antennas = (*scene.sr.shape[:0:-1], *scene.rd.shape[:0:-1])
            sr, rd = rayleigh_channel(arguments.seed + 1000, antennas, len(scene.sr))
            moved = replace(scene, sr=sr, rd=rd)
            ideal = _ideal(moved, arguments)
            loopback.change_channel(moved)
            results["Channel changed"] = _test(network, arguments, ideal)
            _redesign(network, arguments)
            results["Redesigned"] = _test(network, arguments, ideal)

    if arguments.json:
        stages = {name.lower().replace(" ", "_"): result for name, result in results.items()}
        common.print_json(stages.pop("designed") | measured | stages)
    else:
        reports.print_survey(measured["sounding"])
        if "probing" in measured:
            print(reports.describe_round(measured["probing"]))
        print()
        reports.print_tallies(results)
        print("Damaged and missed frames are lost. The BER counts the damaged ones' bits too.")
    if arguments.send and _version(arguments.save) == unsaved:
        raise RuntimeError(f"{arguments.save} was not written, since frames were lost: raise --snr")


def _show(scene: Scene, arguments: argparse.Namespace) -> None:
    """Send test frames without end, and have the destination display them."""
    if arguments.send or arguments.change_channel or arguments.json:
        raise InputError("--show does not go with --send, --change-channel or --json")
    window.check_screen()
    with Loopback(scene, {"destination": ["--show"]}) as loopback:
        try:
            reports.print_survey(_redesign(loopback.network, arguments)["sounding"])
            loopback.network.keep_sending(arguments.payload)
            while True:
                loopback.watch()
                time.sleep(0.1)
        except RuntimeError:
            if loopback.processes["destination"].poll() != 0:  # else its window was closed
                raise


def _redesign(network: Network, arguments: argparse.Namespace) -> dict[str, Any]:
    """Sound, design and load, knowing nothing of the scene. A queued file leaves at once."""
    common.say("sounding both hops and designing")
    before = network.ends()
    _, measured = control.redesigned(network, arguments)
    if before.source.get("busy"):
        network.drain(before)
    return measured


def _ideal(scene: Scene, arguments: argparse.Namespace) -> dict[str, Any]:
    """What the same kind of design would do with perfect knowledge, no flaw and no overhead."""
    family = "ldpc" if is_fast() else "convolutional"  # as the nodes will find
    chosen = control.designed(scene.ideal_link(), arguments, family)
    goodput = predict_delivery(chosen).goodput / chosen.link.symbol_length if chosen.code else None
    return {"ideal_ber": chosen.predicted_ber, "ideal_goodput": goodput}


def _test(network: Network, arguments: argparse.Namespace, ideal: dict[str, Any]) -> dict[str, Any]:
    return reports.tally_summary(control.tested(network, arguments)) | ideal


def _scene(arguments: argparse.Namespace) -> Scene:
    if arguments.channel and arguments.antennas:
        raise InputError("--antennas does not go with --channel")
    if from_file := channels.read(arguments):
        link, origin = from_file
        common.say(origin)
        sr, rd = link["sr"], link["rd"]
        if left := [name for name in _NOT_EMULATED if name in link]:
            common.say(f"warning: the emulated air leaves out the file's {', '.join(left)}")
    else:
        sr, rd = rayleigh_channel(arguments.seed, arguments.antennas or 2)
    offsets = arguments.carrier_offsets, arguments.clock_offsets
    flaws = Flaws(
        phase_noise=arguments.phase_noise,
        iq_imbalance=arguments.iq_imbalance,
        saturation_db=arguments.saturation,
        spur=arguments.spur,
        doppler=arguments.doppler,
    )
    return Scene(
        sr, rd, arguments.snr, arguments.seed, *offsets, flaws, common.interferers(arguments)
    )


def _file_options(arguments: argparse.Namespace) -> dict[str, Sequence[str]]:
    if bool(arguments.send) != bool(arguments.save):
        raise InputError("--send and --save go together")
    if not arguments.send:
        return {}
    read_file(arguments.send)
    check_writable(arguments.save)
    common.check_not_input(arguments.save, [arguments.send])
    return {"source": [f"--send={arguments.send}"], "destination": [f"--save={arguments.save}"]}


def _version(path: str | None) -> tuple[int, int] | None:
    """Something that changes when the file is written."""
    if path is None or not Path(path).exists():
        return None
    return Path(path).stat().st_ino, Path(path).stat().st_mtime_ns
