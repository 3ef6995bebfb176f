"""From LLRs to the integers that the decoders take."""

import numpy as np

from ...model.checks import Array
from .. import compiled

STEPS = 12.0  # of a soft byte for each unit of a true LLR; from 6 to 24 does as well

_SAMPLE = 7919 * np.arange(256)  # the LLRs that decide a packet's scale


def quantized(llrs: Array, places: Array, length: int, scales: Array | float, limit: int) -> Array:
    """Int16 (packets, ``length``): in each place, the sum of the ``llrs`` (packets, n) of it.

    Each packet's sums are scaled, rounded, and held within +-``limit``. NaN gives 0.
    """
    if llrs.shape[1:] != places.shape or places.max() >= length:  # the kernel checks no bounds
        raise ValueError(f"LLRs of shape {llrs.shape} do not fit their {len(places)} places")
    with np.errstate(all="ignore"):
        llrs, scales = (
            np.require(llrs, np.float32, ["C", "W"]),
            np.full(len(llrs), scales, np.float32),
        )
        if kernels := compiled.load("soft"):
            levels = np.empty((len(llrs), length), np.int16)
            kernels.quantize(llrs, np.asarray(places, np.uint32), scales, limit, levels)
            return levels
        flat = np.add.outer(length * np.arange(len(llrs)), places).ravel()
        sums = np.bincount(flat, llrs.ravel(), len(llrs) * length).astype(np.float32)
        scaled = sums.reshape(-1, length) * scales[:, None]
    scaled[np.isnan(scaled)] = 0
    return np.rint(np.clip(scaled, -limit, limit, out=scaled), out=scaled).astype(np.int16)


def soft_bytes(llrs: Array, places: Array, length: int) -> Array:
    """`quantized` for gr-fec, to which 0 is a sure zero, 128 an erasure and 255 a sure one.

    >>> soft_bytes(np.array([[4.0, -5.0, 1.0]]), np.array([0, 2, 0]), 3).tolist()
    [[188, 128, 68]]
    """
    with np.errstate(all="ignore"):
        scales = _scales(llrs, max(len(places) / length, 1))
    levels = quantized(llrs, places, length, scales, 128)
    levels += 128
    return np.minimum(levels, 255, out=levels).astype(np.uint8)


def _scales(llrs: Array, copies: float) -> Array:
    """`STEPS` for each row, unless most of it would then saturate or round to nothing.

    Large LLRs are scaled down only as far as their weakest fiftieth still counts: on a fading
    channel those may be all that a punctured code has to go on.
    """
    sample = llrs.take(_SAMPLE[: llrs.shape[1]] % llrs.shape[1], axis=1)
    sizes = np.sort(np.fmin(np.fmax(copies * np.abs(sample), 0), 1e37), axis=1)
    rows, known = np.arange(len(sizes)), np.count_nonzero(sizes, axis=1)
    weakest, weak, strong = (sizes[rows, -1 - known * above // 100] for above in (98, 75, 10))
    lowered = np.minimum(STEPS, np.maximum(64 / weak, 12 / weakest))
    return np.maximum(lowered, 48 / strong).astype(np.float32)
