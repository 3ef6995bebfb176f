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

_PATIENCE_SECONDS = 5

_finalizers: weakref.WeakKeyDictionary[Any, Callable[[], Any]] = weakref.WeakKeyDictionary()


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
    return any(isinstance(x, Call) and not x.done.is_set() for x in threading.enumerate())


def stop_when_dropped(flowgraph: Any) -> None:
    """See to it that this top block is stopped before it is freed, and before Python exits."""
    if flowgraph not in _finalizers:
        _finalizers[flowgraph] = weakref.finalize(flowgraph, _stop, flowgraph.to_top_block())
        _stop_all_at_exit()


@cache
def _stop_all_at_exit() -> None:
    """Registered after `weakref`'s own, and so run before any block's socket is closed."""
    atexit.register(lambda: [finalizer() for finalizer in list(_finalizers.values())])


def _stop(top_block: Any) -> None:
    """The wait has a limit, since the collector may have called us in one of the flowgraph's own
    threads, and a driver may hang.
    """
    stopping = Call(partial(_stop_and_wait, top_block))
    try:
        stopping.start()
    except RuntimeError:  # Python 3.12 starts no thread while it exits
        stopping.run()
    else:
        stopping.join(_PATIENCE_SECONDS)


def _stop_and_wait(top_block: Any) -> None:
    gr.top_block_stop_unlocked(top_block)
    gr.top_block_wait_unlocked(top_block)
