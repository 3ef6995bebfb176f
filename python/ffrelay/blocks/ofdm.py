"""The source's modulator and the destination's receiver."""

from ..dsp.ofdm import Modulator, Receiver
from ..model.checks import Array, InputError
from ..model.design import Design, as_design
from ..runtime.base import COMPLEX, FrameBlock


class _OfdmBlock(FrameBlock):
    def __init__(self, kernel: Modulator | Receiver, inputs: int, outputs: int) -> None:
        super().__init__(type(self).__name__, [COMPLEX] * inputs, [COMPLEX] * outputs, kernel.frame)
        self._kernel = kernel

    def set_design(self, design: Design) -> None:
        """Change to a design of the same shape and prefix, from the next OFDM symbol on."""
        if _layout(as_design(design)) != _layout(self._kernel.design):
            raise InputError(
                "the new design must have the same antennas, subcarriers, streams and cp_length"
            )
        self._kernel = type(self._kernel)(design)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._kernel(inputs, outputs)


class mimo_ofdm_modulator(_OfdmBlock):
    """Precodes each subcarrier, takes the inverse DFT and adds the cyclic prefix.

    One stream goes in, ordered (OFDM symbol, used subcarrier, stream), and N_t come out.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(Modulator(as_design(design)), 1, design.link.source_antennas)


class mmse_receiver(_OfdmBlock):
    """Drops the cyclic prefix, takes the DFT and applies each subcarrier's MMSE filter.

    N_r streams go in, starting at the first sample of a symbol. U_n y_n comes out, in the
    modulator's input order, and still biased towards zero: `qam_demapper` corrects that.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(Receiver(as_design(design)), design.link.destination_antennas, 1)


def _layout(design: Design) -> tuple[object, ...]:
    link = design.link
    return design.precoders.shape, link.destination_antennas, link.cp_length, link.used.tolist()
