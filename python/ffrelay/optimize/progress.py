"""Progress on stderr: a bar where the end is known, and a running commentary where it is not."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 3
_LOG_SECONDS = 5  # between lines, where they cannot overwrite each other

_stage: ContextVar[list[str] | None] = ContextVar("stage", default=None)


@contextmanager
def progress_bar(total: int, unit: str, done: int = 0) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the count so far. Work that ends within a second shows no bar."""
    try:
        from tqdm import tqdm
    except ImportError:  # a CMake install brings no Python packages
        yield lambda _: None
        return
    with tqdm(
        total=total,
        initial=done,
        unit=unit,
        unit_scale=total > 10**5,
        smoothing=0,
        delay=1,
        mininterval=0.2 if sys.stderr.isatty() else 5,
    ) as bar:
        yield lambda count: bar.update(count - bar.n)


@contextmanager
def activity(name: str | None) -> Iterator[None]:
    """Show ``name`` and the latest `note` once the work has taken a few seconds.

    Only the outermost activity speaks, so one named None silences those within it.
    """
    if _stage.get() is not None:
        yield
        return
    stage, ended = ["starting"], threading.Event()
    # A thread, because one step of a large design can outlast a user's patience.
    speaker = threading.Thread(target=_narrate, args=(name, stage, ended), daemon=True)
    token = _stage.set(stage)
    if name:
        speaker.start()
    try:
        yield
    finally:
        _stage.reset(token)
        ended.set()
        if name:
            speaker.join()


def note(text: str) -> None:
    """Say where the present `activity` has got to."""
    if (stage := _stage.get()) is not None:
        stage[0] = text


def _narrate(name: str, stage: list[str], ended: threading.Event) -> None:
    began, width = time.monotonic(), 0
    if ended.wait(_QUIET_SECONDS) or sys.stderr is None:
        return
    terminal = sys.stderr.isatty()
    while True:
        line = f"{name}, {time.monotonic() - began:.0f} s: {stage[0]}"
        width = max(width, len(line))
        print(line.ljust(width * terminal), end="\r" if terminal else "\n", file=sys.stderr)
        sys.stderr.flush()
        if ended.wait(0.5 if terminal else _LOG_SECONDS):
            break
    if terminal:
        print(" " * width, end="\r", file=sys.stderr, flush=True)
