"""Raising Ctrl-C only where it cannot be lost."""

import os
import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")  # Windows has no SIGHUP
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
_RETRY_SECONDS = 0.05


def interrupt(number: int, frame: FrameType | None) -> None:
    """A signal handler that raises KeyboardInterrupt, but not during an import.

    An extension module turns it into an ImportError, which GNU Radio catches and retries.
    """
    names = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame)) if frame else ()
    if not any("importlib._bootstrap" in name for name in names):
        raise KeyboardInterrupt
    retry = threading.Timer(_RETRY_SECONDS, _repeat, (number,))
    retry.daemon = True
    retry.start()


def _repeat(number: int) -> None:
    if os.name == "posix":
        os.kill(os.getpid(), number)  # this wakes a main thread that waits, too
    else:
        signal.raise_signal(number)  # os.kill would end the process outright


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C, SIGTERM and SIGHUP all raise KeyboardInterrupt, so that commands clean up."""
    with _handled(interrupt, (signal.default_int_handler, signal.SIG_DFL)):
        yield


@contextmanager
def abrupt() -> Iterator[None]:
    """Let an interrupt end the process at once, even inside a C call that never returns."""
    with _handled(signal.SIG_DFL, (interrupt,)):
        yield


@contextmanager
def deferred(take_over: bool = False) -> Iterator[list[int]]:
    """Note a first interrupt in a list, and raise it at the end. A second one raises at once.

    With ``take_over``, this replaces a program's own handlers too.
    """
    seen: list[int] = []

    def note(number: int, _: object) -> None:
        if seen:
            raise KeyboardInterrupt
        seen.append(number)

    others = [x for x in map(signal.getsignal, _SIGNALS) if take_over and callable(x)]
    with _handled(note, (signal.default_int_handler, interrupt, *others)):
        yield seen
    if seen:
        raise KeyboardInterrupt


@contextmanager
def _handled(handler: Any, replaceable: tuple[Any, ...]) -> Iterator[None]:
    """Install ``handler`` for a while, leaving alone any handler of the user's."""
    on_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in _SIGNALS if on_main and signal.getsignal(number) in replaceable]
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in previous.items():
            signal.signal(number, old)
