"""What a sweep's plots can show, and the words on their axes and in their captions."""

from typing import NamedTuple

from .curves import Curve, Entry, changes_along, phrase
from .experiment import Experiment
from .keys import KEYS


class Metric(NamedTuple):
    """An axis's label, and the columns that it shows."""

    label: str
    predicted: str
    measured: str = ""
    logarithmic: bool = False
    of_packets: bool = False


METRICS = {
    "mse": Metric("Sum MSE", "sum_mse"),
    "rate": Metric("Sum rate (bits per OFDM symbol)", "sum_rate"),
    "rate_per_sample": Metric("Sum rate (bits per sample with prefix)", "rate_per_sample"),
    "ber": Metric("BER", "predicted_ber", "ber", logarithmic=True),
    "bits_per_symbol": Metric("Bits per OFDM symbol", "bits_per_symbol"),
    "per": Metric("Packet error rate", "predicted_per", "per", logarithmic=True, of_packets=True),
    "goodput": Metric(
        "Goodput (bits per OFDM symbol)", "predicted_goodput", "goodput", of_packets=True
    ),
    "goodput_per_sample": Metric(
        "Goodput (bits per sample with prefix)",
        "predicted_goodput_per_sample",
        "goodput_per_sample",
        of_packets=True,
    ),
    "outage": Metric("Outage probability (below {:g} bits per sample)", "outage", logarithmic=True),
}
PLOTS = (*METRICS, *(f"{name}_cdf" for name in METRICS if name != "outage"))

# The columns that every point has, whichever keys set its levels.
DERIVED_AXES = {
    "sr_ebn0_db": "$E_b/N_0$ of the first hop (dB)",
    "rd_ebn0_db": "$E_b/N_0$ of the second hop (dB)",
    "sd_ebn0_db": "$E_b/N_0$ of the direct path (dB)",
}
for _key in ("source_power_db", "relay_power_db", "sr_snr_db", "rd_snr_db", "sd_snr_db"):
    DERIVED_AXES[_key] = KEYS[_key].label


def x_label(lines: list[Curve], x: str) -> str:
    """The axis's label, and below it every other key that changes along a curve."""
    label = DERIVED_AXES.get(x) or KEYS[x].label
    if x == "snr_db" and any(p.relay_position is not None for each in lines for p in each.points):
        label = "SNR at the source-destination distance (dB)"
    for key, values in changes_along(lines, x).items():
        listed = ", ".join(f"{value:g}" for value in values)
        if len(values) > 5 and values in (sorted(values), sorted(values, reverse=True)):
            listed = f"{values[0]:g} to {values[-1]:g}"
        label += f"\nwith {uncapitalised(KEYS[key].label)}: {listed}"
    return label


def uncapitalised(label: str) -> str:
    """A label for the middle of a line. An acronym keeps its capitals."""
    return label if label[:2].isupper() else label[0].lower() + label[1:]


def caption_of(experiment: Experiment, statistics: str, measured: bool) -> str:
    """What the plot's numbers are, and what they assume."""
    if not experiment.plot.caption:
        return ""
    sentences = [
        statistics,
        "Marks are measured in GNU Radio." if measured else "Predicted by the model.",
    ]
    relayed = (point for point in experiment.points if point.method != "no_relay")
    links = [experiment.link(point, 0) for point in relayed]
    if links and all(link.loop is None and link.duplex == "full" for link in links):
        sentences.append("Relays are ideal and full duplex.")
    elif links and all(link.duplex == "half" for link in links):
        sentences.append("Relays are half duplex.")
    return " ".join(sentences)


def fixed_keys(experiment: Experiment, entries: list[Entry]) -> str:
    """A line that names the keys which the sweep varies, but which these points share."""
    phrases = []
    for key in KEYS:
        everywhere = {getattr(point, key) for point in experiment.points} - {None}
        here = [point for point, _ in entries if getattr(point, key) is not None]
        if len(everywhere) > 1 and len({getattr(point, key) for point in here}) == 1:
            phrases += [] if key in ("method", "objective") else [phrase(here[0], key)]
    return f"\nwith {', '.join(phrases)}" if phrases else ""
