"""Channels in CSV: a row for each coefficient, as people and spreadsheets write them."""

import csv
import itertools
import re

import numpy as np

from ..model.checks import MAX_ANTENNAS, MAX_TAPS, Array, InputError
from .atomic import PathLike
from .text import read_text

MAX_BYTES = 2**25

_INDICES = {"tap": MAX_TAPS, "rx": MAX_ANTENNAS, "tx": MAX_ANTENNAS}
_ALIASES = {"real": "re", "imag": "im"}
_HOPS = {"sr": 0, "f": 0, "rd": 1, "g": 1}
_PREAMBLE_LINES = 100

_SIZE = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_REAL = re.compile(rf"[+-]?{_SIZE}")
_COMPLEX = re.compile(rf"[+-]?{_SIZE}|(?:[+-]?{_SIZE}[+-]|[+-]?)(?:{_SIZE})?j")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")

_Row = tuple[int, dict[str, str]]  # a line number, and the cell in each column
_Entries = dict[tuple[int, ...], tuple[int, complex]]  # (tap, rx, tx): line and value


def read_hops(path: PathLike) -> dict[str, Array]:
    """Return ``sr`` and ``rd``, each (tap, rx, tx). Every coefficient must be given just once."""
    # Only a title can hold other than ASCII, so a wrong guess at a code page does no harm.
    rows, delimiter = _rows(read_text(path, MAX_BYTES, fallback="cp1252"))
    _check_decimal_marks(rows, delimiter)
    numbers = {_index(line, "hop", c["hop"], 2) for line, c in rows if c["hop"] not in _HOPS}
    if numbers and (len(numbers) != 2 or max(numbers) - min(numbers) != 1):
        raise InputError("column hop must hold sr and rd, F and G, 0 and 1, or 1 and 2")

    hops: tuple[_Entries, _Entries] = ({}, {})
    for line, cells in rows:
        hop = _HOPS.get(cells["hop"])
        if hop is None:
            hop = _index(line, "hop", cells["hop"], 2) - min(numbers)
        place = tuple(_index(line, name, cells[name], most) for name, most in _INDICES.items())
        if place in hops[hop]:
            earlier = hops[hop][place][0]
            raise InputError(f"line {line} repeats {_name(hop, place)} of line {earlier}")
        hops[hop][place] = line, _value(line, cells)

    places = [place for entries in hops for place in entries]
    first_antenna = min(1, *(min(place[1:]) for place in places))
    # Taps may count from 0 while antennas count from 1. The reverse looks like a lost tap.
    first = (min(first_antenna, *(place[0] for place in places)), first_antenna, first_antenna)
    return {"sr": _fill(0, hops[0], first), "rd": _fill(1, hops[1], first)}


def _clean(cell: str) -> str:
    return cell.strip().strip('"').strip().lower().replace("\N{MINUS SIGN}", "-")


def _header(text: str) -> tuple[int, str]:
    """The number of lines above the header, and the delimiter."""
    for skipped, line in enumerate(text.split("\n", _PREAMBLE_LINES)[:_PREAMBLE_LINES]):
        for delimiter in ",;\t|":
            if {"hop", *_INDICES} <= {_clean(cell).lstrip("# ") for cell in line.split(delimiter)}:
                return skipped, delimiter
    start = text.strip().partition("\n")[0][:60]
    raise InputError(f"no header row with the columns hop, tap, rx and tx; it starts {start!r}")


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    """One line on its own, so that a stray quote cannot swallow the next ones."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    return [_clean(cell) for cell in cells]


def _rows(text: str) -> tuple[list[_Row], str]:
    skipped, delimiter = _header(text)
    lines = enumerate(text.split("\n")[skipped:], skipped + 1)
    records = ((number, _cells(number, line, delimiter)) for number, line in lines)
    header_line, header = next(records)
    names = [_ALIASES.get(name, name) for name in (cell.lstrip("# ") for cell in header)]
    values = sorted({"re", "im", "value"} & set(names))
    if values not in (["im", "re"], ["value"]):
        raise InputError(f"line {header_line}: the header needs either re and im, or value")
    wanted = ["hop", *_INDICES, *values]
    for name in wanted:
        if names.count(name) != 1:
            raise InputError(f"line {header_line}: the header needs column {name} just once")

    rows, width = [], max(k for k, name in enumerate(names) if name) + 1
    for line, cells in records:
        row = dict(zip(names, cells, strict=False))
        # A spreadsheet's #N/A looks like a comment, but its row still names a hop.
        has_hop = row.get("hop", "") in (*_HOPS, "0", "1", "2")
        if not any(cells) or cells == header or (cells[0].startswith("#") and not has_hop):
            continue
        if any(cells[width:]):
            raise InputError(
                f"line {line} has more cells than the header; "
                "with decimal commas, separate the cells by semicolons"
            )
        for name in wanted:
            if not row.get(name):
                raise InputError(f"line {line}, column {name}: the cell is empty")
        rows.append((line, {name: row[name] for name in wanted}))
    if not rows:
        raise InputError(f"there are no rows below the header on line {header_line}")
    return rows, delimiter


def _check_decimal_marks(rows: list[_Row], delimiter: str) -> None:
    """A comma is a decimal mark only where it cannot be a thousands separator."""
    cells = [(line, row[name]) for line, row in rows for name in row.keys() & {"re", "im", "value"}]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    points = [(line, cell) for line, cell in cells if "." in cell]
    if commas and points:
        raise InputError(
            "line {} has {!r} but line {} has {!r}: use one decimal mark, ".format(
                *commas[0], *points[0]
            )
            + "and no thousands separators"
        )
    if commas and delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(f"line {line}: {cell!r} may be thousands or a decimal: use a point")


def _index(line: int, column: str, cell: str, most: int) -> int:
    text = cell.replace(",", ".")
    value = float(text) if len(text) < 200 and _REAL.fullmatch(text) else -1.0
    if not (0 <= value <= most and value.is_integer()):
        expected = "sr, rd, F, G or " * (column == "hop") + f"a whole number from 0 to {most}"
        raise InputError(f"line {line}, column {column}: expected {expected}, not {cell[:40]!r}")
    return int(value)


def _value(line: int, cells: dict[str, str]) -> complex:
    def number(column: str, form: re.Pattern[str]) -> complex:
        text = cells[column].replace(",", ".")
        if text.startswith("(") and text.endswith(")") and form is _COMPLEX:
            text = text[1:-1].strip()
        if len(text) < 200:
            text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
            text = re.sub(r"\s*\*?[ij]$", "j", text)
            if form.fullmatch(text) and np.isfinite(complex(text)):
                return complex(text)
        kind = "real number" if form is _REAL else "number such as 1+2i"
        raise InputError(
            f"line {line}, column {column}: {cells[column][:40]!r} is not a finite {kind}"
        )

    if "value" in cells:
        return number("value", _COMPLEX)
    return complex(number("re", _REAL).real, number("im", _REAL).real)


def _fill(hop: int, entries: _Entries, first: tuple[int, ...]) -> Array:
    if not entries:
        raise InputError(f"there are no rows for hop {('sr', 'rd')[hop]}")
    ranges = [range(low, max(place[k] for place in entries) + 1) for k, low in enumerate(first)]
    for place in itertools.product(*ranges):
        if place not in entries:
            raise InputError(f"there is no row for {_name(hop, place)}; list zeros too")
    values = [entries[place][1] for place in itertools.product(*ranges)]
    return np.reshape(values, [len(axis) for axis in ranges])


def _name(hop: int, place: tuple[int, ...]) -> str:
    return "hop {}, tap {}, rx {}, tx {}".format(("sr", "rd")[hop], *place)
