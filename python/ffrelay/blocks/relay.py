"""The filter-and-forward relay."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.checks import Array, InputError
from ..model.design import Design
from .fir import FilterBlock, stream_taps
from .messages import taps_from_message


class ff_relay(FilterBlock):
    """A bank of FIR filters at the chip rate: M_r streams in, M_t out.

    Args:
        design: A design, whose link's ``relay_delay`` it takes too; or plain taps of shape
            (tap, output, input). A design with a loop needs `full_duplex_relay` instead.

    New taps come through `set_taps` or the message port ``taps``. A message that does not fit is
    refused with a line on stderr, and the old taps stay.
    """

    def __init__(self, design: Design | ArrayLike) -> None:
        super().__init__("ff_relay", _taps_of(design))
        self._taps, self._delay = self._fir.taps, 0
        self.set_taps(design)
        self.on_message("taps", self._take_taps)

    def taps(self) -> Array:
        """The taps in use, shape (tap, output, input), without the delay before them."""
        return self._taps

    def set_taps(self, taps: Design | ArrayLike) -> None:
        """Change to a design's taps and delay, or to plain taps, even while running."""
        checked = stream_taps(_taps_of(taps), self._taps)
        with self._lock:
            self._taps, self._given = checked, taps
            self.set_delay(taps.link.relay_delay if isinstance(taps, Design) else self._delay)

    def set_delay(self, delay: int) -> None:
        """Change the whole samples that pass before the first tap."""
        with self._lock:
            self._delay = checks.whole_number("delay", delay, 0, checks.MAX_TAPS)
            self._fir.set_taps(np.pad(self._taps, ((self._delay, 0), (0, 0), (0, 0))))

    def check_replacement(self, old: Design, new: Design) -> None:
        super().check_replacement(old, new)
        if self._given is old:
            _taps_of(new)

    def _take_taps(self, message: Any) -> None:
        self.set_taps(taps_from_message(message, *self.taps().shape[1:]))


def _taps_of(value: Design | ArrayLike) -> ArrayLike:
    if not isinstance(value, Design):
        return value
    if value.link.loop is not None:
        raise InputError(
            "ff_relay cannot run a link with a loop, since it does not hear itself: use "
            "full_duplex_relay, or give it design.relay to run the taps alone"
        )
    return value.relay
