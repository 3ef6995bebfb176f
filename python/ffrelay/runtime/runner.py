"""Running a flowgraph so that faults and Ctrl-C reach the caller."""

import threading
from collections.abc import Callable
from typing import Any

from .base import Block
from .graph import members
from .interrupts import deferred

_POLL_SECONDS = 0.05


def run(flowgraph: Any, *, started: bool = False, until: Callable[[], Any] | None = None) -> None:
    """Run ``flowgraph`` to its end, and raise what any ffrelay block raised inside it.

    ``top_block.run()`` returns normally, with partial data, after a fault or Ctrl-C. This stops
    the flowgraph and raises.

    Args:
        flowgraph: A ``gr.top_block``.
        started: The flowgraph is running already, as in a GRC snippet. GRC's own handler of
            Ctrl-C, which exits with 0, is then set aside.
        until: Called 20 times a second. The flowgraph is stopped once it returns true.
    """
    own = [block for block in members(flowgraph) if isinstance(block, Block)]
    for block in own:
        block.supervised = True
    finished = threading.Event()

    def wait() -> None:
        flowgraph.wait()
        finished.set()

    # Raised in the middle of starting or stopping, an interrupt could leave threads running.
    with deferred(take_over=started) as interrupts:
        if not started:
            flowgraph.start()
        threading.Thread(target=wait, daemon=True).start()
        try:
            while not finished.wait(_POLL_SECONDS):
                if interrupts or any(block.fault for block in own) or (until and until()):
                    break
        finally:
            if not finished.is_set():
                flowgraph.stop()
                finished.wait()
            for block in own:
                block.supervised = False
    for block in own:
        if block.fault is not None:
            raise block.fault
