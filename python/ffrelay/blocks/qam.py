"""The Gray mapper and demapper."""

import numpy as np

from ..dsp.qam import Loading, unbias
from ..model.checks import Array, InputError
from ..model.design import Design
from ..model.modulation import BITS, modulation_name
from ..runtime.base import BYTE, COMPLEX, FrameBlock


class _QamBlock(FrameBlock):
    _loading: Loading
    _gain: Array

    def set_design(self, design: Design | str) -> None:
        """Change to a design that puts the same bits on each stream."""
        loading, gain = _layout(design)
        if not np.array_equal(loading.sizes, self._loading.sizes):
            raise InputError("the new design must have the same modulation on every stream")
        with self._lock:
            self._gain = gain


class qam_mapper(_QamBlock):
    """Maps bits, one in each byte, to Gray-coded symbols of unit power.

    Args:
        design: A design, whose modulation or bit loading it follows, or a modulation's name.
    """

    def __init__(self, design: Design | str) -> None:
        loading, gain = _layout(design)
        frame = (int(loading.sizes[0]), 1) if loading.uniform else (loading.bits, loading.symbols)
        super().__init__("qam_mapper", [BYTE], [COMPLEX], frame)
        self._loading, self._gain = loading, gain

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        outputs[0][:] = self._loading.map(inputs[0])

    def tag_place(self, place: int) -> int:
        return int(np.searchsorted(self._loading.first_bit, place, "right")) - 1


class qam_demapper(_QamBlock):
    """Decides on the nearest symbols and puts out their bits, one in each byte.

    Args:
        design: A design, after `mmse_receiver`, whose bias this divides out. Or a modulation's
            name, for symbols that have no bias.
    """

    def __init__(self, design: Design | str) -> None:
        loading, gain = _layout(design)
        super().__init__("qam_demapper", [COMPLEX], [BYTE], (loading.symbols, loading.bits))
        self._loading, self._gain = loading, gain
        self._signs_only = loading.sizes.max() <= 2

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        symbols = inputs[0] if self._signs_only else unbias(inputs[0], self._gain)
        outputs[0][:] = self._loading.decide(symbols)

    def tag_place(self, place: int) -> int:
        return min(int(self._loading.first_bit[place]), self._loading.bits - 1)


def _layout(design: Design | str) -> tuple[Loading, Array]:
    if isinstance(design, Design):
        used = design.link.used
        return Loading(design.bits[used].ravel()), design.gain[used].ravel()
    return Loading(np.array([BITS[modulation_name(design)]])), np.ones(1)
