"""The same work under another release or setting, each in a Python of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from .harness import Row, medians

RELEASE = "efbb173"

_ROOT = Path(__file__).parents[1]
_WORKAROUNDS = ("buffers", "arrays", "forecasts", "threads")


@contextmanager
def _worker(**environment: str) -> Iterator[Callable[[str], float]]:
    """Yield a function that runs one of `probes` and returns its rate."""
    command = [sys.executable, "-m", "benchmarks.probes"]
    settings, pipe = os.environ | environment, subprocess.PIPE
    with subprocess.Popen(
        command, -1, None, pipe, pipe, cwd=_ROOT, env=settings, text=True
    ) as child:

        def rate(name: str) -> float:
            assert child.stdin
            assert child.stdout
            print(name, file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield rate


def released() -> Iterator[Row]:
    """Today's speed over that of the first release, which needs its commit."""
    from .probes import PROBES

    with tempfile.TemporaryDirectory() as folder:
        git = ["git", "-C", str(_ROOT), "archive", RELEASE, "python"]
        archive = subprocess.run(git, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with _worker() as ours, _worker(PYTHONPATH=f"{folder}/python") as theirs:
            for name in [name for name in PROBES if "blocks alone" not in name]:
                rounds, target = (15, 1.0) if name == "Default design" else (5, 0.9)
                now, then = medians(partial(ours, name), partial(theirs, name), rounds=rounds)
                ratio = round(now / then, 2)
                yield Row(name, "", RELEASE, f"{ratio:.2f}x", f"{target:g}x", ratio >= target)


def workarounds() -> Iterator[Row]:
    """What each workaround of GNU Radio's scheduler earns: the best of three flowgraphs' gains."""
    names = ("Relay, 2x2, 4 taps", "Whole BER flowgraph", "Ideal link's blocks alone")
    with ExitStack() as stack:
        workers = [stack.enter_context(_worker(FFRELAY_PLAIN=off)) for off in ("", *_WORKAROUNDS)]
        rates = {name: medians(*(partial(each, name) for each in workers)) for name in names}
    for number, workaround in enumerate(_WORKAROUNDS, 1):
        gain, name = max((rates[name][0] / rates[name][number], name) for name in names)
        yield Row(
            f'Workaround "{workaround}"', name, "without it", f"{gain:.2f}x", "1.05x", gain >= 1.05
        )
