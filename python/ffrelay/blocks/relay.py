"""The filter-and-forward relay."""

from typing import Any

from numpy.typing import ArrayLike

from ..model.design import Design
from ..runtime.messages import taps_from_message
from .filter import FilterBlock


class ff_relay(FilterBlock):
    """A bank of FIR filters at the chip rate: M_r streams in, M_t out.

    Args:
        design: A design, or plain taps of shape (tap, output, input).

    New taps come through `set_taps` or the message port ``taps``. A message that does not fit is
    refused with a line on stderr, and the old taps stay.
    """

    def __init__(self, design: Design | ArrayLike) -> None:
        super().__init__("ff_relay", _taps_of(design))
        self.on_message("taps", self._take_taps)

    def set_taps(self, taps: Design | ArrayLike) -> None:
        """Change to a design's taps or to plain ones, even while running."""
        super().set_taps(_taps_of(taps))

    def _take_taps(self, message: Any) -> None:
        self.set_taps(taps_from_message(message, *self.taps().shape[1:]))


def _taps_of(value: Design | ArrayLike) -> ArrayLike:
    return value.relay if isinstance(value, Design) else value
