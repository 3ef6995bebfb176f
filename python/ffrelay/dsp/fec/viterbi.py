"""gr-fec's Viterbi decoder as a function of arrays. GNU Radio loads on first use."""

import ctypes
import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ...model.checks import Array
from ...model.coding import TAIL
from .convolutional import CODES, GENERATORS
from .soft_bytes import soft_bytes

# gr-fec's lowest bit taps the newest input.
POLYNOMIALS = [int(f"{generator:07b}"[::-1], 2) for generator in GENERATORS]

_AFTER = 8  # bits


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
    return (_by_call if _callable() else _by_flowgraph)(soft, bits + _AFTER)[:, :bits]


def _decoder(bits: int) -> Any:
    from gnuradio import fec

    return fec.cc_decoder.make(bits, TAIL + 1, 2, POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False)


@lru_cache(maxsize=16)
def _kept_decoder(bits: int, thread: int) -> Any:
    """Each thread has its own, since a decoder keeps its trellis in itself."""
    return _decoder(bits)


@cache
def _capsule_maker() -> Any:
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    return signature(("PyCapsule_New", ctypes.pythonapi))


def _by_call(soft: Array, bits: int) -> Array:
    """Call the decoder itself. Its binding takes each buffer's address in a capsule."""
    decoder, soft = _kept_decoder(bits, threading.get_ident()), np.ascontiguousarray(soft)
    capsule, packets = _capsule_maker(), np.empty((len(soft), bits), np.uint8)
    for word, packet in zip(_addresses(soft), _addresses(packets), strict=True):
        decoder.generic_work(capsule(word, None, None), capsule(packet, None, None))
    return packets


def _addresses(rows: Array) -> list[int]:
    first = rows.ctypes.data
    return [first + k * rows.strides[0] for k in range(len(rows))]


def _by_flowgraph(soft: Array, bits: int) -> Array:
    """The same, far more slowly, through nothing but GNU Radio's public blocks."""
    from gnuradio import blocks, fec, gr

    source, sink = blocks.vector_source_b(soft.ravel().tolist()), blocks.vector_sink_b()
    decoder = fec.decoder(_decoder(bits), 1, 1)
    flowgraph = gr.top_block()
    flowgraph.connect(source, decoder, sink)
    flowgraph.start()
    flowgraph.wait()
    return np.array(sink.data(), np.uint8).reshape(len(soft), bits)


@cache
def _callable() -> bool:
    """Whether `_by_call` works with this GNU Radio."""
    packet = np.unpackbits(np.frombuffer(b"relay", np.uint8))[None]
    try:
        return np.array_equal(_by_call(CODES["1/2"].encode(packet) * np.uint8(255), 40), packet)
    except (AttributeError, TypeError, RuntimeError):
        return False
