"""IEEE 802.11's LDPC codes, shortened for any length of packet. `belief_propagation` decodes them.

A word is 24 blocks of Z bits, with the parity last. An entry s >= 0 of a base matrix stands for the
Z x Z matrix P^s, whose row z has its one in column (z + s) mod Z; and -1 stands for zeros.
"""

import json
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from importlib import resources
from itertools import accumulate

import numpy as np

from ...model.checks import Array
from ...model.ldpc import MODELS, LdpcModel
from .. import compiled
from .belief_propagation import SURE, decode_words, to_beliefs


@cache
def base_matrix(length: int, rate: Fraction) -> Array:
    """Shape (checks / Z, 24)."""
    text = resources.files(__package__).joinpath("ldpc_matrices.json").read_text()
    return np.array(json.loads(text)[f"{length} {rate}"])


def encode_shortened(data: Array, length: int, rate: Fraction) -> Array:
    """Bits (words, k) to those and their parity. Zeros, which are not sent, fill each word.

    Let d_i be the data's share of row i of the checks. The parity part of the matrix is a column
    of three entries h_i that sum to the identity, and then a staircase of identities. So all rows
    together give p_0 = sum_i d_i, and each row then gives p_(i+1) = p_i + d_i + h_i p_0.
    """
    base, size = base_matrix(length, rate), length // 24
    first = 24 - len(base)  # the column of p_0
    blocks = np.pad(data, ((0, 0), (0, first * size - data.shape[1]))).reshape(-1, first, size)
    twice = np.concatenate([blocks, blocks], axis=2)  # so that a slice is a rotation
    sums = np.zeros((len(base), len(data), size), np.uint8)
    for row, column in zip(*np.nonzero(base[:, :first] >= 0), strict=True):
        shift = base[row, column]
        sums[row] ^= twice[:, column, shift : shift + size]
    parity = [np.bitwise_xor.reduce(sums)]
    for row in np.flatnonzero(base[:, first] >= 0):
        sums[row] ^= np.roll(parity[0], -base[row, first], axis=1)
    parity += accumulate(sums[:-1], np.bitwise_xor)
    return np.hstack([data, *parity])


def decode_shortened(beliefs: Array, length: int, rate: Fraction) -> Array:
    """From the beliefs in `encode_shortened`'s output to its input."""
    parity = int(length * (1 - rate))
    data = beliefs.shape[1] - parity
    whole = np.full((len(beliefs), length), SURE, np.int16)
    whole[:, :data], whole[:, -parity:] = beliefs[:, :data], beliefs[:, data:]
    return decode_words(whole, base_matrix(length, rate))[:, :data]


@dataclass(frozen=True)
class LdpcCode:
    """A `codes.Code` that sends a packet's `LdpcModel.words` one after another.

    Each word keeps to a few OFDM symbols, so that a burst of noise spoils only the words in it.
    """

    model: LdpcModel
    across_symbols = False

    def load(self) -> None:
        compiled.load("soft")
        compiled.load("ldpc")

    def encode(self, packets: Array, order: Array) -> Array:
        count, length, data, parity = self.model.words(packets.shape[1])
        shares = np.pad(packets, ((0, 0), (0, count * data - packets.shape[1])))
        words = encode_shortened(
            shares.reshape(count * len(packets), data), length, self.model.rate
        )
        return words.reshape(len(packets), count * (data + parity)).take(order, axis=1)

    def decode(self, llrs: Array, order: Array, bits: int) -> Array:
        count, length, data, parity = self.model.words(bits)
        words = to_beliefs(llrs, order, count * (data + parity)).reshape(-1, data + parity)
        shares = decode_shortened(words, length, self.model.rate)
        return shares.reshape(len(llrs), count * data)[:, :bits]


CODES = {name: LdpcCode(model) for name, model in MODELS.items()}
