"""The interleaver. The frame format rests on it, so it may not change."""

from math import gcd, isqrt

import numpy as np

from ...model.checks import Array


def interleaver(sizes: Array, symbols: int, across_symbols: bool = True) -> Array:
    """Where each of the ``symbols`` x B coded bits goes, for B bits loaded as ``sizes`` (K, S).

    An OFDM symbol's B places are ranked by stream, by significance on their axis, and by
    subcarrier. Coded bit i takes rank i a mod B. With a near B / 1.618, any run of bits samples
    that ranking evenly, so it is never all weak. It goes in OFDM symbol
    (i div B + (i mod B) b) mod ``symbols``. With b near ``symbols`` / 2.414, that does the same
    ``across_symbols``; otherwise b is 0. The result counts places as the mapper takes them.

    >>> interleaver(np.array([[2, 1], [2, 0]]), 2).tolist()
    [0, 9, 1, 7, 3, 5, 4, 6, 2, 8]
    """
    flat = sizes.ravel().astype(np.int64)
    total = int(flat.sum())
    owner = np.repeat(np.arange(flat.size), flat)
    place = np.arange(total)
    significance = (place - (np.cumsum(flat) - flat)[owner]) % ((flat[owner] + 1) // 2)
    ranked = np.lexsort((place, significance, owner % sizes.shape[1]))
    across = _coprime_from((isqrt(5 * total**2) - total) // 2, total)
    along = _coprime_from(isqrt(2 * symbols**2) - symbols, symbols) if across_symbols else 0
    symbol = np.add.outer(np.arange(symbols), place * along) % symbols
    return (symbol * total + ranked[place * across % total]).ravel()


def _coprime_from(start: int, modulus: int) -> int:
    return next(value for value in range(start, modulus + 1) if gcd(value, modulus) == 1)
