"""The ``ffrelay radio`` commands that talk to running nodes."""

import argparse
import json
import time
from typing import Any

from ...dsp.conditioning import BACK_OFF_DB, sample_power
from ...files.atomic import check_writable
from ...files.channels.soundings import first_hop_offset
from ...files.designs import load_design
from ...files.recordings.reader import agreed_rate
from ...frames.format import MARGIN
from ...frames.packets import MAX_PAYLOAD
from ...frames.sounding.burst import HOPS
from ...model.checks import InputError, positive, whole_number
from ...model.coding import CODE_CHOICES, PACKET_BYTES
from ...model.design import OBJECTIVES, Design, margin
from ...model.link import Link
from ...optimize.api import design
from ...optimize.progress import progress_bar
from ...radio.control.link_adaptation import MARGIN_DB, Adapter, Outcome, goodput_design
from ...radio.control.network import Network, Tally
from ...radio.control.protocol import PORTS
from ...radio.control.survey import Survey, sound_recording
from .. import common
from . import reports

_SIZES = ("relay_taps", "streams", "cp_length")


def add_sound(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _sound)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.npz")
    add = parser.add_argument_group(
        "from recordings of `--sound` bursts, with no nodes"
    ).add_argument
    add("--recordings", nargs=2, metavar=("AT_RELAY", "AT_DESTINATION"))
    pair: dict[str, Any] = {"nargs": 2, "metavar": ("SOURCE", "RELAY")}
    add("--antennas", type=common.count, default=[2, 2], help="that transmitted (2 2)", **pair)
    add("--back-off", type=float, default=[BACK_OFF_DB] * 2, help="in dB (12 12)", **pair)


def add_load(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _load)
    parser.add_argument("design", metavar="DESIGN")
    parser.add_argument(
        "--sounding", metavar="FILE", help="its channel file, if the relay has restarted since"
    )


def add_redesign(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _redesign)
    add_design_options(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="keep the design")


def add_adapt(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _adapt)
    _add_loading_options(parser)
    add = parser.add_argument
    add("--continual", action="store_true", help="go on until Ctrl-C, with a line for each round")
    add("--interval", type=float, metavar="SECONDS", help="between rounds; implies --continual (1)")
    add("-o", "--output", metavar="FILE", help="keep the latest design")


def add_test(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _test)
    add_test_options(parser)


def add_cancel(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, lambda arguments: network_of(arguments).cancel())


def add_status(parser: argparse.ArgumentParser) -> None:
    add_addresses(parser, _status)


def add_design_options(parser: argparse.ArgumentParser) -> None:
    """The choices that `designed` reads."""
    add = parser.add_argument
    add("--relay-taps", type=common.count, default=8, metavar="L", help="1 is AF (8)")
    add("--streams", type=common.count, metavar="S", help="(as many as the antennas allow)")
    add(
        "--cp-length",
        type=common.count,
        metavar="N",
        help=f"fix it; frames add {MARGIN} (the best)",
    )
    add("--objective", choices=OBJECTIVES, help="design for this by the model alone")
    add("--modulation", metavar="NAME", help="the same, for objective ber by default (qpsk)")
    add("--target-ber", type=float, metavar="BER", help="the same, with bits loaded to meet this")
    _add_loading_options(parser)


def _add_loading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--code",
        choices=CODE_CHOICES,
        metavar="CODE",
        help=f"{common.CODES_HELP} (the nodes' best)",
    )
    add("--margin-db", type=float, metavar="DB", help=f"the SINR safety margin ({MARGIN_DB:g})")
    add("--packet-bytes", type=common.count, metavar="N", help=f"to load for ({PACKET_BYTES})")


def add_test_options(parser: argparse.ArgumentParser) -> None:
    """The choices that `tested` reads."""
    add = parser.add_argument
    add("--frames", type=common.count, default=1000, metavar="N", help="(1000)")
    add("--payload", type=common.count, default=500, metavar="BYTES", help="in a frame (500)")


def designed(link: Link, arguments: argparse.Namespace, family: str) -> Design:
    """The model's design that the command line asks for. Goodput's codes default to ``family``."""
    common.check_modulation(arguments)
    link = link.replace(**{name: getattr(arguments, name) for name in _SIZES})
    if closes_loop(arguments):
        return goodput_design(link, _margin(arguments), arguments.code or family)
    if arguments.packet_bytes is not None:
        raise InputError("--packet-bytes is for probing: give no objective, modulation or target")
    for_goodput = arguments.objective == "goodput"
    return design(
        link,
        arguments.objective or ("ber" if arguments.target_ber is None else "rate"),
        modulation=arguments.modulation or "qpsk",
        target_ber=arguments.target_ber,
        per_antenna=True,
        code=arguments.code or (family if for_goodput else None),
        margin_db=_margin(arguments) if for_goodput else arguments.margin_db,
    )


def redesigned(network: Network, arguments: argparse.Namespace) -> tuple[Design, dict[str, Any]]:
    """Sound, design and load as the command line asks. Also returns the figures for --json."""
    adapter, survey = _adapter(network, arguments), network.sound()
    measured = {"sounding": reports.survey_summary(survey)}
    if closes_loop(arguments):
        outcome = adapter.redesign(survey, *(getattr(arguments, name) for name in _SIZES))
        return outcome.design, measured | {"probing": reports.round_summary(outcome)}
    chosen = designed(survey.link, arguments, network.best_codes())
    network.load(chosen)
    return chosen, measured


def tested(network: Network, arguments: argparse.Namespace) -> Tally:
    """Run the test that the command line asks for."""
    with progress_bar(max(arguments.frames, 1), "frame") as progress:
        return network.test(arguments.frames, arguments.payload, progress)


def closes_loop(arguments: argparse.Namespace) -> bool:
    """Whether the loading is left to the probes."""
    return all(getattr(arguments, x) is None for x in ("objective", "modulation", "target_ber"))


def _margin(arguments: argparse.Namespace) -> float:
    return MARGIN_DB if arguments.margin_db is None else margin(arguments.margin_db)


def _adapter(network: Network, arguments: argparse.Namespace) -> Adapter:
    length = PACKET_BYTES if arguments.packet_bytes is None else arguments.packet_bytes
    length = whole_number("--packet-bytes", length, high=MAX_PAYLOAD)
    return Adapter(network, margin_db=_margin(arguments), code=arguments.code, packet_bytes=length)


def add_addresses(parser: argparse.ArgumentParser, run: Any) -> None:
    """The flags of every command that talks to nodes, and the function that runs it."""
    for role, port in PORTS.items():
        parser.add_argument(f"--{role}", default=port, metavar="[HOST:]PORT", help=f"({port})")
    common.add_json(parser)
    parser.set_defaults(run_radio=run)


def network_of(arguments: argparse.Namespace) -> Network:
    """The nodes that `add_addresses` names."""
    return Network({role: getattr(arguments, role) for role in PORTS})


def _sound(arguments: argparse.Namespace) -> None:
    if check_writable(arguments.output).suffix != ".npz":
        raise InputError(f"{arguments.output}: the channel file must end in .npz")
    if arguments.recordings:
        agreed_rate(arguments.recordings)  # both hops' taps must be equally far apart
        powers = sample_power(arguments.back_off[0]), sample_power(arguments.back_off[1])
        first, second = map(sound_recording, arguments.recordings, HOPS, arguments.antennas, powers)
        survey = Survey((first, second), powers)
    else:
        survey = network_of(arguments).sound()
    survey.save(arguments.output)
    (common.print_json if arguments.json else reports.print_survey)(reports.survey_summary(survey))
    common.say(f"wrote {arguments.output}")


def _load(arguments: argparse.Namespace) -> None:
    chosen, network = load_design(arguments.design), network_of(arguments)
    offset = first_hop_offset(arguments.sounding) if arguments.sounding else None
    network.load(chosen)
    if offset is not None:
        network.tune(offset)
    elif not network.status("relay").get("carrier_offset"):
        common.say("warning: the relay does not know its carrier offset; give --sounding")
    _status(arguments)


def _redesign(arguments: argparse.Namespace) -> None:
    if arguments.output:
        check_writable(arguments.output)
    chosen, measured = redesigned(network_of(arguments), arguments)
    if arguments.output:
        chosen.save(arguments.output)
    if arguments.json:
        common.print_json(common.design_summary(chosen) | measured)
    else:
        reports.print_survey(measured["sounding"])
        common.print_design(chosen)
        if "probing" in measured:
            print("Those figures are the model's. The probes' follow.")
            print(reports.describe_round(measured["probing"]))


def _adapt(arguments: argparse.Namespace) -> None:
    if arguments.output:
        check_writable(arguments.output)
    interval = 1 if arguments.interval is None else arguments.interval
    positive("--interval", interval, or_zero=True)
    adapter = _adapter(network_of(arguments), arguments)
    if not arguments.continual and arguments.interval is None:
        return _report_round(adapter.adapt(), arguments)
    while True:
        try:
            _report_round(adapter.adapt(), arguments)
        except RuntimeError as error:  # a link that is down now may come back
            common.say(f"warning: {error}")
        time.sleep(min(interval, 1e6))


def _report_round(outcome: Outcome, arguments: argparse.Namespace) -> None:
    summary = reports.round_summary(outcome)
    if outcome.survey:
        summary["sounding"] = reports.survey_summary(outcome.survey)
    if arguments.output:
        outcome.design.save(arguments.output)
    print(json.dumps(summary) if arguments.json else reports.describe_round(summary), flush=True)


def _test(arguments: argparse.Namespace) -> None:
    summary = reports.tally_summary(tested(network_of(arguments), arguments))
    if arguments.json:
        common.print_json(summary)
    else:
        reports.print_tallies({"Frames": summary})


def _status(arguments: argparse.Namespace) -> None:
    statuses = {role: network_of(arguments).status(role) for role in PORTS}
    if arguments.json:
        common.print_json(statuses)
    else:
        for status in statuses.values():
            reports.print_status(status, as_json=False)
