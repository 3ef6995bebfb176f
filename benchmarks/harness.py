"""Timing and reporting."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """One line of the report."""

    what: str
    ours: str
    baseline: str
    result: str
    target: str
    met: bool


def seconds(work: Callable[[], object]) -> float:
    """Wall time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*contenders: Callable[[], float], rounds: int = 5) -> list[float]:
    """Each contender's median figure. They take turns, so that a busy spell hits them all."""
    figures = [[contender() for contender in contenders] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*figures, strict=True)]


def rate_row(what: str, ours: float, baseline: float, target: float = 0) -> Row:
    """Compare two rates in samples a second. A target of 0 is none."""
    ratio, goal = ours / baseline, f"{target:g}x" if target else ""
    rates = (f"{rate / 1e6:.1f} MS/s" for rate in (ours, baseline))
    return Row(what, next(rates), next(rates), f"{ratio:.2f}x", goal, ratio >= target)


def peak_megabytes(statement: str) -> float:
    """The peak resident memory of a fresh Python that runs ``statement``."""
    # ru_maxrss would start from this process's own peak; VmHWM starts afresh.
    script = f"{statement}\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    output = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    return int(output.stdout.split()[-1]) / 1024


def memory_row(what: str, statement: str, length: int) -> Row:
    """Compare the peak memory of ``statement``, formatted with a length, at 1 and 10 times it."""
    short, long = (peak_megabytes(statement.format(n)) for n in (length, 10 * length))
    figures = (f"{long:.0f} MB", f"{short:.0f} MB at a tenth", f"{long / short:.2f}x")
    return Row(what, *figures, "flat", long < 1.1 * short)
