"""Looking at a block's input now and then, for signs that it is the wrong kind."""

from collections.abc import Callable

import numpy as np

from ..model.checks import Array

# Given a stretch of each input, (port, item), and its position, says what is wrong, if anything.
Diagnosis = Callable[[Array, int], str | None]

_STRETCH = 2**13
_LONGEST_REST = 255  # calls


class Sampler:
    """Gathers a stretch of input, has it judged, and rests for ever more calls before the next."""

    def __init__(self, diagnose: Diagnosis) -> None:
        self._diagnose = diagnose
        self.resting: float = 0
        self._rest = self._start = self._judged = 0
        self._stretch: Array = np.zeros((0, 0))

    def look(self, inputs: list[Array], position: int) -> str | None:
        """Take the items on offer from ``position`` on. After one finding it rests for good."""
        kept = position - self._start
        if 0 < kept <= self._stretch.shape[1]:
            new = [items[:_STRETCH] for items in inputs]
            self._stretch = np.hstack([self._stretch[:, :kept], new])[:, :_STRETCH]
        else:
            # Zeros tell nothing, and files often begin with them.
            first = min(_first_sign(items) for items in inputs) // _STRETCH * _STRETCH
            self._stretch = np.array([items[first : first + _STRETCH] for items in inputs])
            self._start, self._judged = position + first, 0
        length = self._stretch.shape[1]
        if not self._stretch.any():
            self._stretch = self._stretch[:, : length % _STRETCH]
            return None
        if length < min(_STRETCH, 2 * self._judged + 1):
            return None
        with np.errstate(all="ignore"):
            finding, self._judged = self._diagnose(self._stretch, self._start), length
        if length == _STRETCH:
            self._stretch = self._stretch[:, :0]
            self.resting = self._rest = min(2 * self._rest + 1, _LONGEST_REST)
        if finding:
            self.resting = float("inf")
        return finding


def _first_sign(items: Array) -> int:
    """Where the first item is that is not zero; or the length."""
    if items[:64].any():
        return 0
    return int((items != 0).argmax()) if items.any() else len(items)
