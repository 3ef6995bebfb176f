"""Making calls from GNU Radio's scheduler into Python few and cheap.

Every call takes the GIL from another block, and that hand-over costs more than filtering a
thousand samples.
"""

import ctypes
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from gnuradio import gr

from ..model.checks import Array

_OUTPUT_BYTES = 2**22
_UPSTREAM_BYTES = 2**21

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_Memory: Any = ctypes.c_char * 2**30


def enlarge_output(block: Any, port: int, item_size: int) -> None:
    """Give an output a large buffer. Unlike the call for all ports, this logs nothing."""
    block.set_min_output_buffer(port, _OUTPUT_BYTES // item_size)


class FastBlock(gr.basic_block):
    """A general block that gets large pieces of the stream without its user asking for them."""

    def __init__(self, name: str, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        gr.basic_block.__init__(self, name, list(inputs), list(outputs))
        self._inputs: list[Any] = [np.dtype(kind) for kind in inputs]
        self._outputs: list[Any] = [np.dtype(kind) for kind in outputs]
        self._thread_state: tuple[int, int] | None = None
        for port, kind in enumerate(self._outputs):
            enlarge_output(self.gateway, port, kind.itemsize)
        # A sink is not asked once its input has ended, unless an item of history is left in it.
        self._history = 0 if outputs else 1
        self.set_history(self._history + 1)
        if not outputs:
            self.set_max_noutput_items(1)  # meaningless for a sink, but it saves forecasts
        self._ask_for_upstream_buffers()

    def items_needed(self) -> int:
        """How many items every input must hold before `general_work` is called."""
        raise NotImplementedError

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        # Keep this thread's Python state, which would be built and torn down for every call.
        self._thread_state = (threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure())
        return True

    def stop(self) -> bool:
        if self._thread_state and self._thread_state[0] == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self._thread_state[1])
            self._thread_state = None
        self.set_output_multiple(1)
        self._ask_for_upstream_buffers()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._outputs:
            # Else a starved block is asked again for every halving of noutput_items.
            self.gateway.set_output_multiple(noutput_items)
        return [self._history + self.items_needed()] * ninputs

    def handle_general_work(
        self, noutput_items: int, ninput_items: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        """Replaces GNU Radio's own, which defines a new class for every port on every call."""
        self.gateway.set_output_multiple(1)
        count = min(ninput_items, default=0)
        return self.general_work(
            [items[self._history :] for items in _arrays(inputs, self._inputs, count)],
            _arrays(outputs, self._outputs, noutput_items),
        )

    def _ask_for_upstream_buffers(self) -> None:
        """A buffer is made twice as long as its reader's decimation, so claim one until `start`."""
        if self._inputs:
            self.set_relative_rate(1, _UPSTREAM_BYTES // (2 * self._inputs[0].itemsize) - 2)


def _arrays(capsules: list[Any], kinds: list[Any], count: int) -> list[Array]:
    return [
        np.frombuffer(_Memory.from_address(_address(capsule, None)), kind, count)
        for capsule, kind in zip(capsules, kinds, strict=True)
    ]
