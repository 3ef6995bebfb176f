"""The base of the blocks that look at their input now and then, for signs of the wrong kind."""

from collections.abc import Sequence

import numpy as np

from ..model.checks import Array
from ..runtime.block import Block

_STRETCH = 2**13
_LONGEST_REST = 255  # calls


class CheckedBlock(Block):
    """Gathers a stretch of input, judges it, and rests for ever more calls before the next."""

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        super().__init__(name, inputs, outputs)
        self._resting: float = 0
        self._last_rest = self._stretch_start = self._judged = 0
        self._stretch: Array = np.zeros((0, 0))

    def diagnose(self, stretch: Array, position: int) -> str | None:
        """What is plainly wrong with this stretch of the input, (port, item), and what mends it."""
        return None

    def _step(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._resting -= 1
        if inputs and self._resting < 0 and (finding := self._look(inputs, self.nitems_read(0))):
            self.warn(finding)
        return super()._step(inputs, outputs)

    def _look(self, inputs: list[Array], position: int) -> str | None:
        """Take the items on offer from ``position`` on. After one finding it rests for good."""
        kept = position - self._stretch_start
        if 0 < kept <= self._stretch.shape[1]:
            new = [items[:_STRETCH] for items in inputs]
            self._stretch = np.hstack([self._stretch[:, :kept], new])[:, :_STRETCH]
        else:
            # Zeros tell nothing, and files often begin with them.
            first = min(_first_sign(items) for items in inputs) // _STRETCH * _STRETCH
            self._stretch = np.array([items[first : first + _STRETCH] for items in inputs])
            self._stretch_start, self._judged = position + first, 0
        length = self._stretch.shape[1]
        if not self._stretch.any():
            self._stretch = self._stretch[:, : length % _STRETCH]
            return None
        if length < min(_STRETCH, 2 * self._judged + 1):
            return None
        with np.errstate(all="ignore"):
            finding, self._judged = self.diagnose(self._stretch, self._stretch_start), length
        if length == _STRETCH:
            self._stretch = self._stretch[:, :0]
            self._resting = self._last_rest = min(2 * self._last_rest + 1, _LONGEST_REST)
        if finding:
            self._resting = float("inf")
        return finding


def _first_sign(items: Array) -> int:
    """Where the first item is that is not zero; or the length."""
    if items[:64].any():
        return 0
    return int((items != 0).argmax()) if items.any() else len(items)
