"""Raising Ctrl-C only where it cannot be lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")  # Windows has no SIGHUP
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]

_received: list[int] = []  # within `interruptible`


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C, SIGTERM and SIGHUP all raise KeyboardInterrupt, so that commands clean up."""
    _received.clear()
    try:
        with _handled(_interrupt, (signal.default_int_handler, signal.SIG_DFL)):
            yield
    except Exception:
        if _received:  # an extension module that was loading has made an ImportError of it
            raise KeyboardInterrupt from None
        raise


@contextmanager
def abrupt() -> Iterator[None]:
    """Let an interrupt end the process at once, even inside a C call that never returns."""
    with _handled(signal.SIG_DFL, (_interrupt,)):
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
    with _handled(note, (signal.default_int_handler, _interrupt, *others)):
        yield seen
    if seen:
        raise KeyboardInterrupt


def _interrupt(number: int, _: object) -> None:
    _received.append(number)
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
