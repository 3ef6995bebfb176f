"""gr-fec's Viterbi decoder as a function of arrays."""

import ctypes
import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np

from gnuradio import blocks, fec, gr

from ..dsp import compiled
from ..dsp.coding import CODES, GENERATORS
from ..model.checks import Array
from ..model.coding import TAIL

# gr-fec's lowest bit taps the newest input.
POLYNOMIALS = [int(f"{generator:07b}"[::-1], 2) for generator in GENERATORS]

STEPS = 12.0  # of a soft byte for each unit of a true LLR; from 6 to 24 does as well
_AFTER = 8  # bits
_SAMPLE = 7919 * np.arange(500)  # the LLRs that decide a packet's scale
_lock = threading.Lock()  # a decoder keeps its trellis in itself


def viterbi(llrs: Array) -> Array:
    """Decode terminated words of the rate-1/2 code: (packets, 2 (bits + 6)) to (packets, bits).

    The LLRs are log P(1)/P(0). Zero and NaN are erasures. True LLRs decode best, but any scale
    is brought within range.
    """
    count, bits = len(llrs), llrs.shape[1] // 2 - TAIL
    if not count or not bits:
        return np.zeros((count, bits), np.uint8)
    # gr-fec does not use what the tail tells of the last state, but sure zeros after it make it.
    soft = np.hstack([soft_bytes(llrs), np.zeros((count, 2 * _AFTER), np.uint8)])
    return (_by_call if _callable() else _by_flowgraph)(soft, bits + _AFTER)[:, :bits]


def soft_bytes(llrs: Array) -> Array:
    """Quantize each row as gr-fec wants it: 0 is a sure zero, 128 an erasure, 255 a sure one."""
    with np.errstate(all="ignore"):
        scales = _scales(llrs)
        if (kernels := compiled.load("soft")) and llrs.dtype == np.float32:
            soft = np.empty(llrs.shape, np.uint8)
            kernels.quantize(np.require(llrs, requirements=["C", "W"]), scales, soft)
            return soft
        scaled = llrs * scales[:, None]
    scaled[np.isnan(scaled)] = 0
    scaled += 128.5
    return np.minimum(np.maximum(scaled, 0, out=scaled), 255, out=scaled).astype(np.uint8)


def _scales(llrs: Array) -> Array:
    """`STEPS` for each row, unless most of it would then saturate or round to nothing.

    Large LLRs are scaled down only as far as their weakest fiftieth still counts: on a fading
    channel those may be all that a punctured code has to go on.
    """
    sample = llrs.take(_SAMPLE[: llrs.shape[1]] % llrs.shape[1], axis=1)
    sizes = np.sort(np.fmin(np.fmax(np.abs(sample), 0), 1e37), axis=1)
    rows, known = np.arange(len(sizes)), np.count_nonzero(sizes, axis=1)
    weakest, weak, strong = (sizes[rows, -1 - known * above // 100] for above in (98, 75, 10))
    lowered = np.minimum(STEPS, np.maximum(64 / weak, 12 / weakest))
    return np.maximum(lowered, 48 / strong).astype(np.float32)


def _decoder(bits: int) -> Any:
    return fec.cc_decoder.make(bits, TAIL + 1, 2, POLYNOMIALS, 0, -1, fec.CC_TERMINATED, False)


_kept_decoder = lru_cache(maxsize=8)(_decoder)


@cache
def _capsule_maker() -> Any:
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
    return signature(("PyCapsule_New", ctypes.pythonapi))


def _by_call(soft: Array, bits: int) -> Array:
    """Call the decoder itself, whose binding takes each buffer's address in a capsule."""
    capsule, soft = _capsule_maker(), np.ascontiguousarray(soft)
    packets = np.empty((len(soft), bits), np.uint8)
    with _lock:
        work = _kept_decoder(bits).generic_work
        for word, packet in zip(_addresses(soft), _addresses(packets), strict=True):
            work(capsule(word, None, None), capsule(packet, None, None))
    return packets


def _addresses(rows: Array) -> list[int]:
    first = rows.ctypes.data
    return [first + k * rows.strides[0] for k in range(len(rows))]


def _by_flowgraph(soft: Array, bits: int) -> Array:
    """The same, far more slowly, through nothing but GNU Radio's public blocks."""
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
