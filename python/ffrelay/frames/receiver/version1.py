"""Reading frames of version 1, which release 0.1 sent. docs/frames.md describes them."""

import struct
import zlib

import numpy as np

from ...dsp.qam import Loading, decide_bits
from ...model.checks import Array
from ...model.design import Design
from .. import packets
from ..packets import CRC_BYTES, Header, Packet
from ..waveform import Waveform, pseudo_random_bytes
from . import sync, tracking
from .channel_estimation import Estimator, apply, equalizer, snr_db
from .first_pass import Slicer
from .results import Frame, Head

_MARGIN = 8  # prefix samples beyond the design's
_PILOT_SPACING = 8  # payload symbols between pilot symbols
_FIELDS = struct.Struct(">BBHII")
_HEADER_CELLS = 4 * (_FIELDS.size + CRC_BYTES)  # in QPSK
_HEADER_COPIES = 8


class Version1Reader:
    """Does for version 1 what `first_pass.Reader` does."""

    def __init__(self, design: Design) -> None:
        link, used = design.link, design.link.used
        self._identifier, self._packing = packets.design_id(design), packets.OnePacket(design)
        self.waveform = Waveform(
            link.subcarriers, used, link.cp_length + _MARGIN, design.precoders[used], "frame"
        )
        self._estimator = Estimator(self.waveform, link.cp_length)
        self._loading, self._slicer = Loading(design.bits[used].ravel()), Slicer(design.bits[used])
        self._training = 2 * link.streams * max(2, -(-4 // link.streams))

        live = np.flatnonzero(self.waveform.live)
        symbols = -(-_HEADER_COPIES * _HEADER_CELLS // len(live))
        places: Array = np.add.outer(self._loading.symbols * np.arange(symbols), live).ravel()
        shuffle = pseudo_random_bytes("header places", 4 * len(places)).view("<u4")
        places = places[np.argsort(shuffle, kind="stable")]
        self._places = places[: len(places) // _HEADER_CELLS * _HEADER_CELLS]
        self._signs = 1 - 2.0 * (pseudo_random_bytes("header signs", len(self._places)) & 1)
        self.head_symbols = self._training + symbols

    def heads(self, samples: Array, origin: int, ends: Array, offsets: Array) -> list[Head | None]:
        """Read the headers after preambles with these ``ends`` and carrier ``offsets``."""
        symbols = np.arange(self.head_symbols)
        grid = sync.demodulate(self.waveform, samples, ends - origin, offsets, symbols)
        offsets = offsets + tracking.steady_training(self.waveform, grid, self._training)
        estimate = self._estimator.from_known(grid[:, :, : self._training])
        filters, sinr = equalizer(estimate)
        cells = _by_frame(apply(filters, grid[:, :, self._training :]) * sinr)
        copies = cells.reshape(len(ends), -1)[:, self._places] * self._signs
        bits = decide_bits(copies.reshape(len(ends), -1, _HEADER_CELLS).sum(axis=1), 2)
        headers = map(self._unpack, np.packbits(bits).reshape(len(ends), -1))
        return [
            header and Head(header, end, self._stop(header, end), offset, None)
            for header, end, offset in zip(
                headers, map(int, ends), map(float, offsets), strict=True
            )
        ]

    def frames(self, samples: Array, origin: int, heads: list[Head]) -> list[Frame]:
        """Decode frames of one length."""
        waveform, (known, payload) = self.waveform, self._layout(heads[0].header)
        ends, offsets = np.array([head.end for head in heads]), np.array([x.offset for x in heads])
        grid = sync.demodulate(waveform, samples, ends - origin, offsets, np.arange(known[-1] + 1))
        drift, clock = tracking.follow_known(waveform, grid, known, self._training)
        estimate = self._estimator.from_known(grid.take(known, axis=2))
        filters, _ = equalizer(estimate)
        symbols = apply(filters, grid.take(payload, axis=2))
        points = self._slicer(symbols)
        bits = self._loading.decide(_by_frame(symbols).ravel()).reshape(len(heads), -1)
        data = np.packbits(bits, axis=1)
        snr, evm = snr_db(estimate), self._slicer.evm(symbols, points)
        return [
            Frame(
                head.header,
                self._open(head.header, data[k]),
                position=waveform.symbol_start(head.end, 0) - waveform.preamble.shape[1],
                snr_db=float(snr[k]),
                carrier_offset=float((offsets[k] + drift[k]) * waveform.size),
                clock_offset_ppm=float(1e6 * clock[k]),
                evm=float(evm[k]),
                channel=estimate.channel[:, :, k, 0].transpose(2, 0, 1),
                noise=estimate.noise[:, :, k, 0].transpose(2, 0, 1),
                symbols=_by_frame(symbols)[k],
                decoded=data[k],
                sent=_by_frame(points)[k].copy,
            )
            for k, head in enumerate(heads)
        ]

    def review(self, samples: Array, origin: int, head: Head, frame: Frame) -> Frame:
        """Version 1 gets no second chance."""
        return frame

    def _open(self, header: Header, data: Array) -> list[Packet]:
        plain = packets.whitened(data, header).tobytes()
        return self._packing.split(plain, header, zlib.crc32(_fields(header)))

    def _layout(self, header: Header) -> tuple[Array, Array]:
        """A frame's known and its payload symbols. A pilot follows every 8, and the last."""
        counts = np.arange(-(-8 * (header.length + CRC_BYTES) // self._loading.bits))
        payload = self.head_symbols + counts + counts // _PILOT_SPACING
        pilots = payload[_PILOT_SPACING::_PILOT_SPACING] - 1
        return np.r_[: self._training, pilots, payload[-1] + 1], payload

    def _stop(self, header: Header, end: int) -> int:
        return int(self.waveform.symbol_start(end, self._layout(header)[0][-1] + 1))

    def _unpack(self, data: Array) -> Header | None:
        header = Header(*_FIELDS.unpack_from(data.tobytes())[1:])
        whole = packets.with_crc(_fields(header)) == data.tobytes()
        ours = header.design == self._identifier and header.length <= self._packing.longest
        return header if whole and ours else None


def _fields(header: Header) -> bytes:
    return _FIELDS.pack(1, header.kind, header.length, header.counter, header.design)


def _by_frame(grid: Array) -> Array:
    """(stream, frame, symbol, used) as (frame, symbol, used, stream), the order of the bits."""
    return np.moveaxis(grid, 0, -1)
