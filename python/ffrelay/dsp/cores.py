"""Using more than one core."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4
_helpers: ThreadPoolExecutor


def _new_pool() -> None:
    global _helpers
    _helpers = ThreadPoolExecutor(os.cpu_count() or 1, thread_name_prefix="ffrelay")


_new_pool()
if hasattr(os, "register_at_fork"):  # a child has none of the threads, so its calls would pile up
    os.register_at_fork(after_in_child=_new_pool)


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(shares: int) -> int:
    """How many threads to put on a job with so many shares that are worth a thread."""
    return min(available_cores(), _MOST_THREADS, shares) if shares > 1 else 1


def in_shares(
    function: Callable[[list[Item]], list[Result]], items: list[Item], least: int
) -> list[Result]:
    """``function(items)``, which treats each item alone. A core takes at ``least`` so many.

    >>> in_shares(lambda some: [-x for x in some], [1, 2, 3], 1)
    [-1, -2, -3]
    """
    threads = threads_for(len(items) // max(least, 1))
    edges = [k * len(items) // threads for k in range(threads + 1)]
    waiting = iter(range(threads))
    results: dict[int, list[Result]] = {}

    def work() -> None:
        for k in waiting:
            results[k] = function(items[edges[k] : edges[k + 1]])

    together([work] * threads)
    return [result for k in range(threads) for result in results[k]]


def together(calls: Sequence[Callable[[], object]]) -> None:
    """Make calls that share one job, which any of them can finish alone. Latecomers are spared."""
    # Futures of our own, since a submit that cannot start a thread raises, and yet queues the call.
    offers: list[Future[None]] = [Future() for _ in calls[1:]]
    try:
        with suppress(RuntimeError):  # the system has no thread to spare, or Python is ending
            for offer, call in zip(offers, calls[1:], strict=True):
                _helpers.submit(_take_up, offer, call)
        calls[0]()
    finally:
        faults = [offer.exception() for offer in offers if not offer.cancel()]
    for fault in filter(None, faults):
        raise fault


def _take_up(offer: Future[None], call: Callable[[], object]) -> None:
    if offer.set_running_or_notify_cancel():
        try:
            call()
        except BaseException as error:
            offer.set_exception(error)
        else:
            offer.set_result(None)
