"""What a destination learns from a run of probe frames."""

import numpy as np

from ...model.checks import Array
from ...model.design import Design
from ..packets import design_id
from .results import Frame

MAX_PROBES = 1000  # in one run


class ProbeTally:
    """Sums over the probes of one design.

    Attributes:
        heard: Probes whose header was read.
        intact: Those whose payload's CRC held.
        last: The latest one's counter, or None.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._identifier = design, design_id(design)
        self.heard = self.intact = 0
        self.last: int | None = None
        self._errors: list[Array] = []
        self._levels: list[float] = []

    def add(self, frame: Frame) -> None:
        """Count a probe, if it is of this design."""
        if frame.header.design != self._identifier or self.heard >= MAX_PROBES:
            return
        self.heard, self.intact = self.heard + 1, self.intact + frame.intact
        self.last = frame.header.counter
        self._errors.append(1 / np.maximum(frame.sinr, 1e-10))
        self._levels.append(float(np.vdot(frame.channel, frame.channel).real))

    @property
    def level(self) -> float:
        """The mean energy of the signal in an OFDM symbol, over all antennas."""
        return float(np.mean(self._levels)) if self._levels else 0.0

    @property
    def sinr(self) -> Array:
        """1 over the mean squared error, (subcarrier, stream).

        The worst fifth of the probes is left out, since one that lost samples would swamp the rest.
        """
        sinr = np.zeros(self._design.bits.shape)
        if self._errors:
            ranked = sorted(self._errors, key=lambda errors: np.log(errors).sum())
            sinr[self._design.link.used] = 1 / np.mean(ranked[: self.heard - self.heard // 5], 0)
        return sinr
