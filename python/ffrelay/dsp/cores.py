"""Using more than one core."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

_helpers = ThreadPoolExecutor(thread_name_prefix="ffrelay")


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def together(calls: Sequence[Callable[[], object]]) -> None:
    """Make calls that share one job, which any of them can finish alone. Latecomers are spared."""
    offers = []
    try:
        with suppress(RuntimeError):  # the system has no thread to spare, or Python is ending
            for call in calls[1:]:
                offers.append(_helpers.submit(call))
        calls[0]()
    finally:
        for offer in offers:
            if not offer.cancel():
                offer.result()
