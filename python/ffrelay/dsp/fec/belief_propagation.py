"""A layered decoder for quasi-cyclic LDPC codes, in 16-bit integers.

A *belief* is a bit's log P(0)/P(1), in sixteenths. Each row of the base matrix is a *layer* of Z
checks that share no bit. Layer by layer, each check takes its last messages out of its bits'
beliefs, computes new ones from what is left, and adds those in.

Exactly, a message is the box-plus sum of the other bits' beliefs. Here only the least sure bit gets
that, and all the others get the sum over every bit, which differs little. This is the approximate
min* rule, and loses under 0.1 dB. It needs true LLRs: much smaller ones decode badly.
"""

import numpy as np

from ...model.checks import Array
from .. import compiled
from .soft_bytes import quantized

STEPS = 16  # of a belief, for each unit of an LLR
SURE = 2000  # the largest input or message. A bit has at most 12 checks, so no sum overflows.
MOST_ITERATIONS = 30
PATIENCE = 8  # iterations in which the failed checks must reach a new low, or the word is given up


def is_fast() -> bool:
    """Whether the decoder is compiled. NumPy's gives the same bits, too slowly for a radio."""
    return compiled.load("ldpc") is not None


def to_beliefs(llrs: Array, places: Array, length: int) -> Array:
    """LLRs log P(1)/P(0) as `quantized` beliefs."""
    return quantized(llrs, places, length, -STEPS, SURE)


def decode_words(words: Array, base: Array) -> Array:
    """From beliefs (words, 24 Z), which it may change, to the likeliest bits.

    A word is finished as soon as it meets all its checks.
    """
    size = words.shape[1] // 24
    beliefs = np.ascontiguousarray(words, np.int16).reshape(-1, 24, size)
    rows, columns = np.nonzero(base >= 0)
    starts, shifts = np.searchsorted(rows, np.arange(len(base) + 1)), base[rows, columns]
    if kernels := compiled.load("ldpc"):
        edges = (np.ascontiguousarray(x, np.intp) for x in (starts, columns, shifts))
        kernels.propagate(beliefs, *edges, SURE, MOST_ITERATIONS, PATIENCE)
    else:
        bits = size * columns[:, None] + np.add.outer(shifts, np.arange(size)) % size
        _propagate(beliefs.reshape(words.shape).T, np.split(bits, starts[1:-1]))
    return (beliefs < 0).view(np.uint8).reshape(words.shape)


def _propagate(result: Array, layers: list[Array]) -> None:
    """Improve beliefs (bit, word) in place. Each layer lists the bits of its checks, (edge, Z)."""
    words: Array = np.arange(result.shape[1])
    beliefs = result.copy()
    messages = [np.zeros((*bits.shape, len(words)), np.int16) for bits in layers]
    fewest: Array = np.full(len(words), len(beliefs))
    since: Array = np.zeros(len(words), int)
    for _ in range(MOST_ITERATIONS):
        failed = sum((np.bitwise_xor.reduce(beliefs[bits]) < 0).sum(axis=0) for bits in layers)
        fewest, since = np.minimum(failed, fewest), np.where(failed < fewest, 0, since + 1)
        if not (going := (failed > 0) & (since < PATIENCE)).all():
            result[:, words] = beliefs
            words, fewest, since = words[going], fewest[going], since[going]
            beliefs, *messages = (x.compress(going, axis=-1) for x in (beliefs, *messages))
        if not len(words):
            return
        for bits, message in zip(layers, messages, strict=True):
            others = beliefs[bits] - message
            message[:] = _check_messages(others)
            beliefs[bits] = others + message
    result[:, words] = beliefs


def _check_messages(beliefs: Array) -> Array:
    """What checks tell the bits along the first axis."""
    sizes = np.abs(beliefs)
    least, rest = np.full((2, *sizes.shape[1:]), SURE, np.int16)  # rest sums all but the least
    for size in sizes:
        least, rest = np.minimum(least, size), _box_plus(rest, np.maximum(least, size))
    sizes = np.where(sizes == least, rest, _box_plus(least, rest))
    return np.where(beliefs ^ np.bitwise_xor.reduce(beliefs) < 0, -sizes, sizes)


def _box_plus(a: Array, b: Array) -> Array:
    """The size of the belief in two bits' XOR: min(a, b) - c(|a - b|) + c(a + b)."""
    return np.minimum(a, b) - _correction(np.abs(a - b)) + _correction(a + b)


def _correction(x: Array) -> Array:
    """c(x) = log(1 + exp(-x)), as the line 5/8 - x/4 down to zero."""
    return np.maximum(10 - (x >> 2), 0)
