"""Bit-interleaved coding with any code: from packets to the bits of whole OFDM symbols, and back.

The frame format rests on every step here, so none may change. Arrays hold one packet in each row,
and one bit, or one LLR log P(1)/P(0), in each item.
"""

from typing import Protocol

import numpy as np

from ...model import coding
from ...model.checks import Array
from . import convolutional, ldpc
from .interleaving import interleaver


class Code(Protocol):
    """An encoder and its decoder. `model.coding` has each code's length and its losses.

    ``order`` lists the coded bits as they are sent, and may name one several times.
    """

    @property
    def across_symbols(self) -> bool:
        """Whether its bits are interleaved across a packet's OFDM symbols, or within each."""

    def load(self) -> None:
        """Load the decoder's kernels now, so that no stream has to wait for them."""

    def encode(self, packets: Array, order: Array) -> Array:
        """Bits (packets, bits) to (packets, len(order))."""

    def decode(self, llrs: Array, order: Array, bits: int) -> Array:
        """True LLRs (packets, len(order)) to bits (packets, bits). NaN is an erasure."""


CODES: dict[str, Code] = {**convolutional.CODES, **ldpc.CODES}


class PacketCoder:
    """Codes packets of ``bits`` bits onto whole OFDM symbols that are loaded as ``sizes`` (K, S).

    It takes as few OFDM symbols as hold the coded packet, or ``symbols`` if that is more. Coded
    bits, evenly spaced, are repeated to fill them. Nothing is scrambled.

    Attributes:
        symbols: OFDM symbols for each packet.
        length: The bits that they carry.
    """

    def __init__(self, code: str, sizes: Array, bits: int, *, symbols: int = 1) -> None:
        self._code, self.bits = CODES[code], bits
        coded, loaded = coding.CODES[code].length(bits), int(sizes.sum())
        self.symbols = max(symbols, -(-coded // loaded))
        self.length = self.symbols * loaded
        places = interleaver(sizes, self.symbols, self._code.across_symbols)
        self._order = np.empty(self.length, np.uint32)
        self._order[places] = np.arange(self.length, dtype=np.int64) * coded // self.length

    def encode(self, packets: Array) -> Array:
        """Bits (packets, `bits`) to the mapper's input (packets, `length`)."""
        return self._code.encode(packets, self._order)

    def decode(self, llrs: Array) -> Array:
        """The demapper's LLRs (packets, `length`) to bits (packets, `bits`)."""
        return self._code.decode(llrs, self._order, self.bits)
