"""The frame receiver: samples in, frames out."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..dsp.qam import decide_bits
from ..model.checks import Array
from ..model.stacks import diagonal
from . import sync
from .estimation import Estimator, equalize, least_squares, mmse_filter
from .framing import FrameFormat, Header
from .waveform import PERIODS

_BATCH = 2**18  # samples worked on at once, so that many frames share each NumPy call


class Frame(NamedTuple):
    """A frame whose header was read, and what was measured on it."""

    header: Header
    payload: bytes
    intact: bool  # the payload's CRC holds
    position: int  # of its preamble in the stream, give or take the channel's length
    channel: Array  # A_n, shape (used subcarrier, receive antenna, stream)
    snr_db: float  # at a receive antenna, on the used subcarriers
    carrier_offset: float  # in subcarrier spacings
    clock_offset_ppm: float  # positive when the source's clock is the faster
    evm: float  # RMS distance from the decided symbols, which have unit power


class _Head(NamedTuple):
    """A frame that is waiting for the rest of its samples."""

    header: Header
    start: int
    stop: int
    found: int  # how far the stream must have come for its header to be read
    offset: float
    channel: Array  # from the training alone


class FrameReceiver:
    """Finds and decodes the frames of one design.

    It never skips ahead and carries nothing from one frame to the next, so lost samples cost only
    the frames that they fall in.
    """

    def __init__(self, form: FrameFormat) -> None:
        self.form, self._estimate = form, Estimator(form.waveform)
        self.unreadable = 0  # preambles without a header of this design
        self._step, self._before, self._after = sync.detector_margins(form.waveform.period)
        self._head_symbols = form.training + form.header_symbols
        head = self._head_symbols * form.waveform.symbol_length
        self._needed = max(self._after, (PERIODS + 1) * form.waveform.period + head)
        antennas = form.design.link.destination_antennas
        self._samples: Array = np.zeros((antennas, 2 * self._before), np.complex64)
        self._origin = -2 * self._before  # the position of the first sample held
        self._searched = -self._before  # no preamble before here remains to be found
        self._waiting: list[_Head] = []

    def __call__(self, inputs: Sequence[Array] | Array) -> Iterator[Frame]:
        """Take the next samples of every antenna, and yield the frames that they complete."""
        for first in range(0, len(inputs[0]), _BATCH):
            held, count = self._samples.shape[1], min(_BATCH, len(inputs[0]) - first)
            samples = np.empty((len(inputs), held + count), np.complex64)
            samples[:, :held] = self._samples
            for row, new in zip(samples, inputs, strict=True):
                row[held:] = new[first : first + count]
            self._samples = samples
            with np.errstate(all="ignore"):  # a frame that overflows fails its CRC
                frames = self._advance()
            yield from frames

    def _advance(self) -> list[Frame]:
        end = self._origin + self._samples.shape[1]
        for head in self._search(end):
            # A frame that is still going after the next one's header has lost samples.
            self._waiting = [other for other in self._waiting if other.stop <= head.found]
            self._waiting.append(head)
        ready = [head for head in self._waiting if head.stop <= end]
        self._waiting = self._waiting[len(ready) :]
        frames = [
            frame
            for _, heads in groupby(ready, lambda head: head.header.length)
            for frame in self._decode(list(heads))
        ]
        keep = min([self._searched - self._before] + [head.start for head in self._waiting])
        self._samples, self._origin = self._samples[:, keep - self._origin :], keep
        return frames

    def _search(self, end: int) -> list[_Head]:
        """The frames whose training and header have arrived since the last search."""
        waveform = self.form.waveform
        steps = (end - self._needed - self._searched) // self._step + 1
        if steps <= 0:
            return []
        first = self._searched - self._before - self._origin
        stretch = self._samples[
            :, first : first + self._before + (steps - 1) * self._step + self._after
        ]
        self._searched += steps * self._step
        places = first + sync.find_preambles(stretch, waveform.period)
        if len(places):
            places, starts, offsets = sync.acquire(waveform, self._samples, places)
            if len(places):
                return list(self._read_headers(places, starts, offsets))
        return []

    def _read_headers(self, places: Array, starts: Array, offsets: Array) -> Iterator[_Head]:
        form, waveform = self.form, self.form.waveform
        grid = sync.demodulate(waveform, self._samples, starts, offsets, self._head_symbols)
        drift = sync.training_drift(waveform, grid[:, :, : form.training])
        grid *= sync.phasors(-np.outer(drift, np.arange(self._head_symbols)))[..., None]
        channel, scatter = least_squares(waveform, grid[:, :, : form.training])
        filters, mse = mmse_filter(channel, self._estimate.noise(channel, scatter))
        # Divided by its MSE, each copy of a header symbol is weighted by its SINR.
        copies = equalize(filters / mse[:, None], grid[:, :, form.training :])
        symbols = (copies[:, form.header_places] * form.header_signs).sum(axis=1)
        packed = np.packbits(decide_bits(symbols, 2)).reshape(len(starts), -1)
        offsets = offsets + drift / waveform.symbol_length
        for k, (place, start) in enumerate(zip(map(int, places), map(int, starts), strict=True)):
            header = Header.unpack(packed[k].tobytes())
            if not header or header.design != form.identifier or header.length > form.max_payload:
                self.unreadable += 1
            else:
                stop = start + form.layout(header.length).symbols * waveform.symbol_length
                start, stop, found = (self._origin + x for x in (start, stop, place + self._needed))
                yield _Head(header, start, stop, found, offsets[k], channel[:, :, k])

    def _decode(self, heads: list[_Head]) -> Iterator[Frame]:
        """Decode frames of one length together."""
        form, waveform, count = self.form, self.form.waveform, len(heads)
        layout = form.layout(heads[0].header.length)
        starts = np.array([head.start - self._origin for head in heads])
        offsets = np.array([head.offset for head in heads])
        grid = sync.demodulate(waveform, self._samples, starts, offsets, layout.symbols)
        rough = np.stack([head.channel for head in heads], axis=2)
        drift, clock = sync.track(waveform, grid, layout.known, rough)
        channel, scatter = least_squares(waveform, grid.take(layout.known, axis=2))
        channel, noise = self._estimate.channel(channel), self._estimate.noise(channel, scatter)
        filters, mse = mmse_filter(channel, noise)
        unbiased = filters / np.maximum(1 - mse, 1e-9)[:, None]
        symbols = equalize(unbiased, grid.take(layout.payload, axis=2))
        bits = form.loading.decide(symbols.ravel())
        packed = np.packbits(bits.reshape(count, -1), axis=1)

        errors = symbols - form.loading.map(bits).reshape(count, -1)
        carrying = np.tile(form.loading.sizes > 0, len(layout.payload))
        parts = errors.view(np.float32) * carrying.repeat(2)
        evm = np.sqrt(np.einsum("fk,fk->f", parts, parts) / carrying.sum())
        snr = (np.abs(channel) ** 2).sum(axis=(0, 1, 3)) / diagonal(noise).real.sum(axis=(0, 2))
        figures = [10 * np.log10(snr), (offsets + drift) * waveform.size, 1e6 * clock, evm]
        channel = np.ascontiguousarray(channel.transpose(2, 3, 0, 1))
        for k, head in enumerate(heads):
            row = [float(figure[k]) for figure in figures]
            if math.isfinite(sum(row)):
                payload, intact = form.open(head.header, packed[k])
                position = head.start - PERIODS * waveform.period
                yield Frame(head.header, payload, intact, position, channel[k], *row)
