"""gr-fec's Viterbi decoder as a function of arrays. GNU Radio loads on first use."""

import ctypes
import threading
from functools import lru_cache
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.coding import TAIL
from .soft_bytes import soft_bytes

GENERATORS = (0o133, 0o171)  # the highest bit taps the newest input

# gr-fec's lowest bit taps the newest input.
_POLYNOMIALS = [int(f"{generator:07b}"[::-1], 2) for generator in GENERATORS]
_AFTER = 8  # bits

_CAPSULE_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
_new_capsule = _CAPSULE_SIGNATURE(("PyCapsule_New", ctypes.pythonapi))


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
    decoder = _decoder(bits + _AFTER, threading.get_ident())
    packets = np.empty((len(soft), bits + _AFTER), np.uint8)
    for word, packet in zip(soft, packets, strict=True):
        decoder.generic_work(_capsule(word), _capsule(packet))
    return packets[:, :bits]


@lru_cache(maxsize=16)
def _decoder(bits: int, thread: int) -> Any:
    """Each thread has its own, since a decoder keeps its trellis in itself."""
    from gnuradio import fec

    return fec.cc_decoder.make(bits, TAIL + 1, 2, _POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False)


def _capsule(row: Array) -> Any:
    """The form in which gr-fec's binding takes a buffer's address."""
    return _new_capsule(row.ctypes.data, None, None)
