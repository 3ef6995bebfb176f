"""Caring for the converters: no DC offset comes in, and nothing beyond full scale goes out."""

import numpy as np

from ..model import checks
from ..model.checks import Array, InputError
from . import compiled

BACK_OFF_DB = 12.0  # of each antenna's mean power below full scale, by default
LARGEST_SAMPLE = 1e12  # beyond this, sums of squares overflow float32

_BLOCK = 2**15
_MEMORY = 2**20  # samples
_TABLE = 2**10  # phasors that a tuner keeps


def sample_power(back_off_db: float, full_scale: float = 1) -> float:
    """The mean power of one antenna's samples at this back-off."""
    if not 0 <= checks.real_number("back_off_db", back_off_db) <= 100:
        raise InputError(f"back_off_db must be from 0 to 100, not {back_off_db:g}")
    if not 1e-6 <= checks.real_number("full_scale", full_scale) <= 1e9:
        raise InputError(f"full_scale must be from 1e-6 to 1e9, not {full_scale:g}")
    return full_scale**2 * 10 ** (-back_off_db / 10)


def sanitized(samples: Array) -> Array:
    """``samples``, or a copy with zero in place of each NaN, infinite or absurdly large one."""
    parts = samples.view(np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        if np.vdot(parts, parts) < LARGEST_SAMPLE**2 / 2:
            return samples
        return np.where(np.abs(samples) < LARGEST_SAMPLE, samples, np.complex64(0))


def limit(samples: Array, full_scale: float) -> int:
    """Shrink in place every sample whose magnitude exceeds ``full_scale``. Returns how many."""
    ceiling = np.float32(full_scale * (1 - 1e-6))  # the rounding must not carry one back over
    if samples.ndim == 1 and (kernels := compiled.load("conditioning")):
        return int(kernels.limit(samples, ceiling))
    parts = samples.view(np.float32)
    with np.errstate(invalid="ignore", over="ignore"):
        if np.abs(parts).max(initial=0) < 0.7 * ceiling:
            return 0
        size = np.abs(samples)
        over = ~(size <= ceiling)
        samples[over] = np.nan_to_num(samples[over] * (ceiling / size[over]), posinf=0, neginf=0)
    return int(np.count_nonzero(over))


class Tuner:
    """Multiplies a stream by exp(2j pi frequency t), for a ``frequency`` in cycles per sample."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._table = np.exp(2j * np.pi * frequency * np.arange(_TABLE)).astype(np.complex64)

    def __call__(self, samples: Array, first: int) -> None:
        """Tune in place the ``samples`` (antenna, time) that begin at t = ``first``."""
        skip, count = first % _TABLE, samples.shape[1]
        turns = self._frequency * np.arange(first - skip, first + count, _TABLE) % 1
        factors = np.exp(2j * np.pi * turns).astype(np.complex64)[:, None] * self._table
        samples *= factors.ravel()[skip : skip + count]


class DcBlocker:
    """Subtracts one antenna's mean over about the last million samples.

    A carrier offset moves the receiver's DC onto a used subcarrier, so the notch must be far
    narrower than one. For the same reason a mean that the signal itself could explain is left.
    """

    def __init__(self) -> None:
        self._block = np.empty(_BLOCK, np.complex64)
        self._filled = self._seen = 0
        self._mean, self._power, self.offset = 0j, 0.0, 0j

    def __call__(self, samples: Array, out: Array) -> None:
        """Write ``samples`` less the offset to ``out``."""
        while len(samples):
            size = min(_BLOCK, max(128, self._seen))  # short blocks at first, to settle quickly
            count = min(len(samples), size - self._filled)
            block = sanitized(samples[:count])
            np.subtract(block, np.complex64(self.offset), out=out[:count])
            if count < size:
                self._block[self._filled : self._filled + count] = block
                block = self._block[:size]
            samples, out, self._filled = samples[count:], out[count:], self._filled + count
            if self._filled == size:
                self._update(block)

    def _update(self, block: Array) -> None:
        self._filled, self._seen = 0, min(self._seen + len(block), _MEMORY)
        share = len(block) / self._seen
        self._mean += share * (complex(block.sum()) / len(block) - self._mean)
        self._power += share * (float(np.vdot(block, block).real) / len(block) - self._power)
        doubt = (30 if self._seen <= _BLOCK // 2 else 6) / self._seen
        level = abs(self._mean) ** 2
        self.offset = self._mean if level > doubt * (self._power - level) else 0j
