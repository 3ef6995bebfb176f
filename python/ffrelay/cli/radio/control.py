"""The ``ffrelay radio`` commands that talk to running nodes."""

import argparse
from typing import Any

from ...dsp.conditioning import BACK_OFF_DB, sample_power
from ...files.atomic import check_writable
from ...files.designs import load_design
from ...files.soundings import first_hop_offset
from ...frames.sounding import HOPS
from ...measure.statistics import binomial_interval
from ...model.checks import InputError
from ...model.design import OBJECTIVES, Design
from ...model.link import Link
from ...optimize.api import design
from ...optimize.progress import progress_bar
from ...radio.network import Network, Tally
from ...radio.profile import SUBCARRIERS
from ...radio.protocol import PORTS
from ...radio.survey import Survey, sound_recording
from .. import common
from .nodes import describe


def add_sound(parser: argparse.ArgumentParser) -> None:
    _add_addresses(parser, _sound)
    parser.add_argument("-o", "--output", required=True, metavar="FILE.npz")
    add = parser.add_argument_group(
        "from recordings of `--sound` bursts, with no nodes"
    ).add_argument
    add("--recordings", nargs=2, metavar=("AT_RELAY", "AT_DESTINATION"))
    pair: dict[str, Any] = {"nargs": 2, "metavar": ("SOURCE", "RELAY")}
    add("--antennas", type=common.count, default=[2, 2], help="that transmitted (2 2)", **pair)
    add("--back-off", type=float, default=[BACK_OFF_DB] * 2, help="in dB (12 12)", **pair)


def add_load(parser: argparse.ArgumentParser) -> None:
    _add_addresses(parser, _load)
    parser.add_argument("design", metavar="DESIGN")
    parser.add_argument(
        "--sounding", metavar="FILE", help="its channel file, if the relay has restarted since"
    )


def add_redesign(parser: argparse.ArgumentParser) -> None:
    _add_addresses(parser, _redesign)
    add_design_options(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="keep the design")


def add_test(parser: argparse.ArgumentParser) -> None:
    _add_addresses(parser, _test)
    add_test_options(parser)


def add_cancel(parser: argparse.ArgumentParser) -> None:
    _add_addresses(parser, lambda arguments: _network(arguments).cancel())


def add_status(parser: argparse.ArgumentParser) -> None:
    _add_addresses(parser, _status)


def add_design_options(parser: argparse.ArgumentParser) -> None:
    """The choices that `designed` reads."""
    add = parser.add_argument
    add("--relay-taps", type=common.count, default=8, metavar="L", help="1 is AF (8)")
    add("--streams", type=common.count, metavar="S", help="(as many as the antennas allow)")
    add("--objective", choices=OBJECTIVES, help="(ber, or rate with --target-ber)")
    add("--modulation", default="qpsk", metavar="NAME", help="(qpsk)")
    add("--target-ber", type=float, metavar="BER", help="load bits to meet this")


def add_test_options(parser: argparse.ArgumentParser) -> None:
    """The choices that `tested` reads."""
    add = parser.add_argument
    add("--frames", type=common.count, default=1000, metavar="N", help="(1000)")
    add("--payload", type=common.count, default=500, metavar="BYTES", help="in a frame (500)")


def designed(link: Link, arguments: argparse.Namespace) -> Design:
    """The design that the command line asks for."""
    return design(
        link.replace(relay_taps=arguments.relay_taps, streams=arguments.streams),
        arguments.objective or ("ber" if arguments.target_ber is None else "rate"),
        modulation=arguments.modulation,
        target_ber=arguments.target_ber,
    )


def tested(network: Network, arguments: argparse.Namespace) -> Tally:
    """Run the test that the command line asks for."""
    with progress_bar(max(arguments.frames, 1), "frame") as progress:
        return network.test(arguments.frames, arguments.payload, progress)


def tally_summary(tally: Tally) -> dict[str, Any]:
    """A test's results, for --json."""
    return {
        "frames_sent": tally.sent,
        "frames_received": tally.received,
        "frames_lost": tally.sent - tally.received,
        "frames_damaged": tally.damaged,
        "frames_missed": tally.missed,
        "bits": tally.bits,
        "errors": tally.errors,
        "ber": tally.ber,
        "ber_high": binomial_interval(tally.errors, tally.bits)[1] if tally.bits else None,
    }


def print_tallies(results: dict[str, dict[str, Any]]) -> None:
    """Print `tally_summary` results by name, with the ideal BER where they have one."""
    ideal = ["ideal_ber"] * all("ideal_ber" in result for result in results.values())
    rows: list[list[Any]] = [["", "Sent", "Received", "Damaged", "Missed", "Bits", "BER"]]
    rows[0] += ["Ideal link's BER"] * len(ideal)
    for name, result in results.items():
        counts = [result[f"frames_{fate}"] for fate in ("sent", "received", "damaged", "missed")]
        ber = f"< {result['ber_high']:.2g}" if result["ber"] == 0 else result["ber"]
        rows.append([name, *counts, result["bits"], ber, *(result[key] for key in ideal)])
    common.print_table(rows)


def survey_summary(survey: Survey) -> dict[str, Any]:
    """Both soundings, for --json. Any doubts about them go to stderr."""
    for warning in survey.warnings():
        common.say(f"warning: {warning}")
    return {
        name: {
            "shape": hop.taps.shape,
            "snr_db": hop.snr_db,
            "noise": float(hop.noise.mean()),
            "delay": float(hop.delay),
            "carrier_offset": hop.carrier_offset * SUBCARRIERS,
            "clock_offset_ppm": hop.clock_offset_ppm,
            "misfit_db": hop.misfit_db,
        }
        for name, hop in zip(HOPS, survey.hops, strict=True)
    }


def print_survey(summary: dict[str, Any]) -> None:
    """Print a `survey_summary`."""
    header = [
        "Hop",
        "Taps",
        "Rx",
        "Tx",
        "SNR dB",
        "Noise",
        "Delay",
        "Carrier",
        "Clock ppm",
        "Misfit dB",
    ]
    rows = [[name, *hop["shape"], *list(hop.values())[1:]] for name, hop in summary.items()]
    common.print_table([header, *rows])
    print("Delays are in samples, and carrier offsets in subcarrier spacings.")


def _add_addresses(parser: argparse.ArgumentParser, run: Any) -> None:
    for role, port in PORTS.items():
        parser.add_argument(f"--{role}", default=port, metavar="[HOST:]PORT", help=f"({port})")
    common.add_json(parser)
    parser.set_defaults(run_radio=run)


def _network(arguments: argparse.Namespace) -> Network:
    return Network({role: getattr(arguments, role) for role in PORTS})


def _sound(arguments: argparse.Namespace) -> None:
    if check_writable(arguments.output).suffix != ".npz":
        raise InputError(f"{arguments.output}: the channel file must end in .npz")
    if arguments.recordings:
        powers = sample_power(arguments.back_off[0]), sample_power(arguments.back_off[1])
        first, second = map(sound_recording, arguments.recordings, HOPS, arguments.antennas, powers)
        survey = Survey((first, second), powers)
    else:
        survey = _network(arguments).sound()
    survey.save(arguments.output)
    (common.print_json if arguments.json else print_survey)(survey_summary(survey))
    common.say(f"wrote {arguments.output}")


def _load(arguments: argparse.Namespace) -> None:
    chosen, network = load_design(arguments.design), _network(arguments)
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
    network = _network(arguments)
    survey = network.sound()
    hops, chosen = survey_summary(survey), designed(survey.link, arguments)
    network.load(chosen)
    if arguments.output:
        chosen.save(arguments.output)
    if arguments.json:
        common.print_json(common.design_summary(chosen) | {"sounding": hops})
    else:
        print_survey(hops)
        common.print_design(chosen)


def _test(arguments: argparse.Namespace) -> None:
    summary = tally_summary(tested(_network(arguments), arguments))
    if arguments.json:
        common.print_json(summary)
    else:
        print_tallies({"Frames": summary})


def _status(arguments: argparse.Namespace) -> None:
    statuses = {role: _network(arguments).status(role) for role in PORTS}
    if arguments.json:
        common.print_json(statuses)
    else:
        print("\n".join(map(describe, statuses.values())))
