"""Decoding text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from ..model.checks import InputError
from .atomic import PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike, limit: int, fallback: str | None = None) -> str:
    """Read UTF-8, -16 or -32 with any line ends. Other bytes are read as ``fallback``."""
    if Path(path).stat().st_size > limit:
        raise InputError(f"the file is larger than the limit of {limit} bytes")
    data = Path(path).read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not {encoding} text: save it as UTF-8") from None
        text = data.decode(fallback, errors="replace")
    if "\0" in text:
        raise InputError("not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
