"""Sorting a sweep's rows into named and styled curves."""

from typing import Any, NamedTuple

from ..measure.plot_style import COLOURS, MARKERS, method_name
from .experiment import OFDM_RELAY, Point
from .table import Row

_LINES = {"alternating": "--", "sdp": (0, (5, 1, 1, 1, 1, 1)), "joint": "-", OFDM_RELAY: ":"}
_PHRASES = {
    "source_power_db": "$P_s$ {:g} dB",
    "relay_power_db": "$P_r$ {:g} dB",
    "relay_taps": "{} taps",
    "estimate_error_db": "error {:g} dB",
    "target_ber": "target {:g}",
    "iterations": "{} iterations",
    "code": "rate {}",
    "margin_db": "margin {:g} dB",
    "cp_length": "prefix {}",
    "relay_delay": "delay {}",
    "direct_gain_db": "direct path {:g} dB",
    "relay_interferer_db": "{:g} dB at the relay",
    "destination_interferer_db": "{:g} dB at the destination",
    "interferer_frequency": "frequency {:g}",
    "interferer_bandwidth": "bandwidth {:g}",
    "interferer_angle": "{:g}°",
    "receiver": "{} receiver",
}
# These are blank wherever another setting is off, which is no difference of their own.
_DEPENDENT = ("interferer_frequency", "interferer_bandwidth", "interferer_angle", "receiver")
_ABSENT = {"estimate_error_db": "perfect knowledge", "iterations": "converged"}
_ABSENT |= {"cp_length": "full prefix", "direct_gain_db": "no direct path"}
_ABSENT |= dict.fromkeys(("relay_interferer_db", "destination_interferer_db"), "no interferer")
_OBJECTIVES = {"mse": "MSE", "ber": "BER", "rate": "rate", "goodput": "goodput"}


class Curve(NamedTuple):
    """Rows that differ only along the x axis. ``style`` holds Matplotlib's keywords."""

    name: str
    rows: list[Row]
    style: dict[str, Any]


def curves(rows: list[Row], x: str) -> list[Curve]:
    """The line shows the method, and the colour and marker show the other settings."""
    along = {"sr": "source_power_db", "rd": "relay_power_db"}.get(x[:2], x)
    fir = [row for row in rows if row["method"] != OFDM_RELAY]
    varying = [
        key
        for key in Point._fields
        if (len({row[key] for row in fir}) > 1 and key not in _DEPENDENT)
        or len({row[key] for row in rows} - {None}) > 1
        if key != along and not _follows(rows, key, along)
    ]
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in sorted(rows, key=lambda row: list(_LINES).index(row["method"])):
        if row[x] is None and x != along:
            continue  # it has no Eb/N0
        method = row["method"] if x != "method" else None
        groups.setdefault((method, row[x] is None, *map(row.get, varying)), []).append(row)

    # Objectives share colours unless one method has several.
    pairs = {(row["method"], row["objective"]) for row in rows}
    shared = {"method", "objective"} if len(pairs) == len(dict(pairs)) else {"method"}
    colouring = [key for key in varying if key not in shared] or varying
    lone_ofdm_relay = sum(key[0] == OFDM_RELAY for key in groups) == 1
    looks: dict[tuple[Any, ...], int] = {}
    result = []
    for (method, level, *_), group in groups.items():
        style = {"color": "black", "marker": "", "ls": _LINES[method or "joint"]}
        if not (method == OFDM_RELAY and lone_ofdm_relay):
            look = looks.setdefault(tuple(map(group[0].get, colouring)), len(looks))
            style |= {"color": COLOURS[look % len(COLOURS)], "marker": MARKERS[look % len(MARKERS)]}
            style |= {"mfc": "white"} if method != "joint" else {}
        if level and method != OFDM_RELAY:
            style["ls"] = "-."
        if isinstance(group[0][x], str):
            style |= {"ls": "none", "marker": style["marker"] or "_"}
        group.sort(key=lambda row: 0 if level or isinstance(row[x], str) else row[x])
        result.append(Curve(_name(group[0], x, varying), group, style))
    return result


def _follows(rows: list[Row], key: str, x: str) -> bool:
    """Whether a setting moves in step with x, as when both powers rise together."""
    pairs = {(row[x], row[key]) for row in rows}
    return key.endswith("_db") and len(pairs) == len(dict(pairs)) == len({y for _, y in pairs})


def _name(row: Row, x: str, varying: list[str]) -> str:
    method = {"method": "Design", "objective": row["method"]}.get(x)
    method = method or method_name(row["method"], row["objective"])
    if "objective" in varying and "Algorithm" not in method:
        method += " for " + _OBJECTIVES[row["objective"]]
    parts = [method]
    for key in varying:
        if key not in ("method", "objective") and row[key] is not None:
            phrase = _PHRASES.get(key, "{}").format(row[key])
            parts.append(phrase.upper() if key == "modulation" else phrase)
    if "cp_length" in varying and row["cp_length"] is None and row["method"] != OFDM_RELAY:
        parts.append(_ABSENT["cp_length"])
    if "code" in (*varying, x) and row["code"] is None and row["method"] != OFDM_RELAY:
        parts.append("best code" if row["objective"] == "goodput" else "uncoded")
    if row[x] is None and row["method"] != OFDM_RELAY and x != "code":
        parts.append(_ABSENT.get(x, f"no {x}"))
    return ", ".join("AF" if part == "1 taps" else part for part in parts)
