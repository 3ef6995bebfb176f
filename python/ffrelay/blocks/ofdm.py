"""The source's modulator and the destination's receiver."""

import numpy as np

from ..dsp.ofdm import Modulator, Receiver
from ..model import metrics
from ..model.checks import Array, InputError
from ..model.design import Design, as_design
from ..runtime.block import COMPLEX
from . import input_checks
from .full_duplex import full_duplex_relay
from .symbolwise import SymbolBlock


class _OfdmBlock(SymbolBlock):
    unit = "OFDM symbol"
    _kernel: Modulator | Receiver

    def adopt(self, design: Design) -> int:
        if getattr(vars(self).get("_kernel"), "design", None) is not design:
            self._kernel = (Modulator if self.packs else Receiver)(design)
        self._frame = self._kernel.frame
        return 1

    def conflict(self, design: Design) -> str | None:
        old, new = _layout(self._design), _layout(as_design(design))
        if (self._antennas(design)) != self._antennas(self._design):
            raise InputError(
                f"{self.name()} needs the same antennas: it has {self._antennas(self._design)}, "
                f"and the new design {self._antennas(design)}"
            )
        for name in old:
            if old[name] != new[name]:
                return (
                    f"the new design changes {name} from {old[name]} to {new[name]}: without both "
                    "a modulator and a receiver in the flowgraph, it must have the same antennas, "
                    "subcarriers, streams and cp_length"
                )
        return None

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        self._kernel(inputs, outputs)

    def _antennas(self, design: Design) -> int:
        link = design.link.both_slots
        return link.source_antennas if self.packs else link.destination_antennas


class mimo_ofdm_modulator(_OfdmBlock):
    """Precodes each subcarrier, takes the inverse DFT and adds the cyclic prefix.

    One stream goes in, ordered (OFDM symbol, used subcarrier, stream), and N_t come out. When
    it ends, ``design.timing`` zeros follow, so that the receiver's last window can fill.
    """

    packs = True

    def __init__(self, design: Design) -> None:
        super().__init__([COMPLEX], [COMPLEX] * self._antennas(as_design(design)), design)
        self._flushed = False

    def rewind(self) -> None:
        super().rewind()
        self._flushed = False

    def needs_input(self) -> bool:
        return super().needs_input() and not self._flush_is_due()

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not self._unsent and self._flush_is_due() and not self._has_tail():
            self._unsent = [np.zeros(self._design.timing, COMPLEX) for _ in outputs]
            self._flushed = True
        return super().step(inputs, outputs)

    def locate(self, place: int) -> tuple[int, int]:
        return 0, place

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch) or input_checks.not_unit_power(stretch)

    def _flush_is_due(self) -> bool:
        waiting = self._design.timing > 0 and not self._flushed
        return waiting and self.nitems_written(0) > 0 and self.input_ended()


class mmse_receiver(_OfdmBlock):
    """Drops the cyclic prefix, takes the DFT and applies each subcarrier's MMSE filter.

    N_r streams go in, starting at the first sample of a symbol. Each window starts
    ``design.timing`` samples after the prefix ends. U_n y_n comes out, in the modulator's input
    order, and still biased towards zero: `qam_demapper` corrects that.

    In half duplex it combines both slots, which come side by side: the N_r streams of the source's
    slot, and then the N_r of the relay's.
    """

    packs = False

    def __init__(self, design: Design) -> None:
        super().__init__([COMPLEX] * self._antennas(as_design(design)), [COMPLEX], design)

    def adopt(self, design: Design) -> int:
        self._lookahead = design.timing
        return super().adopt(design)

    def locate(self, place: int) -> tuple[int, int]:
        return 0, self._frame[1]

    def diagnose(self, stretch: Array, position: int) -> str | None:
        if any(isinstance(x, full_duplex_relay) and x.howls() for x in self.neighbours()):
            return None  # that is the cause, and the relay says so
        if position:  # later, a change of the design may be under way
            return input_checks.not_baseband(stretch)
        design, link = self._design, self._design.link
        filters = (design.relay, design.precoders, design.timing)
        wanted = metrics.channel(link, design.relay, design.timing) @ design.precoders
        others = np.einsum("nii->", metrics.coloured_noise(link, *filters)).real
        signal, noise = np.array([metrics.energy(wanted), others]) / (
            link.subcarriers * len(stretch)
        )
        finding = input_checks.not_baseband(stretch)
        finding = finding or input_checks.wrong_level(
            stretch, signal, noise + link.destination_noise
        )
        if (
            finding
            or link.relay_interference is not None
            or link.destination_interference is not None
        ):
            return finding  # a narrow interferer repeats itself, as a prefix does
        spread = link.response_length - 1
        return input_checks.wrong_timing(stretch, link.subcarriers, link.cp_length, spread)

    def _has_tail(self) -> bool:
        """Whether the stream has ended with a whole symbol, but without the modulator's zeros."""
        held = len(self._held[0])
        short = 0 < held != self._lookahead and held < self._frame[0] + self._lookahead
        return short and held % self._frame[0] == 0 and self.input_ended()

    def _pad(self) -> None:
        self._held = [np.pad(items, (0, self._lookahead)) for items in self._held]


def _layout(design: Design) -> dict[str, object]:
    link = design.link
    return {
        "the cyclic prefix": link.cp_length,
        "the subcarriers": link.subcarriers,
        "the streams": link.streams,
        "the unused subcarriers": link.unused.nonzero()[0].tolist(),
    }
