"""One single-antenna hop as plain text, as csvwrite, writematrix and numpy.savetxt write it."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...model.checks import Array, InputError
from ..atomic import PathLike
from ..text import read_text
from . import octave
from .conversion import Report
from .csv_cells import MAX_BYTES, check_decimal_marks, clean, number

_PARTS = (["re", "im"], ["real", "imag"], ["real", "imaginary"], ["i", "q"])
# A spreadsheet's #N/A, #REF! or #### is no comment.
_COMMENT = re.compile(r"\s*(%|#(?!N/A|[A-Z/0]+[!?]|###+\s*$))[#%]*")
_PAIR = re.compile(r"\(([^(),]*),\s*([^(),ij]*)\)")  # (re,im), as C++ prints it
_SPLIT_NUMBER = re.compile(r"[0-9.] +[+-][0-9.]+(e[+-]?[0-9]+)?[ij]\b")


class _Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool


def read_vector(path: PathLike, report: Report) -> Array:
    """The values in one row or one column, or in two columns of real and imaginary parts."""
    text, name = read_text(path, MAX_BYTES, fallback="cp1252"), Path(path).name
    if octave.SIGNATURE.search(text):
        raise InputError(f"it is Octave's text: with both hops in one .mat, {octave.ADVICE}")
    rows, delimiter = _rows(text)
    header: list[str] = []
    while rows and (rows[0].is_comment or all(number(cell) is None for cell in rows[0].cells)):
        line, header, is_comment = rows.pop(0)
        if not (is_comment or header in _PARTS or header[::-1] in _PARTS):
            report.warnings.append(f"line {line} of {name} is skipped as a title")
    values = _values([row for row in rows if not row.is_comment], delimiter)
    if 1 in values.shape and header not in _PARTS:
        if values.shape == (1, 2) and not values.imag.any():
            report.warnings.append(f"{name} is taken as two real taps; write a complex one as 1+2i")
        return values.ravel()
    if values.shape[1] != 2 or values.imag.any():
        raise InputError(
            f"it has {len(values)} rows of {values.shape[1]}, not one vector: for several "
            "antennas, write one table with the columns hop, tap, rx, tx, re and im"
        )
    if header[::-1] in _PARTS:
        values = values[:, ::-1]
    elif header not in _PARTS:
        _check_parts(values.real, header)
        report.notes.append(f"the two columns of {name} are taken as re and im")
    return np.ascontiguousarray(values.real).view(complex).ravel()


def _rows(text: str) -> tuple[list[_Row], str]:
    """The lines that hold anything, and the delimiter."""
    lines = re.sub(r"[\[\]]", "", _PAIR.sub(r"\1+\2j", text)).split("\n")
    last = next((x for x in reversed(lines) if re.search("[0-9]", x) and not _COMMENT.match(x)), "")
    delimiter = next((mark for mark in ";\t|," if mark in last.strip(" ")), " ")
    rows = []
    for line, content in enumerate(lines, 1):
        if comment := _COMMENT.match(content):
            content = content[comment.end() :]
        elif delimiter == " " and _SPLIT_NUMBER.search(content):
            raise InputError(f"line {line}: a space may or may not part two numbers: use commas")
        parts = re.sub(r" +([+-]) +", r"\1", content).split(None if delimiter == " " else delimiter)
        cells = list(map(clean, parts))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(line, cells, bool(comment)))
    return rows, delimiter


def _values(rows: list[_Row], delimiter: str) -> Array:
    if not rows:
        raise InputError("it holds no numbers such as 1+2i")
    check_decimal_marks([(row.line, cell) for row in rows for cell in row.cells], delimiter)
    values, first = [], rows[0]
    for line, cells, _ in rows:
        if len(cells) != len(first.cells):
            raise InputError(
                f"line {line} has {len(cells)} cells, but line {first.line} has {len(first.cells)}"
            )
        values.append(list(map(number, cells)))
        if None in values[-1]:
            cell = cells[values[-1].index(None)]
            raise InputError(f"line {line}: {cell[:40]!r} is not a number such as 1+2i")
    return np.array(values, complex)


def _check_parts(columns: Array, header: list[str]) -> None:
    """Two real columns are re and im, unless something suggests another meaning."""
    first = columns[:, 0]
    starts_a_count = first[0] in (0, 1) or (first[0] > 0 and len(first) > 2)
    doubts = {
        f"its header names them {' and '.join(header)!r:.60}": len(header) == 2,
        "its commas may be decimal marks": (columns == np.rint(columns)).all(),
        "the first may be an index or a delay": starts_a_count and (np.diff(first) > 0).all(),
    }
    for doubt in (doubt for doubt, holds in doubts.items() if holds):
        raise InputError(
            f"it has two columns, and {doubt}: if they are parts, add the header re,im"
        )
