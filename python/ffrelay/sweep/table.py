"""results.csv: one row for each point."""

import csv
import io
from collections.abc import Callable, Sized
from functools import partial
from typing import Any

import numpy as np

from ..measure.statistics import (
    BurstCount,
    Count,
    Mean,
    channel_mean,
    effective_channels,
    mean_ber,
    measured_ber,
    measured_goodput,
    measured_loss,
)
from ..model.checks import Array
from .experiment import OFDM_RELAY, Point
from .trial import Record

Row = dict[str, Any]

_SINCE_VERSION_2 = [
    "rate_per_sample",
    "rate_per_sample_low",
    "rate_per_sample_high",
    "leakage_share",
]


def summarise(point: Point, records: list[Record], packets: bool = False) -> Row:
    """Average a point's trials, given in the order of their realisations."""
    values = partial(_values, records)

    def mean(key: str) -> float | None:
        return float(values(key).mean()) if len(values(key)) else None

    row: Row = point._asdict() | {"antennas": "x".join(map(str, point.antennas))}
    row |= {"realisations": len(records), "loaded_realisations": len(values("ber"))}
    bits = mean("payload_bits" if point.coded else "bits_per_symbol") or 0
    for hop, snr in zip(("sr", "rd"), values("snr").mean(axis=0), strict=True):
        row[f"{hop}_snr_db"] = 10 * np.log10(snr)
        # The OFDM relay's own prefixes are not modelled, so it has no energy per bit.
        known = bits > 0 and point.method != OFDM_RELAY
        samples = mean("symbol_length")
        row[f"{hop}_ebn0_db"] = 10 * np.log10(snr * samples / bits) if known else None
    row |= _columns("sum_mse", channel_mean, values("mse"))
    row |= _columns("sum_rate", channel_mean, values("rate"))
    fir = [] if point.method == OFDM_RELAY else records
    row |= _columns("rate_per_sample", channel_mean, _per_sample(fir, _values(fir, "rate")))
    row |= _columns("bits_per_symbol", channel_mean, values("bits_per_symbol"))
    row |= _columns("predicted_ber", mean_ber, values("ber"))
    kind = BurstCount if point.coded else Count
    counts = [kind(*record["count"]) for record in records if "count" in record]
    row |= _columns("ber", measured_ber, counts)
    row |= {
        "bits": sum(count.bits for count in counts) if counts else None,
        "errors": sum(count.errors for count in counts) if counts else None,
        "effective_realisations": effective_channels(values("per" if point.coded else "ber")),
        "relay_power_used": mean("relay_power_used"),
        "converged": mean("converged"),
        "leakage_share": float(values("leakage_share").sum()) / len(records),
    }
    return row | _packet_columns(records, counts) if packets else row


def _packet_columns(records: list[Record], counts: list[Count]) -> Row:
    """A channel that carries nothing has no packet error rate, and a goodput of zero."""
    sent, lost = _values(records, "payload_bits"), [x["lost"] for x in records if "lost" in x]
    loss = goodput = per_sample = Mean(None)
    paying = [record for record in records if "goodput" in record]
    if counts:
        loss, rates = measured_loss(counts, lost)
        delivered = sent.copy()
        delivered[sent > 0] *= 1 - rates
        goodput = measured_goodput(delivered, float(sent.mean()), loss)
        mean_sent = float(_per_sample(paying, sent).mean())
        per_sample = measured_goodput(_per_sample(paying, delivered), mean_sent, loss)
    predicted = _values(paying, "goodput")
    return {
        **_columns("predicted_per", partial(mean_ber, top=1), _values(records, "per")),
        **_named("per", loss),
        **_columns("predicted_goodput", channel_mean, predicted),
        **_named("goodput", goodput),
        **_columns("predicted_goodput_per_sample", channel_mean, _per_sample(paying, predicted)),
        **_named("goodput_per_sample", per_sample),
        "packets": sum(count.symbols for count in counts) if counts else None,
        "packet_errors": sum(lost) if counts else None,
    }


def _values(records: list[Record], key: str) -> Array:
    return np.array([record[key] for record in records if key in record], float)


def _per_sample(records: list[Record], bits: Array) -> Array:
    """Each record's bits in an OFDM symbol, over its samples with the prefix."""
    return bits / _values(records, "symbol_length")


def _columns(name: str, average: Callable[[Any], Mean], values: Sized) -> Row:
    return _named(name, average(values) if len(values) else Mean(None))


def _named(name: str, estimate: Mean) -> Row:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))


def as_csv(rows: list[Row], format_version: int) -> bytes:
    """The table, to six digits. It holds no text of the user's.

    A setting that came after version 1 has a column only if some point uses it, and a table of
    version 1 keeps the columns that it had.
    """
    idle = [k for k, off in Point._field_defaults.items() if all(row[k] == off for row in rows)]
    idle += _SINCE_VERSION_2 if format_version == 1 else []
    keys = [key for key in rows[0] if key not in idle]
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(keys)
    for row in rows:
        writer.writerow(f"{x:.6g}" if isinstance(x, float) else x for x in map(row.get, keys))
    return output.getvalue().encode()
