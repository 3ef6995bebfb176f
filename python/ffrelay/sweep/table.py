"""The rows of results.csv, one for each point, and of trials.csv, one for each trial."""

import csv
import io
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from ..measure.statistics import (
    Count,
    Mean,
    channel_mean,
    decoded_count,
    effective_channels,
    mean_ber,
    measured_ber,
    measured_goodput,
    measured_loss,
    outage,
    packet_count,
)
from ..model.checks import Array
from .experiment import PATHS, Experiment
from .keys import KEYS, VERSION_1_KEYS, Point
from .trial import Record

Row = dict[str, Any]

_PATH_COLUMNS = [f"{path}_{kind}_db" for path in PATHS for kind in ("snr", "ebn0")]
_ONLY_IF_USED = {*KEYS, "sd_ebn0_db", "howled"} - {*VERSION_1_KEYS, "sr_snr_db", "rd_snr_db"}
_RATE_PER_SAMPLE = ("rate_per_sample", "rate_per_sample_low", "rate_per_sample_high")


def point_row(experiment: Experiment, point: Point, records: list[Record], version: int) -> Row:
    """Average a point's trials, given in the order of their realisations.

    ``version`` is the folder's. One before 3 keeps the table that it had.
    """
    channels = [_channel_values(point, record, version) for record in records]
    values = partial(_values, channels)

    def mean(name: str) -> float | None:
        return float(values(name).mean()) if len(values(name)) else None

    def estimate(name: str, average: Callable[[Array], Mean]) -> Mean:
        return average(values(name)) if len(values(name)) else Mean(None)

    def columns(name: str, average: Callable[[Array], Mean] = channel_mean) -> Row:
        return _named(name, estimate(name, average))

    snr = experiment.levels(point).snr
    if version < 3:  # those of the channels that were drawn, and not the model's
        snr = dict(zip(PATHS, _values(records, "snr").mean(axis=0), strict=False))
    counts = [_count(point, record) for record in records if "count" in record]
    row = {
        **_key_columns(experiment, point),
        "realisations": len(records),
        "loaded_realisations": len(values("predicted_ber")),
        **_path_columns(point, snr, mean("samples"), mean("payload_bits")),
        **columns("sum_mse"),
        **columns("sum_rate"),
        **columns("rate_per_sample"),
        **columns("bits_per_symbol"),
        **columns("predicted_ber", mean_ber),
        **_named("ber", measured_ber(counts) if counts else Mean(None)),
        "bits": sum(count.bits for count in counts) if counts else None,
        "errors": sum(count.errors for count in counts) if counts else None,
        "effective_realisations": effective_channels(
            values("predicted_per" if point.coded else "predicted_ber")
        ),
        "relay_power_used": mean("relay_power_used"),
        "converged": mean("converged"),
        "leakage_share": mean("leakage_share"),
        "howled": mean("howled"),
    }
    if experiment.settings.packet_bytes:
        lost = [record["lost"] for record in records if "lost" in record]
        loss = measured_loss(counts, lost)[0] if counts else Mean(None)
        row |= columns("predicted_per", partial(mean_ber, top=1)) | _named("per", loss)
        for name in ("goodput", "goodput_per_sample"):
            delivered = Mean(None)
            if counts:
                delivered = measured_goodput(values(name), mean(f"lossless_{name}") or 0, loss)
            elif version >= 3 and experiment.settings.measure:  # no channel carries anything
                delivered = estimate(name, channel_mean)
            row |= columns(f"predicted_{name}") | _named(name, delivered)
        row["packets"] = sum(count.symbols for count in counts) if counts else None
        row["packet_errors"] = sum(lost) if counts else None
    if (rate := experiment.outage_rate) is not None:
        row["outage_rate"] = rate
        row |= _named("outage", estimate("rate_per_sample", partial(outage, rate=rate)))
    return row


def trial_rows(
    experiment: Experiment, point: Point, records: list[Record], version: int
) -> Iterable[Row]:
    """A row for each of a point's trials. It has the values that `point_row` averages."""
    keys, snr = _key_columns(experiment, point), experiment.levels(point).snr
    for record in records:
        values = _channel_values(point, record, version)
        if not experiment.settings.measure:
            values |= dict.fromkeys(("goodput", "goodput_per_sample"))
        shares = experiment.relative_energies(record["realisation"])
        own = {path: value * shares.get(path, 1) for path, value in snr.items()}
        paths = _path_columns(point, own, values["samples"], values["payload_bits"])
        row = keys | {"realisation": record["realisation"]} | paths | values
        if (rate := experiment.outage_rate) is not None and values["rate_per_sample"] is not None:
            row |= {"outage_rate": rate, "outage": int(values["rate_per_sample"] < rate)}
        yield row


def _channel_values(point: Point, record: Record, version: int) -> Row:
    """One trial's results, by the names of their columns. None is for one that does not apply.

    A channel that carries nothing has no MSE and no error rates, and a goodput of zero.
    """
    values = {
        "sum_mse": record.get("mse"),
        "sum_rate": record["rate"],
        "bits_per_symbol": record.get("bits_per_symbol"),
        "predicted_ber": record.get("ber"),
        "relay_power_used": record.get("relay_power_used"),
        "converged": int(record["converged"]) if "converged" in record else None,
        "leakage_share": record.get("leakage_share", 0.0),
        "howled": int(record["howled"]) if "howled" in record else None,
        "predicted_per": record.get("per"),
        "predicted_goodput": record.get("goodput"),
        "goodput": 0.0 if record.get("payload_bits") == 0 else None,
        # These three are no columns.
        "lossless_goodput": record.get("payload_bits"),
        "payload_bits": record.get("payload_bits" if point.coded else "bits_per_symbol"),
        "samples": record["symbol_length"],
    }
    if "count" in record:
        count = _count(point, record)
        values |= {"ber": count.ber, "bits": count.bits, "errors": count.errors}
        if "lost" in record:
            per = packet_count(count, record["lost"]).ber
            values |= {"per": per, "goodput": record["payload_bits"] * (1 - per)}
            values |= {"packets": count.symbols, "packet_errors": record["lost"]}
    if version < 3 and point.method == "ofdm_relay":  # its own prefix was not recorded
        values["samples"] = None
    for name in ("sum_rate", "goodput", "predicted_goodput", "lossless_goodput"):
        known = values[name] is not None and values["samples"]
        per_sample = values[name] / values["samples"] if known else None
        values[f"{name.removeprefix('sum_')}_per_sample"] = per_sample
    return values


def _key_columns(experiment: Experiment, point: Point) -> Row:
    """The point's keys, with any budget that an SNR has set. The SNRs come later in a row."""
    row = {key: getattr(point, key) for key in KEYS if key not in _PATH_COLUMNS}
    row["antennas"] = "x".join(map(str, point.antennas))
    level = experiment.levels(point)
    for key, power in (
        ("source_power_db", level.source_power),
        ("relay_power_db", level.relay_power),
    ):
        if row[key] is None:
            row[key] = _decibels(power)
    return row


def _path_columns(
    point: Point, snr: dict[str, float], samples: float | None, bits: float | None
) -> Row:
    """Each path's SNR, and its Eb/N0 for OFDM symbols of these samples and payload bits."""
    slots = 2 if point.duplex == "half" else 1  # of which each node sends in one
    row: Row = dict.fromkeys(_PATH_COLUMNS)
    for path, value in snr.items():
        row[f"{path}_snr_db"] = _decibels(value)
        if samples and bits:
            row[f"{path}_ebn0_db"] = _decibels(value * samples / slots / bits)
    return row


def _decibels(power: float) -> float | None:
    """Rounded, so that a level of 0 dB does not come back as 1e-15."""
    return round(10 * float(np.log10(power)), 12) + 0.0 if power else None


def _count(point: Point, record: Record) -> Count:
    return (decoded_count(point.code) if point.coded else Count)(*record["count"])


def _values(rows: list[Row], name: str) -> Array:
    return np.array([row[name] for row in rows if row.get(name) is not None], float)


def _named(name: str, estimate: Mean) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))


def point_columns(rows: list[Row], version: int) -> list[str]:
    """The columns of results.csv. A key after version 1 has one only if some point uses it."""
    idle = {name for name in _ONLY_IF_USED if all(row[name] is None for row in rows)}
    if version == 1:
        idle |= {*_RATE_PER_SAMPLE, "leakage_share"}
    return [name for name in rows[0] if name not in idle]


def trial_columns(columns: list[str]) -> list[str]:
    """Those of results.csv that one channel has, with its number in the place of their count."""
    names = ["realisation" if name == "realisations" else name for name in columns]
    return [name for name in names if not name.endswith(("_low", "_high", "_realisations"))]


def write_csv(file: BinaryIO, columns: list[str], rows: Iterable[Row]) -> None:
    """Write a table, to six digits. It holds no text of the user's."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        writer.writerow(f"{x:.6g}" if isinstance(x, float) else x for x in map(row.get, columns))
    text.detach()  # flushes, and leaves the file open
