"""The frame format. docs/radio.md describes it."""

import struct
import zlib
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..dsp.ofdm import as_grid
from ..dsp.qam import Loading, map_bits
from ..model.checks import Array, InputError
from ..model.design import Design
from .waveform import Waveform, pseudo_random_bytes

FORMAT_VERSION = 1
MARGIN = 8  # prefix samples beyond the design's: for timing error, drift and antenna skew
PILOT_SPACING = 8  # payload symbols between pilot symbols
MAX_PAYLOAD = 4096
DATA, TEST = 0, 1  # kinds of frame. A test frame's payload is zeros, so its ones are errors.

_MAX_SYMBOLS = 1024  # of payload. A longer frame would drift out of the margin.
_MAX_SUBCARRIERS = 8192
_HEADER = struct.Struct(">BBHII")
_HEADER_SYMBOLS = 4 * (_HEADER.size + 4)  # in QPSK, with the CRC
_HEADER_COPIES = 8


class Header(NamedTuple):
    """What a frame says about itself."""

    kind: int
    length: int  # of the payload, in bytes
    counter: int
    design: int

    def pack(self) -> bytes:
        """The header's bytes, with their CRC."""
        return _with_crc(_HEADER.pack(FORMAT_VERSION, *self))

    @classmethod
    def unpack(cls, data: bytes) -> "Header | None":
        """Return None for a damaged header, or one of another version."""
        version, *fields = _HEADER.unpack(data[:-4])
        return cls(*fields) if version == FORMAT_VERSION and _with_crc(data[:-4]) == data else None


class Layout(NamedTuple):
    """Which OFDM symbols after the preamble hold what."""

    symbols: int
    known: Array
    payload: Array


def design_id(design: Design) -> int:
    """A CRC of all that source, relay and destination must agree on."""
    parts = (design.precoders.astype("<c16"), design.relay.astype("<c16"), design.bits.astype("u1"))
    return zlib.crc32(b"".join(part.tobytes() for part in parts), design.cp_length)


class FrameFormat:
    """The frames of one design: preamble, training, header, then payload with pilot symbols."""

    def __init__(self, design: Design) -> None:
        link, used = design.link, design.link.used
        if link.subcarriers > _MAX_SUBCARRIERS or not design.precoders.any():
            raise InputError(f"frames need some power and at most {_MAX_SUBCARRIERS} subcarriers")
        self.design, self.identifier = design, design_id(design)
        self.waveform = Waveform(
            link.subcarriers, used, link.cp_length + MARGIN, design.precoders[used], "frame"
        )
        self.layout = lru_cache(maxsize=64)(self._layout)
        self.loading = Loading(design.bits[used].ravel())
        self.training = 2 * link.streams * max(2, -(-4 // link.streams))
        self.max_payload = min(MAX_PAYLOAD, _MAX_SYMBOLS * self.loading.bits // 8 - 4)

        # The header is repeated over every stream that has power, whatever its modulation.
        power = (np.abs(self.waveform.precoders) ** 2).sum(axis=1).ravel()
        live = np.flatnonzero(power > 0.05 * power.mean())
        self.header_symbols = -(-_HEADER_COPIES * _HEADER_SYMBOLS // len(live))
        places: Array = np.add.outer(len(power) * np.arange(self.header_symbols), live).ravel()
        shuffle = pseudo_random_bytes("header places", 4 * len(places)).view("<u4")
        places = places[np.argsort(shuffle, kind="stable")]
        copies = len(places) // _HEADER_SYMBOLS
        self.header_places = places[: copies * _HEADER_SYMBOLS].reshape(copies, -1)
        self.header_signs = 1 - 2 * (
            pseudo_random_bytes("header signs", self.header_places.size) & 1
        ).astype(np.float32).reshape(copies, -1)

    def _layout(self, length: int) -> Layout:
        """The symbols of a frame of ``length`` bytes. A pilot follows every 8, and the last."""
        first, count = (
            self.training + self.header_symbols,
            -(-8 * (length + 4) // self.loading.bits),
        )
        payload = first + np.arange(count) + np.arange(count) // PILOT_SPACING
        pilots = np.append(payload[PILOT_SPACING::PILOT_SPACING] - 1, payload[-1] + 1)
        return Layout(int(pilots[-1]) + 1, np.append(np.arange(self.training), pilots), payload)

    def build(self, payload: bytes, counter: int, kind: int = DATA) -> Array:
        """One frame's samples, shape (antenna, time), with a gap of zeros after it."""
        if len(payload) > self.max_payload:
            raise InputError(f"a frame holds at most {self.max_payload} bytes, not {len(payload)}")
        waveform, layout = self.waveform, self.layout(len(payload))
        header = Header(kind, len(payload), counter % 2**32, self.identifier)
        shape = (len(waveform.used), waveform.streams)

        head = np.zeros(self.header_symbols * self.loading.symbols, np.complex64)
        symbols = map_bits(np.unpackbits(np.frombuffer(header.pack(), np.uint8)), 2)
        head[self.header_places] = self.header_signs * symbols

        bit_count = len(layout.payload) * self.loading.bits
        data = _with_crc(payload, _seed(header)).ljust(-(-bit_count // 8), b"\0")
        bits = np.unpackbits(_scramble(np.frombuffer(data, np.uint8), header), count=bit_count)

        grid = np.empty((waveform.streams, layout.symbols, shape[0]), np.complex64)
        grid[:, layout.known] = waveform.known(len(layout.known))
        grid[:, self.training : layout.payload[0]] = as_grid(head, *shape)
        grid[:, layout.payload] = as_grid(self.loading.map(bits), *shape)
        return waveform.burst(grid, gap=waveform.symbol_length)

    def open(self, header: Header, packed: Array) -> tuple[bytes, bool]:
        """The payload in a frame's decided bytes, and whether its CRC holds."""
        data = _scramble(packed[: header.length + 4], header).tobytes()
        return data[:-4], _with_crc(data[:-4], _seed(header)) == data


def _with_crc(data: bytes, seed: int = 0) -> bytes:
    return data + zlib.crc32(data, seed).to_bytes(4, "big")


def _seed(header: Header) -> int:
    """The payload's CRC covers the header too, so no payload passes under another's header."""
    return zlib.crc32(header.pack()[:-4])


def _scramble(data: Array, header: Header) -> Array:
    return data ^ pseudo_random_bytes(f"payload {header.counter}", len(data))
