"""The frame format. docs/frames.md describes it.

A design with an LDPC code sends version 3, and any other version 2. They differ only in how a
frame holds its packets.

A grid is (stream, frame, OFDM symbol, used subcarrier). A cell is one stream of one subcarrier.
"""

import struct
import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..dsp.fec.codes import PacketCoder
from ..dsp.qam import Loading
from ..model.checks import Array, InputError
from ..model.coding import CODES, is_ldpc, nominal_rate
from ..model.design import Design
from . import packets
from .aggregation import SeveralPackets
from .packets import CRC_BYTES, DATA, Header, OnePacket, Packet
from .receiver import sync
from .waveform import Waveform, preamble_period, pseudo_random_qpsk, scrambled

MARGIN = 4  # prefix samples beyond the design's: for timing error, drift and antenna skew
PREAMBLE_MARGIN = 8  # the same for the preamble's period, which all versions share

_MAX_SUBCARRIERS = 8192
_LENGTH_BITS = 13
_HEADER_CODE = "1/2"
_STRETCH, _UNANCHORED = 40, 8  # payload symbols: the most for one anchor, and for none


class Layout(NamedTuple):
    """Which of a frame's OFDM symbols, counted from the preamble's end, hold what."""

    symbols: int
    payload: Array
    anchors: Array  # (anchor, stream): known symbols, by which a moving channel is found again


class Field:
    """Packets of one length on whole OFDM symbols.

    Args:
        sizes: Bits in each cell, (used, stream).
        code: Or None.
        bits: In a packet, a multiple of 8.
        symbols: The fewest that a coded packet takes.

    Attributes:
        symbols: OFDM symbols for each packet.
        length: Bytes in each packet. Without a code, packets are padded to fill their symbols.
    """

    def __init__(self, sizes: Array, code: str | None, bits: int, symbols: int = 1) -> None:
        self._cells = np.nonzero(sizes)
        self._shape, self._loading = sizes.shape, Loading(sizes[self._cells])
        self._all_cells = Loading(sizes.ravel())
        self._coder = PacketCoder(code, sizes, bits, symbols=symbols) if code else None
        self.symbols = self._coder.symbols if self._coder else -(-bits // self._loading.bits)
        self._bits = bits if code else self.symbols * self._loading.bits
        self.length = -(-self._bits // 8)

    def encode(self, data: Array) -> Array:
        """Bytes (frame, `length`) to a grid."""
        bits = np.unpackbits(data, axis=1, count=self._bits)
        values = self._all_cells.map((self._coder.encode(bits) if self._coder else bits).ravel())
        return values.reshape(len(data), self.symbols, *self._shape).transpose(3, 0, 1, 2)

    def decode(self, estimates: Array, sinr: Array) -> Array:
        """A grid of unbiased estimates, and their SINRs for each symbol or for all, to bytes."""
        values, frames = self._in_order(estimates), estimates.shape[1]
        if self._coder is None:
            return np.packbits(self._loading.decide(values.ravel()).reshape(frames, -1), axis=1)
        sinr = self._in_order(sinr).reshape(-1, values.shape[2])
        llrs = self._loading.soften(values.ravel(), sinr, exact=False).reshape(frames, -1)
        return np.packbits(self._coder.decode(llrs), axis=1)

    def _in_order(self, grid: Array) -> Array:
        """The cells that carry bits, (frame, symbol, cell)."""
        subcarriers, streams = self._cells
        return np.concatenate(grid, axis=2).take(streams * self._shape[0] + subcarriers, axis=2)


class FrameFormat:
    """The frames of one design: preamble, training, header, payload with anchors, and a gap.

    Attributes:
        training: Known OFDM symbols.
        pilots: The subcarriers, counted among the used, and the streams of the pilot cells.
        sizes: The payload's bits in each cell, (used, stream).
        packing: How a frame holds its packets.
        header: Its `Field`. ``payload(length)`` gives the payload's, for a header's length.
        head_symbols: Those of training and header. ``layout(length)`` places the rest.
        anchor: The grid of one anchor: as many known OFDM symbols as streams.
    """

    def __init__(self, design: Design) -> None:
        link, used = design.link, design.link.used
        if link.subcarriers > _MAX_SUBCARRIERS or not design.precoders.any():
            raise InputError(f"frames need some power and at most {_MAX_SUBCARRIERS} subcarriers")
        self.design, self.identifier = design, packets.design_id(design)
        self.max_payload = packets.max_payload(design)
        self.packing = (SeveralPackets if is_ldpc(design.code) else OnePacket)(design)
        self.training = link.streams + 2
        self.response_length = link.response_length
        self.waveform = Waveform(
            link.subcarriers,
            used,
            link.cp_length + MARGIN,
            design.precoders[used],
            "frame 2",
            period=preamble_period(link.subcarriers, link.cp_length + PREAMBLE_MARGIN),
            cycle=self.training,
            loudness=min(1, 2 / link.source_antennas),  # its beam may fall on one antenna
        )
        self.sizes, carrying = design.bits[used].copy(), self.waveform.live.copy()
        self.pilots = pilot_cells(self.sizes * carrying, self.waveform.frequencies)
        self.sizes[self.pilots] = carrying[self.pilots] = 0
        load = self.sizes[carrying].mean() * nominal_rate(design.code)
        self.header = header_field(carrying, load, 8 * (self.packing.fields.size + CRC_BYTES))
        self.head_symbols = self.training + self.header.symbols
        self.payload = lru_cache(maxsize=16)(self._payload)
        self.layout = lru_cache(maxsize=64)(self._layout)
        covers = np.fft.ifft(np.eye(link.streams), norm="forward")[..., None]
        self.anchor = (covers * self.waveform.signature[:, None]).astype(np.complex64)[:, None]
        self._known = self.waveform.known(self.training)[:, None]
        self._seed = zlib.crc32(struct.pack(">BI", self.packing.version, self.identifier))

    def build(self, payload: bytes, counter: int, kind: int = DATA) -> Array:
        """One frame's samples, shape (antenna, time), with a gap of zeros after it."""
        return self.build_run([[payload]], counter, kind)

    def build_run(self, frames: Sequence[Sequence[bytes]], counter: int, kind: int = DATA) -> Array:
        """The same for frames of one length, back to back. Packets are counted from ``counter``."""
        headers, length = [], self.packing.length(frames[0])
        for payloads in frames:
            if (longest := max(map(len, payloads))) > self.max_payload:
                raise InputError(self.too_long(longest))
            headers.append(Header(kind, length, counter % 2**32, self.identifier, len(payloads)))
            counter += len(payloads)
        sealed = np.array(list(map(self.seal, headers, frames)))
        return self.waveform.burst(self.grids(headers, sealed), self._gap(length))

    def too_long(self, length: int) -> str:
        """Why a payload of this length cannot be sent."""
        return (
            f"a frame holds at most {self.max_payload} bytes of a payload (the MTU), not {length}"
        )

    def duration(self, length: int) -> int:
        """The samples of a frame whose header gives this ``length``, with its gap."""
        symbols = self.layout(length).symbols * self.waveform.symbol_length
        return self.waveform.preamble.shape[1] + symbols + self._gap(length)

    def grid(self, header: Header, sealed: Array) -> Array:
        """All the symbols of one frame, whose payload is the bytes from `seal`."""
        return self.grids([header], sealed[None])

    def grids(self, headers: Sequence[Header], sealed: Array) -> Array:
        """The same for frames of one length."""
        packed = np.frombuffer(b"".join(map(self._pack, headers)), np.uint8)
        head = self.header.encode(scrambled(packed.reshape(len(headers), -1), "header"))
        payload, layout = self.payload(headers[0].length), self.layout(headers[0].length)
        body = payload.encode(sealed)
        self.put_pilots(head, self.training)
        self.put_pilots(body, self.head_symbols)
        grid = np.empty((*head.shape[:2], layout.symbols, head.shape[3]), np.complex64)
        grid[:, :, : self.training] = self._known
        grid[:, :, self.training : self.head_symbols] = head
        grid[:, :, layout.payload] = body
        grid[:, :, layout.anchors] = self.anchor[:, None]
        return grid

    def pilot_values(self, first: int, count: int) -> Array:
        """Those of ``count`` OFDM symbols from ``first``, (symbol, pilot). Anchors do not count."""
        return pseudo_random_qpsk("pilots", first + count, len(self.pilots[0]))[first:]

    def put_pilots(self, grid: Array, first: int) -> None:
        """Write the pilots into a grid that begins at the frame's OFDM symbol ``first``."""
        subcarriers, streams = self.pilots
        grid[streams, :, :, subcarriers] = self.pilot_values(first, grid.shape[2]).T[:, None]

    def headers(self, data: Array) -> list[Header | None]:
        """Read decoded bytes, (frame, byte). A damaged header, or another design's, gives None."""
        return [self._unpack(row.tobytes()) for row in scrambled(data, "header")]

    def seal(self, header: Header, payloads: Sequence[bytes]) -> Array:
        """The bytes that stand for a frame's payloads on the air."""
        data = self.packing.join(payloads, self._payload_seed(header))
        padded = data.ljust(self.payload(header.length).length, b"\0")
        return packets.whitened(np.frombuffer(padded, np.uint8), header)

    def open(self, header: Header, sealed: Array) -> list[Packet]:
        """The packets in a frame's decoded bytes."""
        data = packets.whitened(sealed, header).tobytes()
        return self.packing.split(data, header, self._payload_seed(header))

    def _gap(self, length: int) -> int:
        """It outlasts the channel and the detector, so a stream's last frame needs no more."""
        waveform, symbols = self.waveform, self.layout(length).symbols
        unseen = sync.detector_margins(waveform.period)[2] - waveform.preamble.shape[1]
        return max(16, self.response_length, unseen - (symbols - 1) * waveform.symbol_length)

    def _payload(self, length: int) -> Field:
        return Field(self.sizes, self.design.code, 8 * (length + self.packing.trailer))

    def _layout(self, length: int) -> Layout:
        """The payload is cut in equal stretches, with an anchor after each."""
        count, streams = self.payload(length).symbols, self.waveform.streams
        anchors = max(-(-(count - _UNANCHORED) // _STRETCH), 0)
        stretches = np.arange(count) * anchors // count
        payload = self.head_symbols + np.arange(count) + streams * stretches
        symbols = self.head_symbols + count + streams * anchors
        rest = np.setdiff1d(np.arange(self.head_symbols, symbols), payload)
        return Layout(symbols, payload, rest.reshape(anchors, streams))

    def _payload_seed(self, header: Header) -> int:
        return int.from_bytes(self._pack(header)[-CRC_BYTES:], "big")

    def _pack(self, header: Header) -> bytes:
        """The design's identifier is not sent, but seeds the CRC."""
        values = [header.kind << _LENGTH_BITS | header.length, header.counter]
        values += [header.packets] if self.packing.version > 2 else []
        return packets.with_crc(self.packing.fields.pack(*values), self._seed)

    def _unpack(self, data: bytes) -> Header | None:
        word, counter, *count = self.packing.fields.unpack_from(data)
        kind, length = divmod(word, 2**_LENGTH_BITS)
        header = Header(kind, length, counter, self.identifier, *count)
        possible = header.packets > 0 and length + self.packing.trailer > 0
        return (
            header
            if self._pack(header) == data and possible and length <= self.packing.longest
            else None
        )


def pilot_cells(sizes: Array, frequencies: Array) -> tuple[Array, Array]:
    """Split the band that carries ``sizes`` (used, stream) in runs, and take each one's best cell.

    That is the one with the most bits; among equals, the most central, on the lowest stream.
    """
    order = np.argsort(frequencies)
    band = order[sizes[order].any(axis=1)]
    count = min(max(3, -(-len(band) // 13)), 16, len(band) // 2)
    best = [
        run[np.lexsort((np.abs(np.arange(len(run)) - len(run) // 2), -sizes[run].max(axis=1)))[0]]
        for run in (np.array_split(band, count) if count else [])
    ]
    subcarriers = np.array(best, int)
    return subcarriers, sizes[subcarriers].argmax(axis=1)


def header_field(cells: Array, load: float, bits: int) -> Field:
    """QPSK on ``cells`` (used, stream), repeated more the lower their ``load`` of payload bits."""
    wanted = int(np.clip(3 / load, 1, 4) * CODES[_HEADER_CODE].length(bits) / 2)
    return Field(2 * cells, _HEADER_CODE, bits, -(-wanted // int(cells.sum())))
