"""Bit-interleaved coding: from packets to the bits of whole OFDM symbols, and back.

The frame format rests on every step here, so none may change. Arrays hold one packet in each row,
and one bit, or one LLR log P(1)/P(0), in each item.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import gcd, isqrt

import numpy as np

from ...model.checks import Array
from ...model.coding import TAIL
from .viterbi import GENERATORS, viterbi


@dataclass(frozen=True)
class ConvolutionalCode:
    """The terminated K = 7 code, sending those of the outputs A0 B0 A1 B1 ... that are ``kept``.

    >>> CODES["1/2"].encode(np.array([[1]], np.uint8)).reshape(-1, 2).T.tolist()
    [[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]]
    """

    kept: tuple[int, ...]

    def length(self, bits: int) -> int:
        """Coded bits for a packet of ``bits``."""
        periods, rest = divmod(2 * (bits + TAIL), len(self.kept))
        return periods * sum(self.kept) + sum(self.kept[:rest])

    def encode(self, packets: Array) -> Array:
        """(packets, bits) to (packets, `length`)."""
        bits = packets.shape[1]
        return _outputs(packets).take(_unpaired(_places(self.kept, bits), bits), axis=1)

    def decode(self, llrs: Array, bits: int) -> Array:
        """(packets, `length`) to (packets, bits)."""
        return viterbi(llrs, _places(self.kept, bits), bits)


def _outputs(packets: Array) -> Array:
    """The rate-1/2 code's outputs for each packet: A0 A1 ..., and then B0 B1 ..."""
    count, bits = packets.shape
    outputs = np.zeros((count, 2, bits + TAIL), np.uint8)
    for row, generator in enumerate(GENERATORS):
        for delay in range(TAIL + 1):
            if generator >> (TAIL - delay) & 1:
                outputs[:, row, delay : delay + bits] ^= packets
    return outputs.reshape(count, 2 * (bits + TAIL))


def _unpaired(places: Array, bits: int) -> Array:
    """Where these of A0 B0 A1 B1 ... are in `_outputs`."""
    return (places & 1) * (bits + TAIL) + (places >> 1)


@lru_cache(maxsize=16)
def _places(kept: tuple[int, ...], bits: int) -> Array:
    """Which of the rate-1/2 code's outputs are sent."""
    return np.flatnonzero(np.array(kept)[np.arange(2 * (bits + TAIL)) % len(kept)])


CODES = {  # punctured as in IEEE 802.11
    "1/2": ConvolutionalCode((1, 1)),
    "2/3": ConvolutionalCode((1, 1, 1, 0)),
    "3/4": ConvolutionalCode((1, 1, 1, 0, 0, 1)),
    "5/6": ConvolutionalCode((1, 1, 1, 0, 0, 1, 1, 0, 0, 1)),
}


def interleaver(sizes: Array, symbols: int) -> Array:
    """Where each of the ``symbols`` x B coded bits goes, for B bits loaded as ``sizes`` (K, S).

    An OFDM symbol's B places are ranked by stream, by significance on their axis, and by
    subcarrier. Coded bit i takes rank i a mod B. With a near B / 1.618, any run of bits samples
    that ranking evenly, so it is never all weak. It goes in OFDM symbol
    (i div B + (i mod B) b) mod ``symbols``, with b near ``symbols`` / 2.414, which does the same
    in time. The result counts places in the order of the mapper's input.

    >>> interleaver(np.array([[2, 1], [2, 0]]), 2).tolist()
    [0, 9, 1, 7, 3, 5, 4, 6, 2, 8]
    """
    flat = sizes.ravel().astype(np.int64)
    total = int(flat.sum())
    owner = np.repeat(np.arange(flat.size), flat)
    place = np.arange(total)
    significance = (place - (np.cumsum(flat) - flat)[owner]) % ((flat[owner] + 1) // 2)
    ranked = np.lexsort((place, significance, owner % sizes.shape[1]))
    across = _coprime_from((isqrt(5 * total**2) - total) // 2, total)
    along = _coprime_from(isqrt(2 * symbols**2) - symbols, symbols)
    symbol = np.add.outer(np.arange(symbols), place * along) % symbols
    return (symbol * total + ranked[place * across % total]).ravel()


def _coprime_from(start: int, modulus: int) -> int:
    return next(value for value in range(start, modulus + 1) if gcd(value, modulus) == 1)


class PacketCoder:
    """Codes packets of ``bits`` bits onto whole OFDM symbols that are loaded as ``sizes`` (K, S).

    It takes as few OFDM symbols as hold the code word, or ``symbols`` if that is more. Coded
    bits, evenly spaced, are repeated to fill them. Nothing is scrambled.

    Attributes:
        symbols: OFDM symbols for each packet.
        length: The bits that they carry.
    """

    def __init__(self, code: str, sizes: Array, bits: int, *, symbols: int = 1) -> None:
        self._code, self.bits = CODES[code], bits
        coded, loaded = self._code.length(bits), int(sizes.sum())
        self.symbols = max(symbols, -(-coded // loaded))
        self.length = self.symbols * loaded
        source = _sources(coded, sizes.astype(np.uint8).tobytes(), sizes.shape[1], self.symbols)
        self._unpunctured = _places(self._code.kept, bits)[source].astype(np.uint32)

    def encode(self, packets: Array) -> Array:
        """Bits (packets, `bits`) to the mapper's input (packets, `length`)."""
        return _outputs(packets).take(self._among_outputs, axis=1)

    def decode(self, llrs: Array) -> Array:
        """The demapper's LLRs (packets, `length`) to bits (packets, `bits`)."""
        return viterbi(llrs, self._unpunctured, self.bits)

    @cached_property
    def _among_outputs(self) -> Array:
        return _unpaired(self._unpunctured.astype(np.intp), self.bits)


@lru_cache(maxsize=16)
def _sources(coded: int, sizes: bytes, streams: int, symbols: int) -> Array:
    """The coded bit in each place."""
    places = interleaver(np.frombuffer(sizes, np.uint8).reshape(-1, streams), symbols)
    source = np.empty(len(places), np.int64)
    source[places] = np.arange(len(places), dtype=np.int64) * coded // len(places)
    return source
