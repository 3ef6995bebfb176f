"""Gray-coded square constellations of unit power.

A symbol of b bits is one pulse-amplitude signal on each axis: the first half of its bits chooses
the real level and the second half the imaginary one. BPSK uses the real axis alone.
"""

from typing import Any

import numpy as np

from . import checks
from .checks import Array

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def modulation_name(value: Any) -> str:
    """Return the key of `BITS` for a name in any usual spelling.

    >>> modulation_name("16-QAM"), modulation_name("qam64")
    ('16qam', '64qam')
    """
    if isinstance(value, str):
        name = value.lower().replace("-", "").replace("_", "")
        name = name[3:] + "qam" if name.startswith("qam") else name
        if name in BITS:
            return name
    return checks.one_of("modulation", value, BITS)


def axis_bits(bits: int) -> tuple[int, int]:
    """Bits on the real and on the imaginary axis."""
    return (bits + 1) // 2, bits // 2


def half_spacing(bits: int) -> float:
    """Distance from a level to the nearest decision threshold."""
    return 1.0 if bits <= 1 else float(np.sqrt(1.5 / (2**bits - 1)))


def gray_labels(bits: int) -> Array:
    """The label of each level on an axis of this many bits, lowest level first.

    >>> gray_labels(2).tolist()
    [0, 1, 3, 2]
    """
    levels = np.arange(2**bits)
    return levels ^ (levels >> 1)


def constellation(bits: int) -> Array:
    """The 2**bits points, indexed by their bits, first bit most significant."""
    real, imaginary = (2 * np.argsort(gray_labels(n)) - (2**n - 1) for n in axis_bits(bits))
    return half_spacing(bits) * np.add.outer(real, 1j * imaginary).ravel()
