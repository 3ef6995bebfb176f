"""Reading frames of versions 2 and 3: one quick pass over many at once.

A grid is (antenna or stream, frame, OFDM symbol, used subcarrier).
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...dsp import compiled
from ...model.checks import Array
from ...model.modulation import axis_bits, half_spacing
from ..format import FrameFormat
from ..packets import DATA, Header
from . import sync, tracking
from .channel_estimation import Equalizer, Estimate, Estimator, apply, equalizer, snr_db
from .results import Frame, Head
from .tracking import Drift


class Training(NamedTuple):
    """What one frame's training showed. The arrays have no axis of frames."""

    filters: Array
    sinr: Array
    channel: Array  # as on a `Frame`
    noise: Array
    snr_db: float


class Equalized(NamedTuple):
    """Payloads that are ready to be decoded."""

    symbols: Array  # a grid of unbiased estimates
    sinr: Array  # broadcasts against it
    drift: Drift  # that has been undone
    evm: Array


class Slicer:
    """Finds the nearest constellation points on cells that carry ``sizes`` (used, stream) bits."""

    def __init__(self, sizes: Array) -> None:
        shape = (sizes.shape[1], 1, 1, -1)  # against a grid's real and imaginary parts
        steps = np.array([[2 * half_spacing(size)] * 2 for size in range(9)], np.float32)
        tops = np.array([(2 ** np.array(axis_bits(size)) - 1) / 2 for size in range(9)], np.float32)
        self._step, self._top = steps[sizes.T].reshape(shape), tops[sizes.T].reshape(shape)
        self._carrying = (sizes.T > 0)[:, None, None].astype(np.complex64)
        self._by_stream = np.stack([steps[sizes.T, 0], *tops.T[:, sizes.T]], axis=1).copy()

    def __call__(self, estimates: Array) -> Array:
        """A grid of the points, with zero on the cells that carry nothing."""
        levels = estimates.view(np.float32) * (1 / self._step)
        np.floor(levels, out=levels)
        levels += 0.5
        np.maximum(np.minimum(levels, self._top, out=levels), -self._top, out=levels)
        levels *= self._step
        return levels.view(np.complex64)

    def evm(self, estimates: Array, points: Array) -> Array:
        """Each frame's RMS distance, on the cells that carry bits."""
        errors = estimates * self._carrying
        errors -= points
        errors = errors.reshape(*points.shape[:2], -1)
        count = points.shape[2] * int(np.count_nonzero(self._carrying))
        return np.sqrt(sync.energies(errors).sum(axis=0) / count)

    def compare(self, estimates: Array, sinr: Array) -> tuple[Array, Array]:
        """The agreement with the nearest points, (frame, symbol, used), and their `evm`."""
        if not (kernels := compiled.load("grids")):
            points = self(estimates)
            agreement = (estimates * points.conj() * sinr.astype(np.complex64)).sum(axis=0)
            return agreement, self.evm(estimates, points)
        streams, frames, symbols, used = estimates.shape
        agreement = np.zeros(estimates.shape[1:], np.complex64)
        errors = np.zeros((streams, frames, used), np.float32)
        estimates, sinr = np.ascontiguousarray(estimates), np.ascontiguousarray(sinr, np.float32)
        for grid, weights, levels, sums in zip(
            estimates, sinr, self._by_stream, errors, strict=True
        ):
            kernels.compare(grid, weights, *levels, agreement, sums)
        total = (errors * self._carrying.real[:, 0]).sum(axis=2).sum(axis=0)
        return agreement, np.sqrt(total / (symbols * int(np.count_nonzero(self._carrying))))


class Reader:
    """Reads the frames of one design from samples (antenna, time) that begin at ``origin``.

    Attributes:
        head_symbols: OFDM symbols of training and header.
    """

    def __init__(self, form: FrameFormat) -> None:
        self.form, self.waveform = form, form.waveform
        self.head_symbols = form.head_symbols
        self.estimator = Estimator(form.waveform, form.response_length)
        self.slicer = Slicer(form.sizes)
        self._safe_evm = half_spacing(form.sizes.max()) / 5  # 7 sigma from any threshold

    def heads(self, samples: Array, origin: int, ends: Array, offsets: Array) -> list[Head | None]:
        """Read the headers after preambles with these ``ends`` and carrier ``offsets``."""
        form, first = self.form, self.form.training
        grid = sync.demodulate(
            self.waveform, samples, ends - origin, offsets, np.arange(self.head_symbols)
        )
        estimate = self.estimator.from_known(grid[:, :, :first])
        filters, sinr = found = equalizer(estimate)
        symbols = apply(filters, grid[:, :, first:])
        turns, _ = tracking.common_gain(*self.pilot_agreement(symbols, sinr, first))
        symbols *= sync.phasors(-turns)[..., None]
        headers = form.headers(form.header.decode(symbols, sinr))
        rows = zip(
            headers, map(int, ends), map(float, offsets), trainings(estimate, found), strict=True
        )
        return [
            header and Head(header, end, self._stop(header, end), offset, training)
            for header, end, offset, training in rows
        ]

    def frames(self, samples: Array, origin: int, heads: list[Head]) -> list[Frame]:
        """Decode frames of one length."""
        ends, offsets = np.array([head.end for head in heads]), np.array([x.offset for x in heads])
        symbols = self.form.layout(heads[0].header.length).payload
        grid = sync.demodulate(self.waveform, samples, ends - origin, offsets, symbols)
        filters = np.stack([head.training.filters for head in heads], axis=2)
        sinr = np.stack([head.training.sinr for head in heads], axis=1)
        return self.decode(heads, self.equalize(grid, Equalizer(filters, sinr), symbols))

    def times(self, symbols: Array) -> Array:
        """Those of a frame's OFDM symbols, as `tracking` counts them."""
        return tracking.symbol_times(self.waveform, self.form.training, symbols)

    def pilot_agreement(self, symbols: Array, sinr: Array, first: int) -> tuple[Array, Array]:
        """The agreement and the weights of the pilots in a grid from the frame's ``first``."""
        subcarriers, streams = self.form.pilots
        weights = sinr[streams, :, :, subcarriers].transpose(1, 2, 0)
        seen = np.ascontiguousarray(symbols[streams, :, :, subcarriers].transpose(1, 2, 0))
        sent = self.form.pilot_values(first, symbols.shape[2])
        return seen * sent.conj() * weights, np.ascontiguousarray(weights.mean(axis=1))

    def equalize(self, grid: Array, equalizer: Equalizer, places: Array) -> Equalized:
        """Filter payloads, from these ``places`` in their frames, and undo their drift.

        The pilots show it. Where errors loom, the decided symbols then show it better.
        """
        symbols, sinr = apply(equalizer.filters, grid), equalizer.sinr
        times, frequencies = self.times(places), self.waveform.frequencies
        drift, amplitude = self._pilot_drift(symbols, sinr, times)
        drift.undo(symbols, times, frequencies, 1 / amplitude)

        agreement, evm = self.slicer.compare(symbols, sinr)
        if (close := evm > self._safe_evm).any():
            some = np.s_[:] if close.all() else close  # a slice copies nothing
            part, weights = np.ascontiguousarray(symbols[:, some]), sinr[:, some]
            fine = self._decided_drift(agreement[some], weights, times)
            fine.undo(part, times, frequencies)
            symbols[:, some], evm[some] = part, self.slicer.compare(part, weights)[1]
            drift.turns[some] += fine.turns
            drift.clock[some] += fine.clock
        sinr = sinr if (amplitude == 1).all() else sinr * amplitude[..., None] ** 2
        return Equalized(symbols, sinr, drift, evm)

    def decode(self, heads: list[Head], equalized: Equalized) -> list[Frame]:
        """Decode equalized payloads, and gather what was measured."""
        symbols, sinr, drift, evm = equalized
        length = heads[0].header.length
        data = self.form.payload(length).decode(symbols, sinr)
        remaining = drift.carrier_offset(self.times(self.form.layout(length).payload))
        figures: Any = np.array([remaining, 1e6 * drift.clock, evm]).T.tolist()
        rows = zip(heads, data, figures, symbols.transpose(1, 2, 3, 0), strict=True)
        preamble = self.waveform.preamble.shape[1]
        return [
            Frame(
                head.header,
                self.form.open(head.header, sealed),
                position=self.waveform.symbol_start(head.end, 0) - preamble,
                snr_db=head.training.snr_db,
                carrier_offset=(head.offset + carrier) * self.waveform.size,
                clock_offset_ppm=clock,
                evm=spread,
                channel=head.training.channel,
                noise=head.training.noise,
                symbols=estimates,
                decoded=sealed,
                sent=partial(self._sent, head.header, sealed),
            )
            for head, sealed, (carrier, clock, spread), estimates in rows
        ]

    def _pilot_drift(self, symbols: Array, sinr: Array, times: Array) -> tuple[Drift, Array]:
        """The drift that payloads' pilots show, and each symbol's amplitude."""
        agreement, weights = self.pilot_agreement(symbols, sinr, self.head_symbols)
        frequencies = self.waveform.frequencies[self.form.pilots[0]]
        clock = tracking.fit_clock(agreement, weights, times, frequencies)
        level = tracking.without_clock(agreement, clock, times, frequencies)
        turns, amplitude = tracking.common_gain(level, weights)
        return Drift(turns, clock), amplitude

    def _decided_drift(self, agreement: Array, sinr: Array, times: Array) -> Drift:
        """The drift that payloads' agreement with the nearest constellation points shows."""
        weights = (sinr.mean(axis=2) * (self.form.sizes.T[:, None] > 0)).sum(axis=0)
        return tracking.measure_drift(agreement, weights, times, self.waveform.frequencies)

    def _sent(self, header: Header, sealed: Array) -> Array:
        if header.kind != DATA:
            packets = self.form.open(header, sealed)
            sealed = self.form.seal(header, [bytes(len(x.payload)) for x in packets])
        payload = self.form.layout(header.length).payload
        return self.form.grid(header, sealed)[:, 0, payload].transpose(1, 2, 0)

    def _stop(self, header: Header, end: int) -> int:
        return self.waveform.symbol_start(end, self.form.layout(header.length).symbols)


def trainings(estimate: Estimate, found: Equalizer) -> list[Training]:
    """Split the estimate and the equalizer of several frames."""
    channel, noise = (x[:, :, :, 0].transpose(2, 3, 0, 1) for x in estimate[:2])
    parts = np.moveaxis(found.filters, 2, 0), found.sinr.swapaxes(0, 1), channel, noise
    return list(map(Training, *parts, map(float, snr_db(estimate))))
