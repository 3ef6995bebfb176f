"""gr-fec's Viterbi decoder as a function of arrays. GNU Radio loads on first use."""

import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.convolutional import TAIL
from ..addressing import capsule
from . import volk
from .soft_bytes import soft_bytes

GENERATORS = (0o133, 0o171)  # the highest bit taps the newest input

# gr-fec's lowest bit taps the newest input.
_POLYNOMIALS = [int(f"{generator:07b}"[::-1], 2) for generator in GENERATORS]
_AFTER = 8  # bits
_NARROWED = np.rint(128 + 0.77 * np.arange(-128, 128)).astype(np.uint8)  # within 128 +- 99


def viterbi(llrs: Array, places: Array, bits: int) -> Array:
    """Decode terminated words of the rate-1/2 code, from LLRs (packets, n) to (packets, bits).

    ``places`` says which of the outputs A0 B0 A1 B1 ... each LLR is of. The LLRs are
    log P(1)/P(0), and NaN is an erasure. True ones decode best, but any scale is brought in range.
    """
    if not len(llrs) or not bits:
        return np.zeros((len(llrs), bits), np.uint8)
    soft = soft_bytes(llrs, places, 2 * (bits + TAIL + _AFTER))
    # gr-fec does not use what the tail tells of the last state, but sure zeros after it make it.
    soft[:, -2 * _AFTER :] = 0
    if _overflows():
        soft = _NARROWED[soft]
    return _decode(soft)[:, :bits]


def _decode(soft: Array) -> Array:
    """From contiguous soft bytes (packets, 2 (bits + TAIL)) to bits."""
    if volk.is_usable():
        return volk.decode(soft, _POLYNOMIALS)
    packets = np.empty((len(soft), soft.shape[1] // 2 - TAIL), np.uint8)
    decoder = _decoder(packets.shape[1], threading.get_ident())
    for word, packet in zip(soft, packets, strict=True):
        decoder.generic_work(capsule(word), capsule(packet))
    return packets


@cache
def _overflows() -> bool:
    """Whether VOLK's kernel fails on very sure soft bytes, as the generic one of VOLK 3.2 does.

    Its 8-bit path metrics wrap around. With bytes of 128 +- A they reach 27 + 2.25 A.
    """
    nearly_sure_zeros = np.arange(2 * (1000 + TAIL)) ** 2 % 23
    return bool(_decode(nearly_sure_zeros.astype(np.uint8)[None]).any())


@lru_cache(maxsize=16)
def _decoder(bits: int, thread: int) -> Any:
    """Each thread has its own, since a decoder keeps its trellis in itself."""
    from gnuradio import fec

    return fec.cc_decoder.make(bits, TAIL + 1, 2, _POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False)
