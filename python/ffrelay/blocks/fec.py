"""A design's own code, around the ideal link's mapper and soft demapper."""

import numpy as np

from ..dsp.fec.codes import CODES, PacketCoder
from ..model.checks import Array, InputError
from ..model.coding import PACKET_BYTES, packet_size
from ..model.design import Design, as_design
from ..runtime.block import BYTE
from . import input_checks
from .fixed_rate import FixedRateBlock


class _CodeBlock(FixedRateBlock):
    def __init__(self, input_type: type, design: Design, packet_bytes: int) -> None:
        super().__init__(type(self).__name__, [input_type], [BYTE])
        self._design, bits = as_design(design), 8 * packet_size(packet_bytes)
        self._coder = PacketCoder(design.code, _sizes(design), bits) if design.code else None

    def set_design(self, design: Design) -> None:
        """Take a design with the same code and loading. Any other needs a new block."""
        self.check_replacement(self._design, design)
        self._design = design

    def check_replacement(self, old: Design, new: Design) -> None:
        if self._design is not old:
            return
        same_bits = np.array_equal(_sizes(as_design(new)), _sizes(old))
        if new.code != old.code or (old.code and not same_bits):
            raise InputError(
                f"{self.name()} cannot change its code or its loading: start the flowgraph again"
            )

    def frame_bytes(self) -> int:
        return max(self._frame[0] * self._inputs[0].itemsize, self._frame[1])


class fec_encoder(_CodeBlock):
    """Encodes and interleaves bits, one in each byte, for a `qam_mapper` with the same design.

    Each packet fills whole OFDM symbols, with a few of its coded bits sent twice. Bits that do not
    complete a packet are not sent. If the design has no code, the bits pass unchanged.

    Args:
        design: Its code and its bit loading are used.
        packet_bytes: The length of a packet, which is coded by itself.
    """

    def __init__(self, design: Design, *, packet_bytes: int = PACKET_BYTES) -> None:
        super().__init__(BYTE, design, packet_bytes)
        if self._coder:
            self._frame = self._coder.bits, self._coder.length

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        packets = inputs[0].reshape(-1, self._frame[0]) & 1
        outputs[0][:] = (self._coder.encode(packets) if self._coder else packets).ravel()

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.packed_bits(stretch)


class fec_decoder(_CodeBlock):
    """Undoes `fec_encoder`, from the soft bits of ``qam_demapper(design, soft=True)``.

    It puts out every packet's likeliest bits, one in each byte, whether they are right or not.

    Args:
        design: The encoder's.
        packet_bytes: The encoder's.
    """

    def __init__(self, design: Design, *, packet_bytes: int = PACKET_BYTES) -> None:
        super().__init__(np.float32, design, packet_bytes)
        if design.code and self._coder:
            self._frame = self._coder.length, self._coder.bits
            CODES[design.code].load()

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        llrs = inputs[0].reshape(-1, self._frame[0])
        outputs[0][:] = (self._coder.decode(llrs) if self._coder else llrs > 0).ravel()


def _sizes(design: Design) -> Array:
    return design.bits[design.link.used]
