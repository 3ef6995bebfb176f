"""The path that does not pass the relay."""

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.fir import MimoFir
from ..model.checks import Array
from ..model.design import Design
from ..runtime.block import COMPLEX
from . import input_checks
from .fir import stream_taps
from .fixed_rate import FixedRateBlock


class direct_path(FixedRateBlock):
    """Adds the source's signal, through the taps D, to what the destination hears from the relay.

    The first N_r inputs come from the second hop, and the next N_t from the modulator. A tag that
    arrives on both ways comes out once. A half-duplex design has 2 N_r in the place of N_r, so its
    second hop must be that of `Link.both_slots`.

    Args:
        design: A design, whose link may have no direct path; or taps (tap, receive, transmit).
    """

    def __init__(self, design: Design | ArrayLike) -> None:
        taps = stream_taps(_taps_of(design))
        super().__init__("direct_path", [COMPLEX] * sum(taps.shape[1:]), [COMPLEX] * taps.shape[1])
        self._fir = MimoFir(taps)

    def set_taps(self, taps: Design | ArrayLike) -> None:
        """Change to a design's direct path or to plain taps, even while running."""
        checked = stream_taps(_taps_of(taps), self._fir.taps)
        with self._lock:
            self._fir.set_taps(checked)

    def check_replacement(self, old: Design, new: Design) -> None:
        if np.array_equal(_taps_of(old), self._fir.taps):
            stream_taps(_taps_of(new), self._fir.taps)

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._fir(inputs[len(outputs) :], outputs)
        for output, relayed in zip(outputs, inputs, strict=False):
            output += relayed


def _taps_of(value: Design | ArrayLike) -> ArrayLike:
    if not isinstance(value, Design):
        return value
    link = value.link.both_slots
    silent = np.zeros((1, link.destination_antennas, link.source_antennas))
    return silent if link.sd is None else link.sd
