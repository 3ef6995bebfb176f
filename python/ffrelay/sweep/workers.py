"""Running trials: here, in processes, or on a Dask cluster. Records come back in any order."""

import itertools
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from ..model.checks import InputError
from .trial import Record, Trial, run_trial

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 300  # that a cluster may have no worker

Records = Generator[Record, None, None]


def locally(trials: Iterator[Trial], jobs: int) -> Records:
    """Run in ``jobs`` processes, or in this one if that is 1."""
    if jobs == 1:
        yield from map(run_trial, trials)
        return
    others = set(multiprocessing.active_children())
    pool = futures.ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)

    def submit(trial: Trial) -> futures.Future[Record]:
        with _interrupts_blocked():  # workers inherit this, and leave Ctrl-C to us
            return pool.submit(run_trial, trial)

    def wait(pending: set[Any]) -> Any:
        return futures.wait(pending, return_when=futures.FIRST_COMPLETED).done

    try:
        yield from _drive(trials, submit, wait, lambda: 4 * jobs)
    except futures.BrokenExecutor:
        raise RuntimeError(
            "a worker process died; the same command resumes. A script of your own must start "
            'a sweep under `if __name__ == "__main__":`'
        ) from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()
        pool.shutdown()


def on_cluster(trials: Iterator[Trial], address: str, say: Callable[[str], None]) -> Records:
    """Run on the Dask scheduler at ``address``, which repeats the trials of any lost worker."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: install this package's `dask` extra") from None
    for name in ("distributed", "tornado", "asyncio"):  # we report their failures, in one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"no Dask scheduler at {address}: {cause}") from None
    threads = sum(client.nthreads().values())

    def wait(pending: set[Any]) -> Any:
        nonlocal threads
        idle = 0
        while idle < _WORKER_SECONDS:
            try:
                return distributed.wait(pending, 1, "FIRST_COMPLETED").done
            except TimeoutError:
                if client.status != "running":
                    break
                threads = sum(client.nthreads().values())
                idle = 0 if threads else idle + 1
                if idle == 3:
                    say(f"waiting for workers to join {address}")
        raise RuntimeError(f"the cluster at {address} has no workers; the same command resumes")

    def submit(trial: Trial) -> Any:
        # In a closure, so that Dask does not search the tuples for tasks.
        return client.submit(lambda: run_trial(trial), pure=False)

    with client:
        try:
            yield from _drive(trials, submit, wait, lambda: max(64, 4 * threads))
        except (futures.CancelledError, OSError) as error:
            raise RuntimeError(
                f"lost the scheduler at {address}; the same command resumes"
            ) from error


def _drive(
    trials: Iterator[Trial],
    submit: Callable[[Trial], Any],
    wait: Callable[[set[Any]], Any],
    depth: Callable[[], int],
) -> Records:
    """Keep about ``depth()`` trials under way, so that memory does not grow with the sweep."""
    pending: set[Any] = set()
    while True:
        pending.update(map(submit, itertools.islice(trials, max(0, depth() - len(pending)))))
        if not pending:
            return
        for future in wait(pending):
            pending.remove(future)
            yield future.result()


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _follow_parent() -> None:
    """End this worker with its parent, even one that was killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # for systems that cannot block it

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
