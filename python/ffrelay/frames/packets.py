"""What every version of the frame shares: the header's fields, and the payload's seal."""

import zlib
from typing import NamedTuple

import numpy as np

from ..model.checks import Array
from ..model.design import Design
from .waveform import scrambled

MAX_PAYLOAD = 4096
CRC_BYTES = 4

# Kinds of frame. A test frame's payload is zeros, so its ones are errors. A probe is a test frame
# that serves to measure the link, and is counted apart.
DATA, TEST, PROBE = 0, 1, 2

_MAX_SYMBOLS = 1024  # of uncoded payload. A much longer frame would drift out of its prefix.


class Header(NamedTuple):
    """What a frame says about itself."""

    kind: int
    length: int  # of the payload, in bytes
    counter: int
    design: int


def design_id(design: Design) -> int:
    """A CRC of all that source, relay and destination must agree on."""
    parts = (design.precoders.astype("<c16"), design.relay.astype("<c16"), design.bits.astype("u1"))
    data = b"".join(part.tobytes() for part in parts) + (design.code or "").encode()
    return zlib.crc32(data, design.cp_length)


def max_payload(design: Design) -> int:
    """The most bytes in one of this design's frames."""
    return min(MAX_PAYLOAD, _MAX_SYMBOLS * design.bits_per_symbol // 8 - CRC_BYTES)


def with_crc(data: bytes, seed: int = 0) -> bytes:
    """``data`` and its CRC-32."""
    return data + zlib.crc32(data, seed).to_bytes(CRC_BYTES, "big")


def seal(payload: bytes, counter: int, seed: int, length: int) -> Array:
    """The payload and its CRC, padded to ``length`` bytes and scrambled.

    ``seed`` is the header's CRC, so that no payload passes under another's header.
    """
    data = with_crc(payload, seed).ljust(length, b"\0")
    return scrambled(np.frombuffer(data, np.uint8), f"payload {counter}")


def unseal(data: Array, header: Header, seed: int) -> tuple[bytes, bool]:
    """The payload in bytes from `seal`, and whether its CRC holds."""
    plain = scrambled(data[: header.length + CRC_BYTES], f"payload {header.counter}").tobytes()
    return plain[:-CRC_BYTES], with_crc(plain[:-CRC_BYTES], seed) == plain
