"""The Viterbi decoder of gr-fec, from the public kernel of VOLK that gr-fec itself runs.

gr-fec's binding holds the GIL, and this lets cores decode at once. It traces back from the known
end state and gr-fec from the best one, so their bits can differ where the word ends in errors.
"""

import ctypes
from collections.abc import Sequence
from ctypes.util import find_library
from functools import cache
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.convolutional import TAIL
from .. import compiled
from ..addressing import aligned, row_addresses

# Its arguments: new and old path metrics, soft bytes, decisions, bits, tail bits, branch table.
_ADDRESS, _COUNT = ctypes.c_void_p, ctypes.c_uint
_SIGNATURE = ctypes.CFUNCTYPE(None, *[_ADDRESS] * 4, _COUNT, _COUNT, _ADDRESS)


def is_usable() -> bool:
    """Whether both halves of the decoder are there: VOLK's library, and Numba."""
    return bool(compiled.load("viterbi") and _add_compare_select())


def decode(soft: Array, polynomials: Sequence[int]) -> Array:
    """From soft bytes (packets, 2 (bits + TAIL)) of words that end in state 0, to bits."""
    soft, bits = np.ascontiguousarray(soft, np.uint8), soft.shape[1] // 2 - TAIL
    packets, decisions = np.empty((len(soft), bits), np.uint8), aligned((bits + TAIL,), np.uint64)
    new, old, table = aligned((3, 64), np.uint8)
    table[:] = [255 * ((2 * k & p).bit_count() % 2) for p in polynomials for k in range(32)]
    forward, backward = _add_compare_select(), compiled.load("viterbi").trace_back
    new_at, old_at, decisions_at, table_at = (x.ctypes.data for x in (new, old, decisions, table))
    for word_at, packet in zip(map(int, row_addresses(soft)), packets, strict=True):
        old[0], old[1:], decisions[:] = 0, 63, 0  # the encoder starts in state 0
        forward(new_at, old_at, word_at, decisions_at, bits, TAIL, table_at)
        backward(decisions[TAIL:], packet)
    return packets


@cache
def _add_compare_select() -> Any:
    try:
        name = find_library("volk")
        return name and _SIGNATURE.in_dll(ctypes.CDLL(name), "volk_8u_x4_conv_k7_r2_8u")
    except (OSError, ValueError):
        return None
