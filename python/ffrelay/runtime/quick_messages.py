"""The messages of `runtime.messages`, written in PMT's wire format and parsed in one call.

A receiver makes two for every frame, and building them item by item takes four times as long.
"""

import struct
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pmt

from . import messages

_PAIR, _END = b"\x07", b"\x06"
_INTEGER, _REAL = struct.Struct(">Bq"), struct.Struct(">Bd")


def dictionary(entries: dict[str, Any]) -> Any:
    """A PMT dictionary."""
    if not _understood():
        return messages.dictionary(entries)
    return pmt.deserialize_str(_dictionary(entries))


def pdu(metadata: dict[str, Any], payload: bytes) -> Any:
    """A PDU of bytes."""
    if not _understood():
        return messages.pdu(metadata, payload)
    return pmt.deserialize_str(_pdu(metadata, payload))


def _pdu(metadata: dict[str, Any], payload: bytes) -> bytes:
    return _PAIR + _dictionary(metadata) + _vector(0, len(payload), payload)


def _dictionary(entries: dict[str, Any]) -> bytes:
    items = [_key(key) + _WRITERS[type(value)](value) for key, value in entries.items()]
    return b"".join(reversed(items)) + _END


@cache
def _key(name: str) -> bytes:
    return b"\x09" + _PAIR + pmt.serialize_str(pmt.intern(name))


@cache
def _tuple(values: tuple[int, ...]) -> bytes:
    return pmt.serialize_str(pmt.make_tuple(*map(pmt.from_long, values)))


def _vector(kind: int, length: int, items: bytes) -> bytes:
    return struct.pack(">BBIBB", 10, kind, length, 1, 0) + items


_WRITERS: dict[type, Callable[[Any], bytes]] = {
    bool: lambda value: b"\x00" if value else b"\x01",
    int: lambda value: _INTEGER.pack(13, value),
    float: lambda value: _REAL.pack(4, value),
    tuple: _tuple,
    np.ndarray: lambda values: _vector(10, values.size, values.astype(">c8").tobytes()),
}


@cache
def _understood() -> bool:
    """Whether this GNU Radio reads a sample of each kind as it should."""
    sample = {"a": True, "b": False, "c": 2**31 - 1, "d": 0.1, "e": (1, 2), "f": np.array([1, 2j])}
    try:
        parsed = pmt.deserialize_str(_pdu(sample, b"relay"))
    except Exception:  # its type differs between releases
        return False
    return bool(pmt.serialize_str(parsed) == pmt.serialize_str(messages.pdu(sample, b"relay")))
