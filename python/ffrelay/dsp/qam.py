"""Gray mapping and hard decisions, for the constellations of `model.modulation`."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ..model.checks import Array
from ..model.modulation import axis_bits, constellation, half_spacing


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
        symbols = np.zeros((len(frames), self.symbols), np.complex64)
        for size, places, bit_places in self._groups:
            symbols[:, places] = map_bits(frames[:, bit_places], size).reshape(len(frames), -1)
        return symbols.ravel()

    def decide(self, symbols: Array) -> Array:
        """Turn whole frames of unbiased symbols into bits."""
        if self.uniform:
            return decide_bits(symbols, self._groups[0][0])
        frames = symbols.reshape(-1, self.symbols)
        bits = np.empty((len(frames), self.bits), np.uint8)
        for size, places, bit_places in self._groups:
            bits[:, bit_places] = decide_bits(frames[:, places], size).reshape(len(frames), -1)
        return bits.ravel()


def unbias(estimates: Array, gain: Array) -> Array:
    """Divide whole frames of MMSE estimates by their real ``gain``; where that is zero, give 0."""
    scale = np.divide(1, gain, out=np.zeros(gain.shape), where=gain > 0).astype(np.float32)
    parts = np.ascontiguousarray(estimates, np.complex64).view(np.float32)
    return (parts.reshape(-1, 2 * gain.size) * scale.repeat(2)).view(np.complex64).ravel()
