"""The K = 7 convolutional code, punctured as in IEEE 802.11. `viterbi` decodes it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...model.checks import Array
from ...model.convolutional import TAIL
from .. import compiled
from . import volk
from .viterbi import GENERATORS, viterbi


@dataclass(frozen=True)
class ConvolutionalCode:
    """A terminated `codes.Code` that sends those of the outputs A0 B0 A1 B1 ... that are ``kept``.

    >>> CODES["1/2"].encode(np.array([[1]], np.uint8), np.arange(14)).reshape(-1, 2).T.tolist()
    [[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]]
    """

    kept: tuple[int, ...]
    across_symbols = True

    def load(self) -> None:
        compiled.load("soft")
        volk.is_usable()

    def encode(self, packets: Array, order: Array) -> Array:
        count, bits = packets.shape
        outputs = np.zeros((count, 2, bits + TAIL), np.uint8)  # A0 A1 ..., and then B0 B1 ...
        for row, generator in enumerate(GENERATORS):
            for delay in range(TAIL + 1):
                if generator >> (TAIL - delay) & 1:
                    outputs[:, row, delay : delay + bits] ^= packets
        sent = _sent(self.kept, bits).take(order)
        return outputs.reshape(count, -1).take((sent & 1) * (bits + TAIL) + (sent >> 1), axis=1)

    def decode(self, llrs: Array, order: Array, bits: int) -> Array:
        return viterbi(llrs, _sent(self.kept, bits).take(order), bits)


@lru_cache(maxsize=16)
def _sent(kept: tuple[int, ...], bits: int) -> Array:
    """Which of the rate-1/2 code's outputs are sent."""
    mask = np.array(kept)[np.arange(2 * (bits + TAIL)) % len(kept)]
    return np.flatnonzero(mask).astype(np.uint32)


CODES = {
    "1/2": ConvolutionalCode((1, 1)),
    "2/3": ConvolutionalCode((1, 1, 1, 0)),
    "3/4": ConvolutionalCode((1, 1, 1, 0, 0, 1)),
    "5/6": ConvolutionalCode((1, 1, 1, 0, 0, 1, 1, 0, 0, 1)),
}
