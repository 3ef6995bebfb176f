"""The MIMO FIR block behind both the relay and the exact channel."""

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.fir import MimoFir
from ..model import checks
from ..model.checks import Array, InputError
from ..model.design import Design
from ..runtime.block import COMPLEX
from . import input_checks
from .fixed_rate import FixedRateBlock


def stream_taps(value: ArrayLike, like: Array | None = None) -> Array:
    """Check taps for a block; with ``like``, that they fit the same ports."""
    taps = checks.tap_array("taps", value)
    if np.abs(taps).max() > 1e30:
        raise InputError("taps are too large for complex64 samples")
    if like is not None and taps.shape[1:] != like.shape[1:]:
        raise InputError(
            f"taps of shape {taps.shape} do not fit {like.shape[1]} outputs "
            f"and {like.shape[2]} inputs"
        )
    return taps


def successor(taps: Array, old: Design, new: Design) -> Array:
    """What replaces ``taps`` if they come from design ``old``, and that becomes ``new``."""
    before, after = (
        (x.link.sr, x.relay, x.link.rd, x.link.both_slots.rd, x.link.sd) for x in (old, new)
    )
    for earlier, later in zip(before, after, strict=True):
        if earlier is not None and later is not None and np.array_equal(earlier, taps):
            return later
    return taps


class FilterBlock(FixedRateBlock):
    """y_t = sum_l taps_l x_{t-l}: one sample out on each port for each sample in."""

    def __init__(self, name: str, taps: ArrayLike) -> None:
        taps = stream_taps(taps)
        super().__init__(name, [COMPLEX] * taps.shape[2], [COMPLEX] * taps.shape[1])
        self._fir = MimoFir(taps)

    def taps(self) -> Array:
        """The taps in use, shape (tap, output, input)."""
        return self._fir.taps

    def set_taps(self, taps: ArrayLike) -> None:
        """Change the taps, even while running. Their length may change; the ports may not."""
        taps = stream_taps(taps, self.taps())
        with self._lock:
            self._fir.set_taps(taps)

    def check_replacement(self, old: Design, new: Design) -> None:
        stream_taps(successor(self.taps(), old, new), self.taps())

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._fir(inputs, outputs)
