"""What the mapper, modulator, receiver and demapper share.

They form two pairs. One of each packs several items into a symbol, and the other unpacks them. A
pair keeps each tag on its item, carries a tagged stream's last items, and changes its layout at
one and the same OFDM symbol.
"""

import sys
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pmt

from ..model.checks import Array, InputError
from ..runtime.block import DONE
from .fixed_rate import FixedRateBlock

_changing = threading.Lock()


class SymbolBlock(FixedRateBlock):
    """One of the four. ``design`` is the latest that it was given."""

    unit: ClassVar[str]  # what its pair packs into
    packs: ClassVar[bool]

    def __init__(self, inputs: Sequence[type], outputs: Sequence[type], design: Any) -> None:
        super().__init__(type(self).__name__, inputs, outputs)
        self._design, self._symbols_before = design, 0
        self._switches: deque[tuple[int, Any]] = deque()  # each with its first OFDM symbol
        self._place_key, self._end_key = (pmt.intern(f"{self.unit} {x}") for x in ("place", "end"))
        self._tagged, self._last = False, sys.maxsize
        self._frames_per_symbol = self.adopt(design)

    def adopt(self, design: Any) -> int:
        """Set ``_frame`` and the kernel. Returns the frames in an OFDM symbol."""
        raise NotImplementedError

    def conflict(self, design: Any) -> str | None:
        """Why this block could not take ``design`` on its own, if so. Raises if it never can."""
        raise NotImplementedError

    def locate(self, place: int) -> tuple[int, int]:
        """A packer's output item for this input item, both within a frame, and the place in it.

        For an unpacker, the first output item that comes from this input item, and how many do.
        """
        raise NotImplementedError

    def set_design(self, design: Any) -> None:
        """Change the design, even while running.

        Another prefix, modulation or number of subcarriers needs both blocks of a pair on the
        link. All there that hold the old design then change at one OFDM symbol.
        """
        with _changing, ExitStack() as stack:
            if design is self._design:
                return
            group = self._group(design) if self.conflict(design) else [self]
            for block in group:
                stack.enter_context(block._lock)
            first = max(block._next_free_symbol() for block in group)
            for block in group:
                block._design = design
                block._switches.append((first, design))

    def check_replacement(self, old: Any, new: Any) -> None:
        if self._design is old and self.conflict(new):
            self._group(new)

    def rewind(self) -> None:
        super().rewind()
        self._switches.clear()
        self._symbols_before, self._tagged, self._last = 0, False, sys.maxsize
        self._frames_per_symbol = self.adopt(self._design)

    def frame_bytes(self) -> int:
        return max(
            self._frame[0] * self._inputs[0].itemsize, self._frame[1] * self._outputs[0].itemsize
        )

    def stop(self) -> bool:
        if self.packs and self._tagged and len(self._held[0]) and not self.sees_input_end():
            self.warn(
                "could not see its input end, so the last items, which do not fill a symbol, were "
                "not sent: put Copy before it"
            )
        return super().stop()

    def frames_allowed(self) -> int:
        if not self._switches:
            return sys.maxsize
        symbols = self._switches[0][0] - self._symbols_before
        return symbols * self._frames_per_symbol - self.frames_done

    def needs_input(self) -> bool:
        return super().needs_input() and not self._has_tail()

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        while not self.frames_allowed():
            self._symbols_before, design = self._switches.popleft()
            self._frames_per_symbol, self.frames_done = self.adopt(design), 0
        if not self._unsent and self._has_tail():
            self._pad()
        made = super().step(inputs, outputs)
        if self._last == sys.maxsize:
            return made
        left = self._last - self.nitems_written(0)
        return min(made, left) if left > 0 else DONE

    def move_tag(self, tag: Any, start: int, place: int) -> None:
        """A tag's place within its symbol travels in its source field, which no block reads."""
        self._tagged, source = True, tag.srcid
        if self.packs:
            item, within = self.locate(place)
            if within:
                source = pmt.make_tuple(self._place_key, pmt.from_long(within), source)
        else:
            item, count = self.locate(place)
            if pmt.is_tuple(source) and pmt.length(source) == 3:
                key, within, earlier = (pmt.tuple_ref(source, k) for k in range(3))
                if pmt.eq(key, self._place_key):
                    item, source = item + min(pmt.to_long(within), count - 1), earlier
            if pmt.eq(tag.key, self._end_key):
                self._last = min(self._last, start + item)
                return
        moved = SimpleNamespace(key=tag.key, value=tag.value, srcid=source)
        self.put_tag(len(self._outputs), start + item, moved)

    def _has_tail(self) -> bool:
        """Whether a tagged stream has ended within a frame, and so perhaps within a packet."""
        return self._tagged and len(self._held[0]) > 0 and self.input_ended()

    def _pad(self) -> None:
        """Fill the last frame, and mark where the unpacker is to cut the filling off."""
        held = len(self._held[0])
        mark = SimpleNamespace(key=self._end_key, value=pmt.PMT_T, srcid=pmt.PMT_F)
        self.move_tag(mark, self.nitems_written(0), held)
        self._held = [np.pad(items, (0, self._frame[0] - held)) for items in self._held]

    def _next_free_symbol(self) -> int:
        """The first OFDM symbol that is neither begun nor before a switch that is due."""
        begun = self.frames_done + (len(self._held[0]) > 0)
        free = self._symbols_before + -(-begun // self._frames_per_symbol)
        return max([free, *(first for first, _ in self._switches)])

    def _group(self, design: Any) -> list["SymbolBlock"]:
        """The blocks that must change together. Raises unless all of them can."""
        others = [x for x in self.neighbours() if isinstance(x, SymbolBlock)]
        alike = [x for x in others if x._design == self._design]
        group = [self]
        for block in group:  # which grows
            in_line = [x for x in alike if x.is_fed_by(block) or block.is_fed_by(x)]
            group += [x for x in in_line if x not in group]
        if isinstance(self._design, str) and len(group) > 2:
            raise InputError("other pairs here have the same modulation: give each a design")
        for block in group:
            partnered = any((x.unit, x.packs) == (block.unit, not block.packs) for x in group)
            if (cause := block.conflict(design)) and not partnered:
                raise InputError(cause)
        return group
