"""results.csv: one row for each point."""

import csv
import io
from typing import Any

import numpy as np

from ..measure.statistics import (
    Count,
    Mean,
    channel_mean,
    effective_channels,
    mean_ber,
    measured_ber,
)
from .experiment import YARDSTICK, Point
from .trial import Record

Row = dict[str, Any]


def summarise(point: Point, records: list[Record]) -> Row:
    """Average a point's trials, given in the order of their realisations."""

    def values(key: str) -> Any:
        return np.array([record[key] for record in records if key in record], float)

    def mean(key: str) -> float | None:
        return float(values(key).mean()) if len(values(key)) else None

    def columns(name: str, estimate: Mean) -> Row:
        return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))

    row: Row = point._asdict() | {"antennas": "x".join(map(str, point.antennas))}
    row |= {"realisations": len(records), "loaded_realisations": len(values("ber"))}
    bits = float(values("bits_per_symbol").mean())
    for hop, snr in zip(("sr", "rd"), values("snr").mean(axis=0), strict=True):
        row[f"{hop}_snr_db"] = 10 * np.log10(snr)
        # The yardstick's own prefixes are not modelled, so it has no energy per bit.
        known = bits > 0 and point.method != YARDSTICK
        samples = records[0]["symbol_length"]
        row[f"{hop}_ebn0_db"] = 10 * np.log10(snr * samples / bits) if known else None
    for key, name, average in (
        ("mse", "sum_mse", channel_mean),
        ("rate", "sum_rate", channel_mean),
        ("bits_per_symbol", "bits_per_symbol", channel_mean),
        ("ber", "predicted_ber", mean_ber),
    ):
        row |= columns(name, average(values(key)) if len(values(key)) else Mean(None))
    counts = [Count(*record["count"]) for record in records if "count" in record]
    row |= columns("ber", measured_ber(counts) if counts else Mean(None))
    return row | {
        "bits": sum(count.bits for count in counts) if counts else None,
        "errors": sum(count.errors for count in counts) if counts else None,
        "effective_realisations": effective_channels(values("ber")),
        "relay_power_used": mean("relay_power_used"),
        "converged": mean("converged"),
    }


def as_csv(rows: list[Row]) -> bytes:
    """The table, to six digits. It holds no text of the user's."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(f"{x:.6g}" if isinstance(x, float) else x for x in row.values())
    return output.getvalue().encode()
