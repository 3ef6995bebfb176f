"""What every version of the frame shares: the header's fields, and packets with their CRCs."""

import struct
import zlib
from collections.abc import Sequence
from typing import NamedTuple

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
    length: int  # in bytes: see each version's `length`
    counter: int  # of its first packet
    design: int
    packets: int = 1


class Packet(NamedTuple):
    """A payload as it was decoded, and whether its CRC holds."""

    counter: int
    payload: bytes
    intact: bool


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


def whitened(data: Array, header: Header) -> Array:
    """A frame's bytes, scrambled by its counter. Doing it twice undoes it."""
    return scrambled(data, f"payload {header.counter}")


class OnePacket:
    """What a frame of version 2 holds: a payload and its CRC. Version 1 holds the same.

    Every ``seed`` is the header's CRC, so that no payload passes under another's header.

    Attributes:
        fields: The header's: the kind above the length, and the counter.
        longest: The largest length that a header may give.
        trailer: The bytes that a frame holds beyond that length.
    """

    version, fields, trailer, most_packets = 2, struct.Struct(">HI"), CRC_BYTES, 1

    def __init__(self, design: Design) -> None:
        self.longest = max_payload(design)

    def length(self, payloads: Sequence[bytes]) -> int:
        """What the header gives for these."""
        return len(payloads[0])

    def holds(self, payloads: Sequence[bytes]) -> bool:
        """Whether these may share a frame."""
        return len(payloads) == 1

    def join(self, payloads: Sequence[bytes], seed: int) -> bytes:
        """The bytes of a frame."""
        return with_crc(payloads[0], seed)

    def split(self, data: bytes, header: Header, seed: int) -> list[Packet]:
        """Undo `join`. ``data`` may go on beyond the frame's bytes."""
        payload = data[: header.length]
        return [Packet(header.counter, payload, data.startswith(with_crc(payload, seed)))]
