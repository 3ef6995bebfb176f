"""Reading TOML tables so that every error names its line and key."""

import difflib
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..model.checks import InputError, real_number

Check = Callable[[str, Any], Any]  # takes a key's name and value; returns the value, or raises


class Section:
    """One table of a TOML file.

    ``text`` is the whole file, and ``index`` counts [[name]] tables. ``homes`` says where each key
    of the file belongs, for one that is found elsewhere.
    """

    def __init__(
        self,
        values: Any,
        text: str,
        name: str = "",
        index: int = 0,
        homes: Mapping[str, str] | None = None,
    ) -> None:
        self._values, self._text, self._name, self._index = values, text, name, index
        self._homes = homes or {}
        if not isinstance(values, dict):
            raise InputError(f"{name} must be a table, written [{name}]")

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def allow(self, keys: Collection[str], context: str = "") -> None:
        """Refuse any other key."""
        for key in self._values:
            if key not in keys:
                near = difflib.get_close_matches(key.lower(), keys, 1)
                hint = f"did you mean {near[0]}?" if near else f"known keys: {', '.join(keys)}"
                if self._homes.get(key, f"in [{self._name}]") != f"in [{self._name}]":
                    hint = f"it belongs {self._homes[key]}"
                with self.at(key):
                    raise InputError(f"unknown key {key!r}{context}; {hint}")

    def section(self, name: str) -> "Section":
        """The table [name], which may be absent."""
        return Section(self._values.get(name, {}), self._text, name, homes=self._homes)

    def sections(self, name: str) -> list["Section"]:
        """The table [name], or each of the tables [[name]]."""
        given = self._values.get(name, {})
        tables = given if isinstance(given, list) and given else [given]
        return [
            Section(values, self._text, name, index, self._homes)
            for index, values in enumerate(tables)
        ]

    def get(self, key: str, check: Check, default: Any = None) -> Any:
        """The checked value of ``key``."""
        if key not in self._values:
            return default
        with self.at(key):
            return check(key, self._values[key])

    def each(self, key: str, check: Check, default: Any = None) -> list[Any]:
        """The checked values of ``key``, which holds one or a list."""

        def check_all(name: str, given: Any) -> list[Any]:
            values = [check(name, x) for x in (given if isinstance(given, list) else [given])]
            if not values or len(set(values)) < len(values):
                raise InputError(f"{name} {'repeats a value' if values else 'is empty'}")
            return values

        return self.get(key, check_all, [default])

    @contextmanager
    def at(self, key: str | None = None) -> Iterator[None]:
        """Put the place of ``key``, or of this table, before any `InputError` from the block."""
        try:
            yield
        except InputError as error:
            line = self._line(key)
            place = [f"line {line}"] * bool(line) + [f"[{self._name}]"] * bool(self._name)
            raise InputError(f"{', '.join(place) or 'top level'}: {error}") from None

    def _line(self, key: str | None) -> int | None:
        """tomllib keeps no positions, so find the key's line by its look."""
        table, seen = "", -1 if self._name else 0
        for number, line in enumerate(self._text.split("\n"), 1):
            if header := re.match(r"\s*\[+\s*([A-Za-z][\w.-]*)\s*\]", line):
                table = header[1]
                seen += table == self._name
                if table == key and not self._name:
                    return number
            here = table == self._name and seen == self._index
            if here and (key is None or re.match(rf"\s*[\"']?{re.escape(key)}[\"']?\s*=", line)):
                return number
        return None


def plain(value: Any) -> Any:
    """A dictionary's contents in the types that TOML has: lists for arrays and ranges."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def text(name: str, value: Any) -> str:
    """A `Check` for a string."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {value!r}")
    return value


def decibels(name: str, value: Any) -> float:
    """A `Check` for a level in dB."""
    if abs(real_number(name, value)) > 200:
        raise InputError(f"{name} must be between -200 and 200 dB, not {value}")
    return float(value) + 0.0  # never -0.0


def flag(name: str, value: Any) -> bool:
    """A `Check` for true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value
