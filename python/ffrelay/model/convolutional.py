"""How often the K = 7 convolutional code loses a packet. `dsp.fec.convolutional` runs it."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import ndtr

from .bit_channel import log_overlap
from .checks import Array

TAIL = 6  # zeros after each packet, which return the encoder to its first state


@dataclass(frozen=True)
class ConvolutionalModel:
    """A `coding.CodeModel` that rests on the overlap B.

    ``paths`` counts the wrong paths that leave the right one in each puncturing period, from the
    free distance up.
    """

    rate: Fraction
    free_distance: int
    paths: tuple[int, ...]

    def length(self, bits: int) -> int:
        return -(-(bits + TAIL) // self.rate)

    def log_impairment(self, sinr: Array, bits: Array) -> tuple[Array, Array]:
        return log_overlap(sinr, bits)

    def packet_error_rate(self, quality: Array | float, bits: int) -> Array:
        """1 - exp(-periods sum_d a_d Q(sqrt(2 d quality))).

        BPSK has B = exp(-SNR), so the quality is the SNR at which BPSK is as good. The sum is the
        first terms of the union bound, which count the decoder's bursts of errors.
        """
        distances = self.free_distance + np.arange(len(self.paths))
        bursts = ndtr(-np.sqrt(2 * np.multiply.outer(np.maximum(quality, 0), distances)))
        return -np.expm1(-bits / self.rate.numerator * (bursts @ self.paths))


MODELS = {
    "1/2": ConvolutionalModel(Fraction(1, 2), 10, (11, 0, 38, 0, 193)),
    "2/3": ConvolutionalModel(Fraction(2, 3), 6, (1, 16, 48, 158, 642)),
    "3/4": ConvolutionalModel(Fraction(3, 4), 5, (8, 31, 160, 892)),
    "5/6": ConvolutionalModel(Fraction(5, 6), 4, (14, 69, 654, 4996)),
}
