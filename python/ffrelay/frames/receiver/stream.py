"""The frame receiver: samples in, frames out."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...dsp import compiled
from ...dsp.cores import in_shares
from ...dsp.fec.codes import CODES
from ...model.checks import Array
from ..format import FrameFormat
from . import sync
from .results import Frame, Head
from .second_pass import HISTORY, Refiner
from .spurs import Flattener
from .version1 import Version1Reader

BATCH = 2**19  # samples worked on at once, so that many frames share each NumPy call

_SHARE = 2**16  # samples of frames that are worth a thread

_Reader = Refiner | Version1Reader


def load_kernels() -> None:
    """Load all that a receiver may come to need, so that no stream has to wait for it."""
    for name in ("fir", "long_fir", "grids"):
        compiled.load(name)
    for code in CODES.values():
        code.load()


class _Preamble(NamedTuple):
    """One that waits for its header."""

    end: int
    offset: float
    readers: tuple[_Reader, ...]  # that have yet to try it


class _Backlog:
    """The last samples of a stream, (antenna, time), in a buffer that is seldom moved."""

    def __init__(self, antennas: int, zeros: int) -> None:
        self.origin, self._first, self._last = -zeros, 0, zeros  # the stream's and the buffer's
        self._buffer = np.zeros((antennas, zeros), np.complex64)

    @property
    def samples(self) -> Array:
        return self._buffer[:, self._first : self._last]

    @property
    def end(self) -> int:
        return self.origin + self._last - self._first

    def extend(self, count: int) -> Array:
        """Make room for ``count`` more, and return it."""
        if self._last + count > self._buffer.shape[1]:
            held = self.samples
            if held.shape[1] + count > self._buffer.shape[1] // 2:
                self._buffer = np.empty((len(held), 2 * (held.shape[1] + count)), np.complex64)
            self._first, self._last = 0, held.shape[1]
            self.samples[:] = held
        self._last += count
        return self._buffer[:, self._last - count : self._last]

    def forget_before(self, place: int) -> None:
        count = max(place - self.origin, 0)
        self.origin, self._first = self.origin + count, self._first + count


class FrameReceiver:
    """Finds and decodes the frames of one design, in its own version or in version 1.

    It never skips ahead, and learns each frame's channel from that frame alone, so lost samples
    cost only the frames that they fall in.

    Attributes:
        unreadable: Preambles without a header of this design.
    """

    def __init__(self, form: FrameFormat) -> None:
        self.form, self.unreadable = form, 0
        self._reader, self._version1 = Refiner(form), Version1Reader(form.design)
        self._former: Refiner | None = None
        self._guest: Refiner | None = None
        waveform, antennas = form.waveform, form.design.link.destination_antennas
        self._step, self._before, self._after = sync.detector_margins(waveform.period)
        self._flatten = Flattener(antennas, waveform.live.any(axis=1).sum() / waveform.size)
        self._heard = _Backlog(antennas, 2 * self._before)
        self._flat: Array | None = None  # the samples yet to be searched, if they differ from it
        self._searched = -self._before  # no preamble before here remains to be found
        self._preambles: list[_Preamble] = []
        self._heads: list[tuple[Head, _Reader]] = []

    def shares_preamble(self, other: "FrameReceiver") -> bool:
        """Whether one detector serves both."""
        ours, theirs = self.form.waveform, other.form.waveform
        return ours.prefix == theirs.prefix and np.array_equal(ours.tones, theirs.tones)

    def switch_to(self, other: "FrameReceiver") -> None:
        """Take the design of one that `shares_preamble`. The old is read until the new is heard."""
        self._former = self._reader
        self.form, self._reader, self._version1 = other.form, other._reader, other._version1
        self._flatten.occupied = other._flatten.occupied

    def also_read(self, other: "FrameReceiver") -> None:
        """Read the frames of one that `shares_preamble` too, in place of the last such guest's."""
        self._guest = other._reader

    def __call__(self, inputs: Sequence[Array] | Array) -> Iterator[Frame]:
        """Take the next samples of every antenna, and yield the frames that they complete."""
        for first in range(0, len(inputs[0]), BATCH):
            new = self._heard.extend(min(BATCH, len(inputs[0]) - first))
            for row, samples in zip(new, inputs, strict=True):
                row[:] = samples[first : first + BATCH]
            with np.errstate(all="ignore"):  # a frame that overflows fails its CRC
                self._search(new)
                self._read_headers()
                frames = self._read_payloads()
            self._forget()
            yield from frames

    def _search(self, new: Array) -> None:
        """Note the preambles that the ``new`` samples complete."""
        origin, flat = self._searched - self._before, self._flatten(new)
        stretch = heard = self._heard.samples[:, origin - self._heard.origin :]
        if flat is not new or self._flat is not None:
            earlier = heard[:, : -new.shape[1]] if self._flat is None else self._flat
            stretch = np.hstack([earlier, flat])
        steps = max((self._heard.end - self._after - self._searched) // self._step + 1, 0)
        self._searched += steps * self._step
        rest = np.s_[:, steps * self._step :]
        same = stretch is heard or np.array_equal(stretch[rest], heard[rest])
        self._flat = None if same else stretch[rest]
        places = sync.find_preambles(stretch, self.form.waveform.period)
        if len(places):
            true, ends, offsets = sync.acquire(self.form.waveform, stretch, places)
            others = [reader for reader in (self._former, self._guest) if reader]
            readers: tuple[_Reader, ...] = (self._reader, *others, self._version1)
            found = zip(map(int, origin + ends[true]), map(float, offsets[true]), strict=True)
            self._preambles += [_Preamble(end, offset, readers) for end, offset in found]

    def _read_headers(self) -> None:
        """Offer each preamble to its readers in turn, as soon as the samples for each are here."""
        while due := self._take_due():
            for reader, preambles in due.items():
                ends, offsets = (np.array(column) for column in [*zip(*preambles, strict=True)][:2])
                heads = reader.heads(self._heard.samples, self._heard.origin, ends, offsets)
                for (end, offset, readers), head in zip(preambles, heads, strict=True):
                    if head:
                        self._heads.append((head, reader))
                    elif readers[1:]:
                        self._preambles.append(_Preamble(end, offset, readers[1:]))
                    else:
                        self.unreadable += 1
                if reader is self._reader and any(heads):
                    self._former = None

    def _take_due(self) -> dict[_Reader, list[_Preamble]]:
        due: dict[_Reader, list[_Preamble]] = defaultdict(list)
        waiting, self._preambles, end = self._preambles, [], self._heard.end
        for preamble in waiting:
            reader = preamble.readers[0]
            here = reader.waveform.symbol_start(preamble.end, reader.head_symbols) <= end
            (due[reader] if here else self._preambles).append(preamble)
        return due

    def _read_payloads(self) -> list[Frame]:
        """The frames that have ended, in their order. Those alike are decoded together."""
        ready, samples, origin = self._take_ended(), self._heard.samples, self._heard.origin
        alike: dict[tuple[_Reader, int], list[Head]] = defaultdict(list)
        for head, reader in ready:
            alike[reader, head.header.length].append(head)
        decoded = {key: iter(self._decoded(key[0], heads)) for key, heads in alike.items()}
        frames = [
            reader.review(samples, origin, head, next(decoded[reader, head.header.length]))
            for head, reader in ready
        ]
        return [x for x in frames if math.isfinite(x.snr_db + x.clock_offset_ppm + x.evm)]

    def _decoded(self, reader: _Reader, heads: list[Head]) -> list[Frame]:
        """Frames that are alike. Many are shared among the cores."""

        def decode(some: list[Head]) -> list[Frame]:
            with np.errstate(all="ignore"):  # which each thread has for itself
                return reader.frames(self._heard.samples, self._heard.origin, some)

        return in_shares(decode, heads, _SHARE // (heads[0].stop - heads[0].end))

    def _take_ended(self) -> list[tuple[Head, _Reader]]:
        """A frame that outlasts a later one has lost samples, and is dropped."""
        waiting, self._heads = sorted(self._heads, key=lambda pair: pair[0].stop), []
        ended: list[tuple[Head, _Reader]] = []
        end = self._heard.end
        for head, reader in waiting:
            if not ended or head.end > ended[-1][0].end:
                (ended if head.stop <= end else self._heads).append((head, reader))
        return ended

    def _forget(self) -> None:
        ends = [x.end for x in self._preambles] + [head.end for head, _ in self._heads]
        preamble = self.form.waveform.preamble.shape[1]
        self._heard.forget_before(min([self._searched, *ends]) - preamble - HISTORY)
