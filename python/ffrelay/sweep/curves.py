"""Sorting a sweep's points into named and styled curves."""

import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..measure.plot_style import COLOURS, MARKERS, METHOD_STYLES, method_name
from ..optimize.baselines import DFT_RELAYS
from .keys import KEYS, Point
from .table import Row

Entry = tuple[Point, Row]

# The keys that may move a point along an axis that is not itself a key there, likeliest first.
_SOURCE = ("sr_snr_db", "snr_db", "source_power_db")
_RELAY = ("rd_snr_db", "snr_db", "relay_power_db")
_MOVERS = {
    "source": _SOURCE,
    "relay": _RELAY,
    "sr": (*_SOURCE, "relay_position", "relay_noise_db", "noise_db"),
    "rd": (*_RELAY, "relay_position", "destination_noise_db", "noise_db"),
    "sd": ("sd_snr_db", "direct_gain_db", *_SOURCE, "destination_noise_db", "noise_db"),
}
_OBJECTIVES = {"mse": "MSE", "ber": "BER", "rate": "rate", "goodput": "goodput"}


class Curve(NamedTuple):
    """Points that differ only along the x axis. ``style`` holds Matplotlib's keywords."""

    name: str
    points: list[Point]
    rows: list[Row]
    style: dict[str, Any]


def curves(entries: Sequence[Entry], x: str | None) -> list[Curve]:
    """The line shows the method, and the colour and marker show the other keys.

    A point with no value of x is a curve of its own, and with an ``x`` of None every point is.
    """
    varying = _varying([point for point, _ in entries])
    if x and x.endswith("_ebn0_db"):  # a point that sends no bits has none
        entries = [(point, row) for point, row in entries if row[x] is not None]
    movers = {
        point: _mover(point, x, varying) for point, row in entries if x and row[x] is not None
    }
    followers = [key for key in varying if _follows(key, movers)]

    def own_keys(point: Point) -> list[str]:
        """The keys that tell the point's curve from the others."""
        along = [movers[point], *followers] if point in movers else []
        return [key for key in varying if key not in along]

    groups: dict[tuple[Any, ...], list[Entry]] = {}
    for point, row in sorted(entries, key=lambda each: list(METHOD_STYLES).index(each[0].method)):
        values = [(key, getattr(point, key)) for key in own_keys(point)]
        method = None if x == "method" else point.method
        groups.setdefault((method, point in movers, *values), []).append((point, row))

    methods = [method for method, *_ in groups]
    # Objectives share colours unless one method has several.
    pairs = {(point.method, point.objective) for point, _ in entries}
    shared = {"method", "objective"} if len(pairs) == len(dict(pairs)) else {"method"}
    with_baselines = any(METHOD_STYLES[point.method].colour for point, _ in entries)
    imperfect = any(p.estimate_error_db is not None or p.age_s is not None for p, _ in entries)
    looks: dict[tuple[Any, ...], int] = {}
    result = []
    for (method, on_axis, *_), group in groups.items():
        if x and on_axis and not isinstance(group[0][1][x], str):
            group.sort(key=lambda entry: entry[1][x])
        point, keys = group[0][0], own_keys(group[0][0])
        own = METHOD_STYLES[method or "joint"]
        style = {"color": own.colour, "marker": own.marker, "ls": own.line}
        if not (own.colour and methods.count(method) == 1):
            colouring = [key for key in keys if key not in shared] or keys
            look = _look(looks, point, [key for key in colouring if point.applies(key)])
            style["color"] = COLOURS[look % len(COLOURS)]
            style["marker"] = own.marker or MARKERS[look % len(MARKERS)]
        if method not in ("joint", None):
            style["mfc"] = "white"
        if with_baselines and x not in ("relay_taps", "method") and "relay_taps" not in keys:
            keys.append("relay_taps")
        name = _name(point, x, keys)
        if imperfect and point.method in DFT_RELAYS and x != "method":
            name += ", perfect knowledge"
        result.append(Curve(name, [each for each, _ in group], [row for _, row in group], style))
    return result


def changes_along(lines: list[Curve], x: str) -> dict[str, list[Any]]:
    """Every key but x that changes along some curve, with its values from left to right."""

    def changes(key: str, line: Curve) -> bool:
        return len({getattr(point, key) for point in line.points if point.applies(key)}) > 1

    keys = [key for key in KEYS if key != x and any(changes(key, line) for line in lines)]
    return {key: _values_along(lines, x, key) for key in keys}


def _values_along(lines: list[Curve], x: str, key: str) -> list[Any]:
    places: dict[Any, list[float]] = {}
    for line in lines:
        for point, row in zip(line.points, line.rows, strict=True):
            if row[x] is not None and getattr(point, key) is not None:
                places.setdefault(getattr(point, key), []).append(row[x])
    return sorted(places, key=lambda value: statistics.mean(places[value]))


def phrase(point: Point, key: str) -> str:
    """The point's value of ``key`` in a legend's words. Empty if there is nothing to say."""
    value = getattr(point, key)
    if not point.applies(key):
        return ""
    if value is None:
        if key == "code" and point.objective == "goodput":
            return "best code"
        replaced = any(key in KEYS[k].replaces and getattr(point, k) is not None for k in KEYS)
        replacing = any(getattr(point, k) is not None for k in KEYS[key].replaces)
        return "" if replaced or replacing else KEYS[key].off
    if key == "antennas":
        return "x".join(map(str, value))
    words = KEYS[key].phrase.format(value.upper() if key == "modulation" else value)
    return words.removesuffix("s") if words in ("1 taps", "1 iterations") else words


def _varying(points: list[Point]) -> list[str]:
    """The keys that differ between points to which they apply."""
    return [key for key in KEYS if len({getattr(p, key) for p in points if p.applies(key)}) > 1]


def _mover(point: Point, x: str, varying: list[str]) -> str:
    """The key that moves the point along the axis. An SNR's axis may be swept by a budget."""
    if x in KEYS and getattr(point, x) is not None:
        return x
    candidates = _MOVERS[x.partition("_")[0]]
    return next((k for k in candidates if k in varying and getattr(point, k) is not None), x)


def _follows(key: str, movers: dict[Point, str]) -> bool:
    """Whether a level moves in step with the axis, as when both budgets rise together."""
    pairs = {(getattr(p, by, None), getattr(p, key)) for p, by in movers.items() if p.applies(key)}
    values = {value for _, value in pairs}
    in_step = len(pairs) == len(dict(pairs)) == len(values) > 1
    return key.endswith("_db") and in_step and None not in values


def _look(looks: dict[tuple[Any, ...], int], point: Point, keys: list[str]) -> int:
    """The number of the colour for the point's values of these keys."""
    return looks.setdefault(tuple((key, getattr(point, key)) for key in keys), len(looks))


def _name(point: Point, x: str | None, keys: list[str]) -> str:
    method = method_name(point.method, point.objective)
    if x == "method":
        method = "Design"
    elif x == "objective" and "Algorithm" in method:
        method = point.method.capitalize()
    chooses = point.method not in ("scalar_af", "decode_forward") or point.objective == "goodput"
    if "objective" in keys and "Algorithm" not in method and chooses:
        method += f" for {_OBJECTIVES[point.objective]}"
    phrases = [phrase(point, key) for key in keys if key not in ("method", "objective")]
    return ", ".join(dict.fromkeys(filter(None, [method, *phrases])))
