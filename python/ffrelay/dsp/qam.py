"""Gray mapping, hard decisions and soft bits, for the constellations of `model.modulation`."""

from collections.abc import Iterator
from functools import cache, cached_property

import numpy as np

from ..model.checks import Array
from ..model.modulation import axis_bits, constellation, gray_labels, half_spacing
from . import compiled

_BATCH = 2**12  # symbols whose likelihoods fit in the cache
_SURE = 60  # an LLR beyond which the less likely bit nears float32's underflow
_LARGEST = 1e30  # leaves room to add LLRs


@cache
def _byte_table(size: int) -> Array:
    """The symbols that each byte of packed bits stands for, shape (256, 8 // size)."""
    shifts = np.arange(8 - size, -1, -size)
    return constellation(size)[np.arange(256)[:, None] >> shifts & 2**size - 1].astype(np.complex64)


def map_bits(bits: Array, size: int) -> Array:
    """Turn bits, one in the lowest place of each byte, into symbols of ``size`` bits each."""
    packed = np.packbits(bits.reshape(-1, size) & 1, axis=1 if 8 % size else None).ravel()
    return _byte_table(size).take(packed, axis=0, mode="clip").ravel()[: bits.size // size]


def decide_bits(symbols: Array, size: int) -> Array:
    """The bits of the nearest constellation points, one in each byte.

    A Gray code mirrors about each threshold, so every further bit is the sign left after folding
    the axis at the previous one.
    """
    if size == 1:
        return (symbols.real > 0).view(np.uint8).ravel()
    axes = np.ascontiguousarray(symbols, np.complex64).view(np.float32).ravel()
    per_axis = axis_bits(size)[0]
    bits = np.empty((len(axes), per_axis), bool)
    np.greater(axes, 0, out=bits[:, 0])
    for place in range(1, per_axis):
        axes = np.float32(half_spacing(size) * 2 ** (per_axis - place)) - np.abs(axes)
        np.greater(axes, 0, out=bits[:, place])
    return bits.view(np.uint8).ravel()


def soft_bits(symbols: Array, sinr: Array, size: int, exact: bool = True) -> Array:
    """log P(1)/P(0) for each bit of unbiased symbols in Gaussian noise of variance 1 / ``sinr``.

    Both arrays are flat. The result is float32 and finite: a NaN among them gives zeros. Unless
    ``exact``, it is the max-log value, which is several times as quick and decodes as well.

    >>> soft_bits(np.array([0.5 - 1j]), np.array([2.0]), 1).tolist()
    [4.0]
    """
    spacing, per_axis = half_spacing(size), axis_bits(size)[0]
    symbols = np.ascontiguousarray(symbols, np.complex64)
    method = _axis_llrs if exact else _max_log_llrs
    llrs: Array = np.empty((len(symbols), size // per_axis, per_axis), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for first in range(0, len(symbols), _BATCH):
            part = slice(first, first + _BATCH)
            weights = (sinr[part] * spacing**2).astype(np.float32)
            for axis, values in enumerate([symbols.real, symbols.imag][: llrs.shape[1]]):
                rows = method(values[part] * np.float32(1 / spacing), weights, per_axis)
                for place, row in enumerate(rows):  # far faster than a transpose
                    llrs[part, axis, place] = row
    if not np.abs(llrs).max(initial=0) <= _LARGEST:
        llrs = np.clip(np.nan_to_num(llrs), -_LARGEST, _LARGEST)
    return llrs.ravel()


def _axis_llrs(axes: Array, weights: Array, bits: int) -> Array:
    """Shape (bits, axes), for values y in half spacings and weights w = 1 / (2 variance)."""
    if bits == 1:
        return (4 * weights * axes)[None]
    llrs = _exact_llrs(axes, weights, bits)
    if not np.abs(llrs).max() < _SURE:
        rough = _max_log_llrs(axes, weights, bits)
        llrs = np.where(np.abs(rough) < _SURE, llrs, rough)
    return llrs


@cache
def _axis_tables(bits: int) -> tuple[Array, Array]:
    """An axis's levels in half spacings, (levels, 1), and their bits, then the bits' negations."""
    ones = gray_labels(bits) >> np.arange(bits)[::-1, None] & 1
    levels = np.arange(1 - 2**bits, 2**bits, 2, dtype=np.float32)
    return levels[:, None], np.concatenate([ones, 1 - ones]).astype(np.float32)


def _exact_llrs(axes: Array, weights: Array, bits: int) -> Array:
    """log sum_{x: 1} e^(-w (y - x)^2) - log sum_{x: 0} e^(-w (y - x)^2), shape (bits, axes)."""
    levels, members = _axis_tables(bits)
    exponents = np.square(axes - levels)
    exponents -= exponents.min(axis=0)
    exponents *= -weights
    np.maximum(exponents, -80, out=exponents)  # denormal numbers are slow
    sums = members @ np.exp(exponents, out=exponents)
    return np.log(sums[:bits] / sums[bits:])


def _max_log_llrs(axes: Array, weights: Array, bits: int) -> Array:
    """`_exact_llrs` with only the largest term of each sum.

    Fold as `decide_bits` does, to u. The nearest level of the other bit is then 1 beyond zero, and
    the nearest of all is the odd 2 m - 1, so the LLR is 4 w m (|u| + 1 - m) with the sign of u.
    """
    llrs = np.empty((bits, len(axes)), np.float32)
    for place, row in enumerate(llrs):
        distance, levels = np.abs(axes), 2 ** (bits - place - 1)
        nearest = np.minimum(np.floor(distance / 2) + 1, levels)
        np.copysign(4 * weights * nearest * (distance + 1 - nearest), axes, out=row)
        axes = levels - distance
    return llrs


class Loading:
    """A repeating frame of symbols, the k-th of which carries ``sizes[k]`` bits.

    A symbol of no bits is sent as zero.

    >>> loading = Loading(np.array([1, 0, 2]))
    >>> loading.decide(loading.map(np.array([1, 0, 1], np.uint8))).tolist()
    [1, 0, 1]
    """

    def __init__(self, sizes: Array) -> None:
        self.sizes = sizes
        self.first_bit = np.cumsum(sizes) - sizes
        self.symbols, self.bits = len(sizes), int(sizes.sum())
        self._groups = list(self._group())

    def _group(self) -> Iterator[tuple[int, Array, Array]]:
        """For each constellation: its size, its symbols' places, and their bits' places."""
        for size in map(int, np.unique(self.sizes[self.sizes > 0])):
            places = np.flatnonzero(self.sizes == size)
            yield size, places, np.add.outer(self.first_bit[places], np.arange(size)).ravel()

    @property
    def uniform(self) -> bool:
        """Whether every symbol has the same constellation."""
        return len(self._groups[0][1]) == self.symbols

    def map(self, bits: Array) -> Array:
        """Turn whole frames of bits into symbols."""
        if self.uniform:
            return map_bits(bits, self._groups[0][0])
        frames = bits.reshape(-1, self.bits)
        packed = np.zeros((len(frames), self.bits // 8 + 2), np.uint16)
        packed[:, : -(-self.bits // 8)] = np.packbits(frames & 1, axis=1)
        # A symbol's bits lie within two bytes. With a one before them, they number its point.
        labels = (packed[:, :-1] << 8 | packed[:, 1:]).take(self.first_bit // 8, axis=1)
        labels <<= (self.first_bit % 8).astype(np.uint16)
        labels = (labels >> 1 | 0x8000) >> (15 - self.sizes).astype(np.uint16)
        return self._points.take(labels.ravel(), mode="clip")

    def decide(self, symbols: Array) -> Array:
        """Turn whole frames of unbiased symbols into bits."""
        if self.uniform:
            return decide_bits(symbols, self._groups[0][0])
        frames = symbols.reshape(-1, self.symbols)
        bits = np.empty((len(frames), self.bits), np.uint8)
        for size, places, bit_places in self._groups:
            bits[:, bit_places] = decide_bits(frames[:, places], size).reshape(len(frames), -1)
        return bits.ravel()

    def soften(self, symbols: Array, sinr: Array | float, exact: bool = True) -> Array:
        """Turn whole frames of unbiased symbols into one LLR for each bit: see `soft_bits`.

        ``sinr`` is (runs, `symbols`) for so many equal runs of frames, or broadcasts against that.
        """
        frames, rows = symbols.reshape(-1, self.symbols), np.atleast_2d(sinr)
        sinrs = np.broadcast_to(rows, (len(rows), self.symbols))
        if len(frames) % max(len(rows), 1) or (len(frames) and not len(rows)):
            raise ValueError(f"{len(rows)} rows of SINRs do not fit {len(frames)} frames")
        if not exact and len(frames) and (kernels := compiled.load("soft")):
            parts = np.ascontiguousarray(frames, np.complex64).view(np.float32)
            work = np.empty((axis_bits(int(self.sizes.max()))[0] + 2, parts.shape[1]), np.float32)
            llrs = np.empty((len(frames), self.bits), np.float32)
            kernels.max_log(parts, np.ascontiguousarray(sinrs, np.float32), *self._axes, work, llrs)
            return llrs.ravel()
        sinrs = sinrs.repeat(len(frames) // max(len(rows), 1), axis=0)
        if self.uniform:
            return soft_bits(frames.ravel(), sinrs.ravel(), self._groups[0][0], exact)
        groups = [
            soft_bits(
                frames.take(places, 1).ravel(), sinrs[:, places].ravel(), size, exact
            ).reshape(len(frames), len(bit_places))
            for size, places, bit_places in self._groups
        ]
        return np.concatenate(groups, axis=1).take(self._ungrouped, axis=1).ravel()

    @cached_property
    def _points(self) -> Array:
        """The point with a label of some size, at 2^size + label."""
        points = np.zeros(2 << int(self.sizes.max()), np.complex64)
        for size, _, _ in self._groups:
            points[2**size : 2 << size] = constellation(size)
        return points

    @cached_property
    def _axes(self) -> tuple[Array, Array, Array]:
        """Each axis's half spacing and number of levels; and each bit's place in (fold, axis)."""
        sizes = list(map(int, self.sizes))
        bits = np.ravel([axis_bits(size) for size in sizes])
        axes, folds = np.nonzero(np.arange(bits.max()) < bits[:, None])
        spacings = np.array([half_spacing(size or 1) for size in sizes], np.float32).repeat(2)
        return (
            spacings,
            (2.0**bits).astype(np.float32),
            (folds * len(bits) + axes).astype(np.uint32),
        )

    @cached_property
    def _ungrouped(self) -> Array:
        """Where each bit is when they are listed group by group."""
        return np.argsort(np.concatenate([bit_places for _, _, bit_places in self._groups]))


def unbias(estimates: Array, gain: Array) -> Array:
    """Divide whole frames of MMSE estimates by their real ``gain``; where that is zero, give 0."""
    scale = np.divide(1, gain, out=np.zeros(gain.shape), where=gain > 0).astype(np.float32)
    parts = np.ascontiguousarray(estimates, np.complex64).view(np.float32)
    return (parts.reshape(-1, 2 * gain.size) * scale.repeat(2)).view(np.complex64).ravel()
