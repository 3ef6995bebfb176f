"""A second chance for a frame that the quick pass lost, at several times the cost.

Tones are taken out of its samples. Then the symbols that it most likely holds serve as training,
all of them, for a channel that may move and for each subcarrier's noise. Grids have one frame.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...model.checks import Array
from ...model.stacks import diagonal
from ..format import FrameFormat, Layout
from ..packets import PROBE
from . import sync, tracking
from .channel_estimation import (
    Equalizer,
    Estimate,
    apply,
    correlation,
    equalizer,
    noise_covariance,
    noise_inverse,
)
from .first_pass import Equalized, Reader, trainings
from .ml_detector import decide_jointly
from .results import Frame, Head
from .spurs import without_tones
from .tracking import Drift

HISTORY = 2**12  # samples, up to a frame's end, in which tones are sought

_ROUNDS = 3
_PATIENCE, _RATION = 16, 8  # after so many vain tries in a row, only one frame in so many gets one
_IMPLAUSIBLE = 9  # squared distance from a symbol, over the noise
_MOVING = 1.5  # an anchor's distance from the training, over its noise before smoothing
_SYMBOLS_PER_TERM = 32  # of the polynomial in time, beyond a parabola's


class _Fit(NamedTuple):
    """A frame as it is explained so far: y = exp(j drift) (amplitude A x + noise)."""

    grid: Array  # y, with the drift undone
    drift: Drift
    amplitude: Array  # (1, symbol, 1)
    estimate: Estimate


class Refiner(Reader):
    """A `Reader` that tries again."""

    def __init__(self, form: FrameFormat) -> None:
        super().__init__(form)
        self._failures = 0

    def heads(self, samples: Array, origin: int, ends: Array, offsets: Array) -> list[Head | None]:
        heads = super().heads(samples, origin, ends, offsets)
        for k, end in enumerate(map(int, ends)):
            if not heads[k] and (cleaned := self._cleaned(samples, origin, end, self.head_symbols)):
                heads[k] = super().heads(*cleaned[:2], ends[k : k + 1], cleaned[2])[0]
        return heads

    def review(self, samples: Array, origin: int, head: Head, frame: Frame) -> Frame:
        """``frame``, or a better reading of it. A probe gets one, to show what the link can do.

        Tries are rationed while they fail, or a dead link would cost more time than a radio gives.
        """
        wanted = self._failures < _PATIENCE or self._failures % _RATION == 0
        mended = False
        if head.header.kind == PROBE or (wanted and not frame.intact):
            second = self._reread(samples, origin, head, frame)
            mended = _intact_packets(second) > _intact_packets(frame)
            frame = _merged(second, frame)
        self._failures = 0 if frame.intact or mended else self._failures + 1
        return frame

    def _cleaned(
        self, samples: Array, origin: int, end: int, symbols: int
    ) -> tuple[Array, int, Array] | None:
        """A frame's samples up to this OFDM symbol, their origin and offset, if they had tones."""
        place = end - self.waveform.preamble.shape[1]
        stop = self.waveform.symbol_start(end, symbols)
        start = max(min(place, max(stop - HISTORY, 0)), origin)
        versions = list(without_tones(samples[:, start - origin : stop - origin]))
        if not versions:
            return None
        found = sync.acquire(self.waveform, versions[-1], np.array([place - start]))
        return versions[-1], start, found.offsets

    def _reread(self, samples: Array, origin: int, head: Head, frame: Frame) -> Frame:
        layout = self.form.layout(head.header.length)
        fit = plain = self._trained(samples, origin, np.array([head.offset]), head.end, layout)
        if cleaned := self._cleaned(samples, origin, head.end, layout.symbols):
            # Frames that follow each other closely have spectral lines of their own.
            other = self._trained(*cleaned, head.end, layout)
            if _noise_level(other) < _noise_level(fit):
                training = trainings(other.estimate, equalizer(other.estimate))[0]
                fit, head = other, head._replace(offset=float(cleaned[2][0]), training=training)
        fit = self._anchored(fit, layout)
        filters, sinr = (_at(x, layout.payload) for x in equalizer(fit.estimate))
        payload = _at(fit.grid, layout.payload)
        equalized = self.equalize(payload, Equalizer(filters, sinr), layout.payload)
        if fit is not plain:
            frame = self.decode([head], equalized)[0]
        if frame.intact and head.header.kind != PROBE:
            return frame
        return self._iterate(head, fit, self._likeliest(frame, equalized))

    def _trained(
        self, samples: Array, origin: int, offset: Array, end: int, layout: Layout
    ) -> _Fit:
        """A frame as its training alone explains it."""
        symbols = np.arange(layout.symbols)
        grid = sync.demodulate(self.waveform, samples, np.array([end - origin]), offset, symbols)
        estimate = self.estimator.from_known(grid[:, :, : self.form.training])
        still = Drift(np.zeros((1, layout.symbols)), np.zeros(1))
        return _Fit(grid, still, np.ones((1, layout.symbols, 1), np.float32), estimate)

    def _anchored(self, fit: _Fit, layout: Layout) -> _Fit:
        """If the anchors show that the channel moves, let it go in straight lines between them."""
        variance = diagonal(fit.estimate.noise).real / self.waveform.streams
        channels = [fit.estimate.channel]
        for places in layout.anchors:
            raw = correlation(_at(fit.grid, places), self.form.anchor)
            channel, _ = self.estimator.denoised(raw, variance)
            channels.append(channel * sync.phasors(-_turns_between(channels[-1], channel)))
        path = np.concatenate(channels, axis=3)
        change = sync.power(path - channels[0]).mean(axis=(1, 4), keepdims=True)[:, 0]
        if not (change > _MOVING * variance.mean(axis=3, keepdims=True)).any():
            return fit
        knots, times = [0, *self.times(layout.anchors).mean(axis=1)], np.arange(layout.symbols)
        shares = [np.interp(self.times(times), knots, unit) for unit in np.eye(len(knots))]
        channel = np.array(shares, np.complex64).T @ path
        return fit._replace(estimate=fit.estimate._replace(channel=channel))

    def _iterate(self, head: Head, fit: _Fit, sent: Array) -> Frame:
        """Fit and decode in turns, until the frame is intact or the noise falls no more."""
        level, places = np.inf, self.form.layout(head.header.length).payload
        for _ in range(_ROUNDS):
            fit = self._refit(self._steadied(fit, sent), sent)
            if _noise_level(fit) > level - 0.02:
                break
            level, equalized = _noise_level(fit), self._equalized(fit, places)
            frame = self.decode([head], equalized)[0]
            if frame.intact:
                break
            sent = self._likeliest(frame, equalized)
        if not (frame.intact or self.form.design.code) and fit.estimate.channel.shape[3] > 1:
            frame = self._through_fades(frame, fit, equalized, places)
        frame.noise = fit.estimate.noise[:, :, 0, 0].transpose(2, 0, 1)
        return frame

    def _through_fades(self, frame: Frame, fit: _Fit, equalized: Equalized, places: Array) -> Frame:
        """An uncoded frame with its streams decided jointly, if that mends it."""
        estimate = fit.estimate._replace(channel=_at(fit.estimate.channel, places))
        decided, field = equalized.symbols.copy(), self.form.payload(frame.header.length)
        sizes = self.form.sizes.copy()
        sizes[self.form.pilots] = 2  # they are QPSK
        decide_jointly(estimate, _at(fit.grid / fit.amplitude, places), sizes, decided)
        sealed = field.decode(decided, equalized.sinr)[0]
        packets = self.form.open(frame.header, sealed)
        if not packets[0].intact:
            return frame
        sent = partial(self._sent, frame.header, sealed)
        return replace(frame, packets=packets, decoded=sealed, sent=sent)

    def _likeliest(self, frame: Frame, equalized: Equalized) -> Array:
        """All of a frame's symbols: the decoder's where they are plausible, else the nearest."""
        # With the CRC as it was heard: a fit to one made anew could confirm a wrong payload.
        sent = self.form.grid(frame.header, frame.decoded)
        if not frame.intact:
            places = self.form.layout(frame.header.length).payload
            decoded = sent[:, :, places]
            far = sync.power(equalized.symbols - decoded) * equalized.sinr > _IMPLAUSIBLE
            sent[:, :, places] = np.where(far, self._nearest(equalized.symbols), decoded)
        return sent

    def _nearest(self, payload: Array) -> Array:
        points = self.slicer(payload)
        self.form.put_pilots(points, self.head_symbols)
        return points

    def _steadied(self, fit: _Fit, sent: Array) -> _Fit:
        """Measure each OFDM symbol's phase and amplitude anew, and the clock."""
        expected = apply(fit.estimate.channel, sent)
        matched = apply(noise_inverse(fit.estimate), expected).conj()
        agreement, energy = (fit.grid * matched).sum(axis=0), (expected * matched).real.sum(axis=0)
        times, frequencies = self.times(np.arange(sent.shape[2])), self.waveform.frequencies
        drift = tracking.measure_drift(agreement, energy.mean(axis=1), times, frequencies)
        undoing = drift.undoing(times, frequencies)
        sizes = (agreement * undoing).real.sum(axis=2) / energy.sum(axis=2)
        amplitude = np.maximum(sizes, 0.03)[..., None]
        return _Fit(fit.grid * undoing, fit.drift.then(drift), amplitude, fit.estimate)

    def _refit(self, fit: _Fit, sent: Array) -> _Fit:
        """Fit A_n, as a polynomial in time if it moves, and then C_n."""
        count, scale = sent.shape[2], np.sqrt(np.mean(fit.amplitude**2))
        amplitude, channel = fit.amplitude / scale, fit.estimate.channel * scale
        sent, terms = sent * amplitude, time_basis(count)
        errors = fit.grid - apply(channel, sent)
        # The symbols are nearly orthonormal, so one gradient step is nearly least squares.
        raw = terms.T @ (channel + errors[:, None] * sent.conj()) / np.float32(count)
        variance = diagonal(fit.estimate.noise).real / count
        weights, freedom = self.estimator.denoised(raw, variance)
        if sync.power(weights[:, :, :, 1:]).sum() > 0.1 * count * variance.sum():
            channel = terms @ weights
        else:
            channel = weights[:, :, :, :1] * terms[0, 0]
        noise = noise_covariance(fit.grid - apply(channel, sent), freedom)
        return _Fit(fit.grid, fit.drift, amplitude, Estimate(channel, noise, count))

    def _equalized(self, fit: _Fit, places: Array) -> Equalized:
        """The payload's estimates. An OFDM symbol that lies far off as a whole counts for less."""
        filters, sinr = equalizer(fit.estimate)
        symbols = _at(apply(filters, fit.grid) * (1 / fit.amplitude), places)
        sinr = _at(sinr * fit.amplitude**2, places)
        misfit = sync.power(symbols - self._nearest(symbols)) * sinr
        excess = misfit.sum(axis=(0, 3), keepdims=True) / (1.3 * np.count_nonzero(self.form.sizes))
        drift = Drift(fit.drift.turns[:, places], fit.drift.clock)
        evm = self.slicer.evm(symbols, self.slicer(symbols))
        return Equalized(symbols, sinr / np.maximum(excess, 1), drift, evm)


def time_basis(count: int) -> Array:
    """Orthogonal polynomials of unit power on ``count`` OFDM symbols, (symbol, degree)."""
    degree = min(2 + count // _SYMBOLS_PER_TERM, count // 8)
    values = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), degree)
    return (np.linalg.qr(values)[0] * np.sqrt(count)).astype(np.complex64)


def _intact_packets(frame: Frame) -> int:
    return sum(packet.intact for packet in frame.packets)


def _merged(second: Frame, first: Frame) -> Frame:
    """The better of two readings, with every packet that is intact in either."""
    better, worse = sorted([second, first], key=_intact_packets, reverse=True)
    pairs = zip(better.packets, worse.packets, strict=True)
    return replace(better, packets=[other if other.intact else own for own, other in pairs])


def _at(values: Array, places: Array) -> Array:
    """Those at these OFDM symbols, unless they hold throughout."""
    return values.take(places, axis=-2) if values.shape[-2] > 1 else values


def _turns_between(earlier: Array, later: Array) -> Array:
    return np.angle([np.vdot(earlier, later)]) / (2 * np.pi)


def _noise_level(fit: _Fit) -> float:
    """The mean logarithm of the noise."""
    return float(np.log(diagonal(fit.estimate.noise).real + np.float32(1e-36)).mean())
