"""What a frame of version 3 holds: several packets, each behind a delimiter and with its own CRC.

As in IEEE 802.11's A-MPDU, a receiver that meets a damaged packet searches for the next delimiter.
"""

import struct
from collections.abc import Sequence

from ..model.coding import nominal_rate
from ..model.design import Design
from .packets import CRC_BYTES, Header, OnePacket, Packet, max_payload, with_crc

# Limits on sharing, within which a channel must hold still. One packet alone may take more symbols.
MOST_BYTES, MOST_SYMBOLS = 2**13 - 1, 192

_MARK = 0x4E
_DELIMITER = struct.Struct(">BBH")  # the mark, the packet's place in its frame, and its length
_OVERHEAD = _DELIMITER.size + CRC_BYTES


class SeveralPackets(OnePacket):
    """The header ends with the number of packets, and its length counts all the frame's bytes."""

    version, fields, trailer, most_packets = 3, struct.Struct(">HIB"), 0, 255

    def __init__(self, design: Design) -> None:
        held = MOST_SYMBOLS * design.bits_per_symbol * nominal_rate(design.code) // 8
        self._room, self._mtu = min(MOST_BYTES, held), max_payload(design)
        self.longest = max(self._room, self._mtu + _OVERHEAD)

    def length(self, payloads: Sequence[bytes]) -> int:
        return sum(map(len, payloads)) + _OVERHEAD * len(payloads)

    def holds(self, payloads: Sequence[bytes]) -> bool:
        return self.length(payloads) <= self._room and max(map(len, payloads)) <= self._mtu

    def join(self, payloads: Sequence[bytes], seed: int) -> bytes:
        return b"".join(
            with_crc(_DELIMITER.pack(_MARK, place, len(payload)) + payload, seed)
            for place, payload in enumerate(payloads)
        )

    def split(self, data: bytes, header: Header, seed: int) -> list[Packet]:
        """A damaged packet gets the bytes that it would have if all were equally long.

        That is so in test frames, whose wrong bits can therefore be counted.
        """
        intact, step = _intact(data[: header.length], seed), header.length // header.packets
        packets = []
        for place in range(header.packets):
            guess = data[place * step : (place + 1) * step][_DELIMITER.size : -CRC_BYTES]
            counter = (header.counter + place) % 2**32
            packets.append(Packet(counter, intact.get(place, guess), place in intact))
        return packets


def _intact(data: bytes, seed: int) -> dict[int, bytes]:
    """The payloads whose CRCs hold, by their places."""
    found, start = {}, 0
    while 0 <= (start := data.find(_MARK, start)) <= len(data) - _OVERHEAD:
        _, place, length = _DELIMITER.unpack_from(data, start)
        stop = start + _DELIMITER.size + length
        if stop < len(data) and data.startswith(with_crc(data[start:stop], seed), start):
            found[place], start = data[stop - length : stop], stop + CRC_BYTES
        else:
            start += 1
    return found
