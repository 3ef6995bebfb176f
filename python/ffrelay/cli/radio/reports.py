"""Tests, soundings and rounds of adapting, as figures for --json and as text."""

from typing import Any

import numpy as np

from ...frames.sounding.burst import HOPS
from ...measure.statistics import binomial_interval
from ...radio.control.link_adaptation import Outcome
from ...radio.control.network import Tally
from ...radio.control.survey import Survey
from ...radio.profile import SUBCARRIERS
from .. import common

_IDEALS = {"ideal_goodput": "Ideal link's", "ideal_ber": "Ideal link's BER"}


def print_status(status: dict[str, Any], as_json: bool) -> None:
    """Print a node's status, as JSON or in one line."""
    if as_json:
        return common.print_json(status)
    shown = {k: v for k, v in status.items() if k not in ("role", "instance") and v is not None}
    figures = (f"{k} {v:.4g}" if isinstance(v, float) else f"{k} {v}" for k, v in shown.items())
    print(f"{status['role']}: {', '.join(figures)}", flush=True)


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
        "goodput": tally.goodput,
    }


def print_tallies(results: dict[str, dict[str, Any]]) -> None:
    """Print `tally_summary` results by name, with the ideal link's figure where they have one."""
    first = next(iter(results.values()))
    ideal = [key for key in _IDEALS if first.get(key) is not None][:1]
    rows: list[list[Any]] = [["", "Sent", "Received", "Damaged", "Missed", "Bits", "BER"]]
    rows[0] += ["Goodput", *(_IDEALS[key] for key in ideal)]
    for name, result in results.items():
        counts = [result[f"frames_{fate}"] for fate in ("sent", "received", "damaged", "missed")]
        ber = f"< {result['ber_high']:.2g}" if result["ber"] == 0 else result["ber"]
        rows.append([name, *counts, result["bits"], ber, *(result[x] for x in ["goodput", *ideal])])
    common.print_table(rows)
    print("Goodput is in payload bits for each sample sent.")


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


def describe_round(summary: dict[str, Any]) -> str:
    """A `round_summary` in one line."""
    sinr = " and ".join(f"{value:.1f}" for value in summary["sinr_db"])
    return (
        f"{summary['action']}: median SINR {sinr} dB by stream; {summary['bits_per_symbol']} bits "
        f"per OFDM symbol at {common.describe_code(summary['code'])}, "
        f"with a margin of {summary['margin_db']:g} dB"
    )


def round_summary(outcome: Outcome) -> dict[str, Any]:
    chosen = outcome.design
    median = np.median(outcome.sinr[chosen.link.used], axis=0)
    return {
        "action": outcome.action,
        "sinr_db": (10 * np.log10(np.maximum(median, 1e-10))).tolist(),
        "level_db": outcome.level_db,
        **{name: getattr(chosen, name) for name in ("bits_per_symbol", "code", "margin_db")},
    }
