"""What GNU Radio's own blocks report only in its log.

A C++ block that throws leaves its flowgraph hanging, and a driver's error code is only logged.
"""

import time
from functools import cache
from typing import Any

from gnuradio import gr

_THREADS = "thread_body_wrapper"  # the logger of exceptions


@cache
def _record() -> Any:
    if not hasattr(gr, "dictionary_logger_backend"):
        return None
    record = gr.dictionary_logger_backend()
    gr.logging().add_default_sink(record)
    return record


def listen() -> None:
    """Keep the log from now on."""
    _record()


def thrown(since: float) -> str | None:
    """The first exception that ended a block's thread after this `time.time`, if we listen."""
    texts = _entries(_THREADS, since) if _record.cache_info().currsize else []
    if not texts:
        return None
    return texts[0].partition(">]: ")[2] or texts[0]  # without the thread's name


def hush(block: Any) -> None:
    """Silence a block that would log a lasting error as fast as it can."""
    block.set_log_level("critical")


def complaint(block: Any) -> str | None:
    """What a hushed block is logging, from letting it speak for as short a time as will do."""
    since = time.time() - 0.001
    for seconds in (0, 0.002, 0.02, 0.3, 0.6):  # a source that gives nothing may rest for 0.25
        block.set_log_level("warn")
        time.sleep(seconds)
        hush(block)
        time.sleep(0.02)  # the record must not be read while it is written
        if texts := _entries(block.name(), since):
            return texts[-1]
    return None


def _entries(logger: str, since: float) -> list[str]:
    entries = _record().get_map().get(logger, ()) if _record() else ()
    return [text for moment, text in sorted(entries) if moment.timestamp() >= since]
