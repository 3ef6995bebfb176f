"""The base of the blocks that turn a fixed number of items into a fixed number."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.checks import Array
from .checked import CheckedBlock


class FixedRateBlock(CheckedBlock):
    """Turns each frame of ``frame[0]`` input items into ``frame[1]`` output items.

    It stores partial frames itself, on both sides, so a frame may be larger than any buffer and
    nothing upstream waits for it. Input that ends within a frame gives no output for that frame.
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[type],
        outputs: Sequence[type],
        frame: tuple[int, int] = (1, 1),
    ) -> None:
        super().__init__(name, inputs, outputs)
        self._frame = frame
        self._lookahead = 0  # items after its frames that `process` gets too, and gets again
        self.frames_done = 0
        self._held: list[Array] = [np.zeros(0, kind) for kind in inputs]
        self._unsent: list[Array] = []

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        """Fill ``outputs`` from whole frames of ``inputs``, which must not be changed."""
        raise NotImplementedError

    def frames_allowed(self) -> int:
        """The most frames that the next step may take."""
        return sys.maxsize

    def move_tag(self, tag: Any, start: int, place: int) -> None:
        """Pass on a tag from ``place`` in a frame whose output begins at ``start``."""
        self.put_tag(len(self._outputs), start, tag)

    def rewind(self) -> None:
        self._held, self._unsent = [items[:0] for items in self._held], []
        self.frames_done = 0

    def needs_input(self) -> bool:
        return not self._unsent and len(self._held[0]) < self._frame[0] + self._lookahead

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._unsent:
            return self._send(outputs)
        size_in, size_out = self._frame
        room, held = len(outputs[0]) if outputs else sys.maxsize, len(self._held[0])
        most = min(max(1, room // size_out), self.frames_allowed())
        count = min(len(inputs[0]), max(0, most * size_in + self._lookahead - held))
        for tag in self.merged_tags(len(inputs), count) if outputs else ():
            frame, place = divmod(tag.offset - self.nitems_read(0) + held, size_in)
            self.move_tag(tag, self.nitems_written(0) + frame * size_out, place)
        inputs = [items[:count] for items in inputs]
        if held:
            inputs = [np.concatenate(pair) for pair in zip(self._held, inputs, strict=True)]
        frames = min(most, max(0, held + count - self._lookahead) // size_in)
        self._held = [items[frames * size_in :].copy() for items in inputs]
        made = frames * size_out
        if made > room:
            self._unsent = [np.empty(made, items.dtype) for items in outputs]
        if frames:
            targets = self._unsent or [items[:made] for items in outputs]
            self.process([items[: frames * size_in + self._lookahead] for items in inputs], targets)
        self.frames_done += frames
        self.consume_each(count)
        return self._send(outputs) if self._unsent else made

    def _send(self, outputs: list[Array]) -> int:
        count = min(len(outputs[0]), len(self._unsent[0]))
        for output, unsent in zip(outputs, self._unsent, strict=True):
            output[:count] = unsent[:count]
        self._unsent = [items[count:] for items in self._unsent if len(items) > count]
        return count
