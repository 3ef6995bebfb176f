"""The Gray mapper and demapper."""

import numpy as np

from ..dsp.qam import Loading, unbias
from ..model.checks import Array
from ..model.design import Design
from ..model.modulation import BITS, modulation_name
from ..runtime.block import BYTE, COMPLEX
from . import input_checks
from .symbolwise import SymbolBlock

_CLEAN = 1e6  # an SINR at which LLRs are max-log


class _QamBlock(SymbolBlock):
    unit = "QAM symbol"

    def conflict(self, design: Design | str) -> str | None:
        if np.array_equal(_sizes(design), _sizes(self._design)):
            return None
        return (
            "unless a mapper and a demapper on one link hold the same design, a new one must have "
            "the same modulation on every stream"
        )


class qam_mapper(_QamBlock):
    """Maps bits, one in each byte, to Gray-coded symbols of unit power.

    Args:
        design: A design, whose modulation or bit loading it follows, or a modulation's name.
    """

    packs = True

    def __init__(self, design: Design | str) -> None:
        super().__init__([BYTE], [COMPLEX], design)

    def adopt(self, design: Design | str) -> int:
        self._loading = loading = Loading(_sizes(design))
        single = (int(loading.sizes[0]), 1)
        self._frame = single if loading.uniform else (loading.bits, loading.symbols)
        return loading.symbols // self._frame[1]

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        outputs[0][:] = self._loading.map(inputs[0])

    def locate(self, place: int) -> tuple[int, int]:
        symbol = int(np.searchsorted(self._loading.first_bit, place, "right")) - 1
        return symbol, place - int(self._loading.first_bit[symbol])

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.packed_bits(stretch)


class qam_demapper(_QamBlock):
    """Decides on the nearest symbols and puts out their bits, one in each byte.

    Args:
        design: A design, after `mmse_receiver`, whose bias this divides out. Or a modulation's
            name, for symbols that have no bias.
        soft: Put out each bit's log P(1)/P(0), as float32, at the design's SINRs. A name tells
            of no noise, so it gives max-log values that are to be multiplied by the SNR.
    """

    packs = False

    def __init__(self, design: Design | str, *, soft: bool = False) -> None:
        self._soft = soft
        super().__init__([COMPLEX], [np.float32 if soft else BYTE], design)

    def adopt(self, design: Design | str) -> int:
        self._loading = loading = Loading(_sizes(design))
        self._gain, self._sinr = _quality(design)
        self._signs_only = loading.sizes.max() <= 2 and not self._soft
        self._frame = loading.symbols, loading.bits
        return 1

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        symbols = inputs[0] if self._signs_only else unbias(inputs[0], self._gain)
        if not self._soft:
            outputs[0][:] = self._loading.decide(symbols)
        elif self._sinr is None:
            outputs[0][:] = self._loading.soften(symbols, _CLEAN) / _CLEAN
        else:
            outputs[0][:] = self._loading.soften(symbols, self._sinr)

    def locate(self, place: int) -> tuple[int, int]:
        first, size = int(self._loading.first_bit[place]), int(self._loading.sizes[place])
        return first, max(size, 1)

    def diagnose(self, stretch: Array, position: int) -> str | None:
        finding = input_checks.not_samples(stretch)
        if finding or self._signs_only:
            return finding
        signal, noise = np.mean(self._gain**2), np.mean(self._gain * (1 - self._gain))
        return input_checks.wrong_level(stretch, float(signal), float(noise))


def _sizes(design: Design | str) -> Array:
    """The bits in each QAM symbol of an OFDM symbol."""
    if isinstance(design, Design):
        return design.bits[design.link.used].ravel()
    return np.array([BITS[modulation_name(design)]])


def _quality(design: Design | str) -> tuple[Array, Array | None]:
    """Each QAM symbol's gain and SINR."""
    if not isinstance(design, Design):
        return np.ones(1), None
    gain, sinr = (x[design.link.used].ravel() for x in (design.gain, design.sinr))
    return gain, np.where(gain > 0, sinr, 0)
