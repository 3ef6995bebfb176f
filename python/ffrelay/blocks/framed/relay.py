"""The relay between two real converters."""

from typing import Any

import numpy as np

from ...dsp.conditioning import BACK_OFF_DB, Tuner, limit
from ...dsp.fir import MimoFir
from ...frames.sounding.burst import sounding_burst
from ...model import checks
from ...model.checks import Array, InputError
from ...model.design import Design
from ...runtime.block import COMPLEX
from .. import input_checks
from .node import TransmittingBlock

_MOST_PER_CALL = 2**16


class radio_relay(TransmittingBlock):
    """A DC notch, the design's FIR filters at a fixed tuning offset, and a limiter.

    One sample comes out for each sample in. It takes no DFT, and looks for no frame.

    Args:
        design: The design; or None to stay silent until one arrives.
        carrier_offset: That of the first hop in cycles per sample, from sounding. The input is
            tuned by it, so that each subcarrier meets the filters and second hop where designed.
        back_off_db: Its power budget, below full scale. A louder design is turned down to it.
        full_scale: No output sample's magnitude exceeds it.
        antennas: Needed only without a design: a count, or (inputs, outputs).
    """

    role = "relay"

    def __init__(
        self,
        design: Design | None = None,
        carrier_offset: float = 0,
        back_off_db: float = BACK_OFF_DB,
        full_scale: float = 1,
        antennas: int | tuple[int, int] | None = None,
    ) -> None:
        super().__init__(design, antennas, back_off_db, full_scale)
        inputs, outputs = self.ports
        self._fir = MimoFir(np.zeros((1, outputs, inputs)))
        self._burst: Array = np.zeros((outputs, 0), COMPLEX)
        self._limited = 0
        self.set_carrier_offset(carrier_offset)
        if design is not None:
            self.set_design(design)

    def set_carrier_offset(self, carrier_offset: float) -> None:
        """Tune the input by this offset, in cycles per sample."""
        if abs(checks.real_number("carrier_offset", carrier_offset)) > 0.5:
            raise InputError(f"carrier_offset is in cycles per sample, so not {carrier_offset:g}")
        self._offset, self._tuner = float(carrier_offset), Tuner(-float(carrier_offset))

    def sound(self) -> int:
        """Send a sounding burst in place of the next samples. Returns its position."""
        burst = sounding_burst("rd", self.ports[1], self._power)
        with self._lock:
            self._burst = burst
            return self._samples

    def status(self) -> dict[str, Any]:
        extra = {"power": self._power, "carrier_offset": self._offset, "limited": self._limited}
        return super().status() | extra

    def diagnose(self, stretch: Array, position: int) -> str | None:
        finding = super().diagnose(stretch, position)
        return finding or input_checks.beyond_full_scale(stretch, self._full_scale)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = min(len(inputs[0]), len(outputs[0]), _MOST_PER_CALL)
        inputs, outputs = [x[:count] for x in inputs], [y[:count] for y in outputs]
        for tag in self.merged_tags(len(inputs), count):
            self.put_tag(len(outputs), tag.offset, tag)
        clean = self._without_dc(inputs)
        if self._offset:
            self._tuner(clean, self._samples)
        self._fir(clean, outputs)
        burst, self._burst = np.split(self._burst, [count], axis=1)
        for output, samples in zip(outputs, burst, strict=True):
            output[: len(samples)] = samples
            self._limited += limit(output, self._full_scale)
        self._keep_if_capturing(inputs)
        self._samples += count
        self.consume_each(count)
        return count

    def _prepare(self, design: Design) -> Design:
        return design

    def _install(self, prepared: Design) -> None:
        power = prepared.relay_power_used / (prepared.link.relay_window * self.ports[1])
        self._fir.set_taps(prepared.relay * self._gain_for(power))
