"""Stopping a flowgraph that is dropped while it runs, or that still runs when Python exits.

GNU Radio's destructor would wait for the blocks' threads while it holds the GIL, which a Python
block needs in order to end. So we stop the flowgraph first, without the GIL.
"""

import atexit
import threading
import weakref
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from gnuradio import gr

_PATIENCE_SECONDS = 5  # since a driver may hang

_guards: weakref.WeakSet["Guard"] = weakref.WeakSet()


class Call(threading.Thread):
    """Runs a call into GNU Radio that a driver can keep from ever returning."""

    def __init__(self, call: Callable[[], Any]) -> None:
        super().__init__(daemon=True)
        self._call, self.done = call, threading.Event()
        self.error: Exception | None = None

    def run(self) -> None:
        try:
            self._call()
        except Exception as error:
            self.error = error
        finally:
            del self._call
            self.done.set()


def is_stuck() -> bool:
    """Whether a flowgraph has failed to stop, so that Python could not exit in the usual way."""
    return any(not call.done.is_set() for call in _calls())


class Guard:
    """Stops a top block before it is freed. The top block's record holds it.

    A weak reference tells of a plain drop. The garbage collector calls ``__del__`` instead.
    """

    def __init__(self, flowgraph: Any) -> None:
        # Its attributes may be the user's own Python blocks, which must last until it has stopped.
        self._held: Any = flowgraph.to_top_block(), vars(flowgraph)
        self._watch: Any = weakref.ref(flowgraph, self.stop)
        _guards.add(self)
        _stop_all_at_exit()

    def stop(self, _: object = None) -> None:
        """Only the main thread waits: the collector may run in a thread of this very flowgraph."""
        held, self._held, self._watch = self._held, None, None
        if held is None:
            return
        stopping = Call(partial(_stop_and_wait, *held))
        try:
            stopping.start()
        except RuntimeError:  # Python 3.12 starts no thread while it exits
            stopping.run()
        if threading.get_ident() == threading.main_thread().ident and stopping.is_alive():
            stopping.join(_PATIENCE_SECONDS)

    __del__ = stop


def _stop_and_wait(top_block: Any, _attributes: object) -> None:
    gr.top_block_stop_unlocked(top_block)
    gr.top_block_wait_unlocked(top_block)


def _calls() -> list[Call]:
    return [thread for thread in threading.enumerate() if isinstance(thread, Call)]


@cache
def _stop_all_at_exit() -> None:
    """Exit handlers run last to first. Ours must come before `weakref`'s, which closes sockets."""
    weakref.finalize(_guards, int)  # which registers that one
    atexit.register(_stop_all)


def _stop_all() -> None:
    for guard in list(_guards):
        guard.stop()
    for call in _calls():
        call.join(_PATIENCE_SECONDS)
