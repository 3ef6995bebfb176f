"""How a packet is cut into IEEE 802.11's LDPC words, and how often one of them is lost.

`dsp.fec.ldpc` runs the codes, and benchmarks/ldpc_losses.py measures their table of losses.
"""

import json
from dataclasses import dataclass
from fractions import Fraction
from importlib import resources
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .bit_channel import log_equivocation
from .checks import Array

LENGTHS = (648, 1296, 1944)

_LOSSES = json.loads(resources.files(__package__).joinpath("ldpc_losses.json").read_text())


class Words(NamedTuple):
    """``number`` words of the code of this ``length``, each with ``data`` and ``parity`` bits.

    The word's other bits are zeros, which are not sent: the code is *shortened*.
    """

    number: int
    length: int
    data: int
    parity: int


@dataclass(frozen=True)
class LdpcModel:
    """A `coding.CodeModel` that rests on the equivocation H."""

    rate: Fraction

    def words(self, bits: int) -> Words:
        """The fewest words that hold a packet in equal shares, of the shortest code that will do.

        >>> MODELS["ldpc-3/4"].words(12000)
        Words(number=9, length=1944, data=1334, parity=486)
        """
        count = max(1, -(-bits // int(LENGTHS[-1] * self.rate)))
        data = -(-bits // count)
        length = next(length for length in LENGTHS if length * self.rate >= data)
        return Words(count, length, data, int(length * (1 - self.rate)))

    def length(self, bits: int) -> int:
        words = self.words(bits)
        return words.number * (words.data + words.parity)

    def log_impairment(self, sinr: Array, bits: Array) -> tuple[Array, Array]:
        return log_equivocation(sinr, bits)

    def packet_error_rate(self, quality: Array | float, bits: int) -> Array:
        """1 - Phi((threshold - demand) / spread)^words.

        A word's *demand* is the information that the channel takes from it, H for each bit sent,
        over its parity bits. No code can mend more than 1. The table gives the threshold at which
        these lose half of their words, and the spread, by the share of the data that is shortened.
        """
        count, length, data, parity = self.words(bits)
        shares, *table = np.transpose(_LOSSES[f"{length} {self.rate}"])
        threshold, spread = (np.interp(1 - data / (length - parity), shares, x) for x in table)
        demand = np.exp(-quality) * (data + parity) / parity
        return -np.expm1(count * log_ndtr((threshold - demand) / spread))


MODELS = {f"ldpc-{rate}": LdpcModel(Fraction(rate)) for rate in ("1/2", "2/3", "3/4", "5/6")}
