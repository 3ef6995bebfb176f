"""Running a flowgraph so that faults and Ctrl-C reach the caller."""

import threading
import time
from collections.abc import Callable
from typing import Any

from . import log
from .block import Block
from .connections import record_of
from .interrupts import deferred
from .lifetime import Call

_POLL_SECONDS = 0.05
_STOP_SECONDS = 2  # that a driver gets to let go


def run(flowgraph: Any, *, started: bool = False, until: Callable[[], Any] | None = None) -> None:
    """Run ``flowgraph`` to its end, and raise what any ffrelay block raised inside it.

    ``top_block.run()`` returns normally, with partial data, after a fault or Ctrl-C. This stops
    the flowgraph and raises. It does not wait for a radio's driver that hangs.

    Args:
        flowgraph: A ``gr.top_block``.
        started: The flowgraph is running already, as in a GRC snippet. GRC's own handler of
            Ctrl-C, which exits with 0, is then set aside.
        until: Called 20 times a second. The flowgraph is stopped once it returns true.
    """
    own = [block for block in record_of(flowgraph).our_blocks() if isinstance(block, Block)]
    for block in own:
        block.supervised, block.fault = True, block.fault if started else None
    began, running = time.time(), threading.Event()

    def start_and_wait() -> None:
        try:
            if not started:
                flowgraph.start()
        finally:
            running.set()
        flowgraph.wait()

    def stop() -> None:
        running.wait()
        flowgraph.stop()

    # Raised in the middle of starting or stopping, an interrupt could leave threads running.
    with deferred(take_over=started) as interrupts:
        life = Call(start_and_wait)
        life.start()
        try:
            while not life.done.wait(_POLL_SECONDS):
                if interrupts or any(block.fault for block in own):
                    break
                if running.is_set():
                    if until and until():
                        break
                elif reason := log.thrown(began):
                    raise RuntimeError(f"a stream did not start: {reason}")
        finally:
            if not life.done.is_set():
                patience = _STOP_SECONDS if any(x.drives_hardware for x in own) else None
                stopping = Call(stop)
                stopping.start()
                if life.done.wait(patience):
                    stopping.done.wait(patience)
            for block in own:
                block.supervised = False
    for fault in [block.fault for block in own] + [life.error]:
        if fault is not None:
            raise fault
