"""Making calls from GNU Radio's scheduler into Python few and cheap.

Every call takes the GIL from another block, and that hand-over costs more than filtering a
thousand samples. The names in quotes are those of `workarounds`.
"""

import ctypes
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from gnuradio import gr

from ..model.checks import Array
from .graph import Member
from .workarounds import ACTIVE

_OUTPUT_BYTES = 2**23
UPSTREAM_BYTES = 2**22

_Memory: Any = ctypes.c_char * 2**30


class FastBlock(Member, gr.basic_block):
    """A general block whose buffers suit its flowgraph, without its user asking."""

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        gr.basic_block.__init__(self, name, list(inputs), list(outputs))
        self.join(self.unique_id())
        self._inputs: list[Any] = [np.dtype(kind) for kind in inputs]
        self._outputs: list[Any] = [np.dtype(kind) for kind in outputs]
        self._running, self._room = False, (0.0, 0.0)
        self._asked = [-1] * len(outputs)  # for each output's buffer
        self._thread_state: tuple[int, int] | None = None
        # A sink is not asked once its input has ended, unless an item of history is left in it.
        self._history = 0 if outputs else 1
        self.set_history(self._history + 1)
        if not inputs:  # ours do their own waiting, and a source that gives 0 is parked for 250 ms
            self.set_blkd_input_timer_value(1)

    def items_needed(self) -> int:
        """How many items every input must hold before `handle` is called."""
        raise NotImplementedError

    def handle(self, inputs: list[Array], outputs: list[Array]) -> int:
        """``general_work``, for inputs of one length that begin with the first new item."""
        raise NotImplementedError

    def fit_buffers(self, inward: float, outward: float) -> None:
        """Workaround "buffers": a call gets 4,096 samples, and no block can ask for more input.

        But a buffer is made twice as long as its reader's decimation, so we claim one until
        `start`. An output's size that the user has set stays.
        """
        self._room = inward, outward
        if self._running or "buffers" not in ACTIVE:
            return
        for port, kind in enumerate(self._outputs):
            if self.min_output_buffer(port) == self._asked[port]:
                self._asked[port] = max(1, int(min(outward, _OUTPUT_BYTES)) // kind.itemsize)
                self.set_min_output_buffer(port, self._asked[port])  # this form logs nothing
        if self._inputs:
            items = int(min(inward, UPSTREAM_BYTES)) // self._inputs[0].itemsize
            self.set_relative_rate(1, max(1, items // 2 - 2))

    def start(self) -> bool:
        self._running = True
        self.set_relative_rate(1, 1)
        if "threads" in ACTIVE:
            # Keep this thread's Python state, which would be built and torn down for every call.
            self._thread_state = (threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure())
        return True

    def stop(self) -> bool:
        if self._thread_state and self._thread_state[0] == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._thread_state[1])
            self._thread_state = None
        self._running = False
        for port, asked in enumerate(self._asked):
            # GNU Radio has noted the size as a maximum, which would cancel it in the next run.
            if 0 < asked <= self.max_output_buffer(port):
                self.set_max_output_buffer(port, -1)
        self.fit_buffers(*self._room)
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._history + self.items_needed()] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        count = min(map(len, input_items), default=0)
        return self.handle([items[self._history : count] for items in input_items], output_items)

    def _handle_capsules(
        self, noutput_items: int, ninput_items: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """Workaround "arrays": GNU Radio defines a new class for every port on every call."""
        return self.general_work(
            _arrays(inputs, self._inputs, min(ninput_items, default=0)),
            _arrays(outputs, self._outputs, noutput_items),
        )

    if "arrays" in ACTIVE:
        handle_general_work = _handle_capsules


@cache
def _address_reader() -> Any:
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return signature(("PyCapsule_GetPointer", ctypes.pythonapi))


def _arrays(capsules: list[Any], kinds: list[Any], count: int) -> list[Array]:
    address = _address_reader()
    return [
        np.frombuffer(_Memory.from_address(address(capsule, None)), kind, count)
        for capsule, kind in zip(capsules, kinds, strict=True)
    ]
