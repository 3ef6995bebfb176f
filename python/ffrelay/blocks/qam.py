"""The Gray mapper and demapper."""

import numpy as np

from ..dsp.qam import Loading, unbias
from ..model.checks import Array, InputError
from ..model.design import Design
from ..model.modulation import BITS, modulation_name
from ..runtime.base import BYTE, COMPLEX, FrameBlock

_CLEAN = 1e6  # an SINR at which LLRs are max-log


class _QamBlock(FrameBlock):
    _loading: Loading
    _gain: Array
    _sinr: Array | None

    def set_design(self, design: Design | str) -> None:
        """Change to a design that puts the same bits on each stream."""
        loading, gain, sinr = _layout(design)
        if not np.array_equal(loading.sizes, self._loading.sizes):
            raise InputError("the new design must have the same modulation on every stream")
        with self._lock:
            self._gain, self._sinr = gain, sinr


class qam_mapper(_QamBlock):
    """Maps bits, one in each byte, to Gray-coded symbols of unit power.

    Args:
        design: A design, whose modulation or bit loading it follows, or a modulation's name.
    """

    def __init__(self, design: Design | str) -> None:
        loading, _, _ = _layout(design)
        frame = (int(loading.sizes[0]), 1) if loading.uniform else (loading.bits, loading.symbols)
        super().__init__("qam_mapper", [BYTE], [COMPLEX], frame)
        self._loading = loading

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        outputs[0][:] = self._loading.map(inputs[0])

    def tag_place(self, place: int) -> int:
        return int(np.searchsorted(self._loading.first_bit, place, "right")) - 1


class qam_demapper(_QamBlock):
    """Decides on the nearest symbols and puts out their bits, one in each byte.

    Args:
        design: A design, after `mmse_receiver`, whose bias this divides out. Or a modulation's
            name, for symbols that have no bias.
        soft: Put out each bit's log P(1)/P(0), as float32, at the design's SINRs. A name tells
            of no noise, so it gives max-log values that are to be multiplied by the SNR.
    """

    def __init__(self, design: Design | str, *, soft: bool = False) -> None:
        loading, gain, sinr = _layout(design)
        kind = np.float32 if soft else BYTE
        super().__init__("qam_demapper", [COMPLEX], [kind], (loading.symbols, loading.bits))
        self._loading, self._gain, self._sinr, self._soft = loading, gain, sinr, soft
        self._signs_only = loading.sizes.max() <= 2 and not soft

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        symbols = inputs[0] if self._signs_only else unbias(inputs[0], self._gain)
        if not self._soft:
            outputs[0][:] = self._loading.decide(symbols)
        elif self._sinr is None:
            outputs[0][:] = self._loading.soften(symbols, _CLEAN) / _CLEAN
        else:
            outputs[0][:] = self._loading.soften(symbols, self._sinr)

    def tag_place(self, place: int) -> int:
        return min(int(self._loading.first_bit[place]), self._loading.bits - 1)


def _layout(design: Design | str) -> tuple[Loading, Array, Array | None]:
    """The loading, and each symbol's gain and SINR."""
    if isinstance(design, Design):
        used = design.link.used
        bits, gain, sinr = (x[used].ravel() for x in (design.bits, design.gain, design.sinr))
        return Loading(bits), gain, np.where(gain > 0, sinr, 0)
    return Loading(np.array([BITS[modulation_name(design)]])), np.ones(1), None
