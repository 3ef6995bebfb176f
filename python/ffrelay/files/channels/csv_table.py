"""Channels in CSV: a row for each coefficient, as people and spreadsheets write them."""

import csv
import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...model.checks import MAX_ANTENNAS, MAX_ENTRIES, MAX_TAPS, Array, InputError
from ..atomic import PathLike
from ..text import read_text
from . import octave
from .csv_cells import MAX_BYTES, check_decimal_marks, clean, number
from .names import ALWAYS_TAPS, HOPS, Contents, role_of

_ALIASES = {"real": "re", "imag": "im", "realization": "realisation"}
_HOPS = {"f": "sr", "g": "rd"} | {name: name for name in (*HOPS, *ALWAYS_TAPS)}
_PREAMBLE_LINES = 100

_Row = tuple[int, dict[str, str]]  # a line number, and the cell in each column
_Place = tuple[int, int, int, int]  # realisation, tap, rx and tx


class _Columns(NamedTuple):
    """The columns that say where along its hop's response a coefficient lies."""

    axis: str  # tap, or else the one of the delays, bins or frequencies
    delay: str | None

    @property
    def role(self) -> str | None:
        """bins or frequencies, if the table is a frequency response."""
        return None if self.axis in ("tap", self.delay) else role_of(self.axis)


class _Entry(NamedTuple):
    line: int
    value: complex
    delay: float


def read_contents(path: PathLike, delays: bool = True) -> Contents:
    """Return stacks, (realisation, tap, rx, tx), and any bins, frequencies or ``delays``."""
    # Only a title can hold other than ASCII, so a wrong guess at a code page does no harm.
    text = read_text(path, MAX_BYTES, fallback="cp1252")
    rows, columns, ignored = _rows(text, delays)
    points = sorted({_real(line, columns.axis, c) for line, c in rows}) if columns.role else []
    entries = _entries(rows, columns, points)

    places = [place for hop in entries.values() for place in hop]
    antenna = min(1, *(min(place[2:]) for place in places))
    # Taps may count from 0 while antennas count from 1. The reverse looks like a lost tap.
    first = (0, min(antenna, *(place[1] for place in places)), antenna, antenna)
    contents = Contents({}, {}, ignored)
    for hop, found in entries.items():
        contents.names[hop] = hop
        contents.arrays[hop], times = _fill(hop, found, first, columns, points)
        if columns.delay and hop in HOPS:
            contents.names[f"delays_{hop}"], contents.arrays[f"delays_{hop}"] = columns.delay, times
    if columns.role:
        contents.names[columns.role], contents.arrays[columns.role] = columns.axis, np.array(points)
    return contents


def _header(text: str) -> tuple[int, str]:
    """The number of lines above the header, and the delimiter."""
    for skipped, line in enumerate(text.split("\n", _PREAMBLE_LINES)[:_PREAMBLE_LINES]):
        for delimiter in ",;\t|":
            names = [clean(cell).lstrip("# ") for cell in line.split(delimiter)]
            if {"hop", "rx", "tx"} <= set(names) and _columns(names, delays=True):
                return skipped, delimiter
    if octave.SIGNATURE.search(text):
        raise InputError("it is Octave's text: let its name end in .mat")
    start = text.strip().partition("\n")[0][:60]
    raise InputError(
        f"no header row with the columns hop, tap, rx and tx; it starts {start!r}. "
        "Without a header, give a file for each hop"
    )


def _columns(names: list[str], delays: bool) -> _Columns | None:
    found = {role_of(name): name for name in reversed(names)}
    delay = found.get("delays_all")
    axis = "tap" if "tap" in names else delay or found.get("bins") or found.get("frequencies")
    return _Columns(axis, delay if delays or axis == delay else None) if axis else None


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    """One line on its own, so that a stray quote cannot swallow the next ones."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    return [clean(cell) for cell in cells]


def _rows(text: str, delays: bool) -> tuple[list[_Row], _Columns, list[str]]:
    """The rows, what their columns are, and the columns that are ignored."""
    skipped, delimiter = _header(text)
    lines = enumerate(text.split("\n")[skipped:], skipped + 1)
    records = ((number, _cells(number, line, delimiter)) for number, line in lines)
    header_line, header = next(records)
    names = [_ALIASES.get(name, name) for name in (cell.lstrip("# ") for cell in header)]
    values = sorted({"re", "im", "value"} & set(names))
    if values not in (["im", "re"], ["value"]):
        raise InputError(f"line {header_line}: the header needs either re and im, or value")
    columns = _columns(names, delays) or _Columns("tap", None)
    numeric = [*values, *filter(None, columns)]
    wanted = ["hop", "rx", "tx", *numeric, *({"realisation"} & set(names))]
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
    measured = [name for name in numeric if name != "tap"]
    check_decimal_marks([(line, row[name]) for line, row in rows for name in measured], delimiter)
    return rows, columns, [name for name in names if name not in (*wanted, "", "path")]


def _entries(
    rows: list[_Row], columns: _Columns, points: list[float]
) -> dict[str, dict[_Place, _Entry]]:
    """Each hop's coefficients. A path's place is its turn, and a bin's its rank in ``points``."""
    numbers = {_index(line, "hop", c, 2) for line, c in rows if c["hop"] not in _HOPS}
    if numbers and (len(numbers) != 2 or max(numbers) - min(numbers) != 1):
        raise InputError("column hop must hold sr and rd, F and G, 0 and 1, or 1 and 2")
    labels = sorted({c.get("realisation", "") for _, c in rows}, key=lambda x: (len(x), x))
    realisations, ranks = ({x: k for k, x in enumerate(each)} for each in (labels, points))

    hops: dict[str, dict[_Place, _Entry]] = {"sr": {}, "rd": {}}
    turns: Counter[tuple[str, int, int, int]] = Counter()
    for line, cells in rows:
        hop = _HOPS.get(cells["hop"]) or HOPS[_index(line, "hop", cells, 2) - min(numbers)]
        realisation = realisations[cells.get("realisation", "")]
        rx, tx = (_index(line, name, cells, MAX_ANTENNAS) for name in ("rx", "tx"))
        if columns.axis == "tap":
            tap = _index(line, "tap", cells, MAX_TAPS)
        elif hop in ALWAYS_TAPS:
            raise InputError(f"line {line}: {hop} must be given in a table of taps")
        elif columns.role:
            tap = ranks[_real(line, columns.axis, cells)]
        else:
            tap = turns[hop, realisation, rx, tx]
            turns[hop, realisation, rx, tx] += 1
        place, entries = (realisation, tap, rx, tx), hops.setdefault(hop, {})
        if place in entries:
            name = _name(hop, place, columns, points)
            raise InputError(f"line {line} repeats {name} of line {entries[place].line}")
        delay = _real(line, columns.delay, cells) if columns.delay else 0
        entries[place] = _Entry(line, _value(line, cells, gaps=bool(columns.role)), delay)
    return hops


def _index(line: int, column: str, cells: dict[str, str], most: int) -> int:
    value = number(cells[column], real=True)
    if value is None or not (0 <= value.real <= most and value.real.is_integer()):
        names = f"{', '.join(_HOPS)} or " if column == "hop" else ""
        raise InputError(
            f"line {line}, column {column}: expected {names}a whole number from 0 to {most}, "
            f"not {cells[column][:40]!r}"
        )
    return int(value.real)


def _number(line: int, column: str, cells: dict[str, str], gaps: bool = False) -> complex:
    """With ``gaps``, NaN passes."""
    value = number(cells[column], real=column != "value")
    if value is None or not (gaps or np.isfinite(value)):
        kind = "number such as 1+2i" if column == "value" else "real number"
        raise InputError(
            f"line {line}, column {column}: {cells[column][:40]!r} is not a finite {kind}"
        )
    return value


def _real(line: int, column: str, cells: dict[str, str]) -> float:
    return _number(line, column, cells).real


def _value(line: int, cells: dict[str, str], gaps: bool) -> complex:
    if "value" in cells:
        return _number(line, "value", cells, gaps)
    return complex(*(_number(line, part, cells, gaps).real for part in ("re", "im")))


def _fill(
    hop: str, entries: dict[_Place, _Entry], first: _Place, columns: _Columns, points: list[float]
) -> tuple[Array, Array]:
    """A hop's values and delays. A table of paths may leave any out, and one of bins whole bins."""
    if not entries:
        raise InputError(f"there are no rows for hop {hop}")
    ranges = [range(low, max(place[k] for place in entries) + 1) for k, low in enumerate(first)]
    listed = sorted({place[1] for place in entries}) if columns.role else ranges[1]
    if columns.axis != columns.delay:
        for place in itertools.product(ranges[0], listed, *ranges[2:]):
            if place not in entries:
                name = _name(hop, place, columns, points)
                raise InputError(f"there is no row for {name}; list zeros too")
    shape = [len(ranges[0]), len(points or ranges[1]), len(ranges[2]), len(ranges[3])]
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(f"hop {hop} has shape {tuple(shape)}, beyond {MAX_ENTRIES} entries")
    values, delays = np.zeros(shape, complex), np.zeros(shape)
    where = tuple(np.subtract(list(entries), first).T)
    _, values[where], delays[where] = zip(*entries.values(), strict=True)
    return values, delays


def _name(hop: str, place: tuple[int, ...], columns: _Columns, points: list[float]) -> str:
    realisation, tap, rx, tx = place
    name = f"hop {hop}, {columns.axis} {points[tap] if points else tap:.12g}, rx {rx}, tx {tx}"
    return name + f" in realisation {realisation}" * (realisation > 0)
