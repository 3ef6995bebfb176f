"""Numbers in the cells of a text file, as people and spreadsheets write them."""

import re

from ...model.checks import InputError

MAX_BYTES = 2**25

_SIZE = r"(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?|nan)"
_REAL = re.compile(rf"[+-]?{_SIZE}")
_COMPLEX = re.compile(rf"[+-]?{_SIZE}|(?:[+-]?{_SIZE}[+-]|[+-]?){_SIZE}?j")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def clean(cell: str) -> str:
    """A cell without its quotes, in lower case."""
    return cell.strip().strip('"').strip().lower().replace("\N{MINUS SIGN}", "-")


def number(cell: str, real: bool = False) -> complex | None:
    """The number in a clean cell, which may be NaN. None if there is none.

    >>> number("(1 + -2,5i)"), number("1+2j", real=True)
    ((1-2.5j), None)
    """
    if len(cell) >= 200:
        return None
    text = cell.replace(",", ".")
    if re.fullmatch(r"\(.*[ij]\s*\)", text):  # a spreadsheet's (0.5) is negative
        text = text[1:-1].strip()
    text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
    text = re.sub(r"\s*\*?[ij]$", "j", text)
    return complex(text) if (_REAL if real else _COMPLEX).fullmatch(text) else None


def check_decimal_marks(cells: list[tuple[int, str]], delimiter: str) -> None:
    """A comma is a decimal mark only where it cannot be a thousands separator.

    ``cells`` come with the numbers of their lines.
    """
    commas = [(line, cell) for line, cell in cells if "," in cell]
    points = [(line, cell) for line, cell in cells if "." in cell]
    if commas and points:
        both = "line {} has {!r} but line {} has {!r}".format(*commas[0], *points[0])
        raise InputError(f"{both}: use one decimal mark, and no thousands separators")
    if commas and delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        line, cell = commas[0]
        raise InputError(f"line {line}: {cell!r} may be thousands or a decimal: use a point")
