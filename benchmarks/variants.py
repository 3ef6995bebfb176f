"""The same work under another release or setting, each in a Python of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from .harness import Row, medians

RELEASE = "efbb173"

_ROOT = Path(__file__).parents[1]
_LINKS = ["Relay, 2x2, 4 taps", "Short BER runs", "Ideal link's blocks alone"]
_WORKAROUNDS = dict.fromkeys(("buffers", "arrays", "threads"), _LINKS)
_WORKAROUNDS |= {"feeders": _LINKS[:1]}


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
            for name in PROBES:
                rounds, target = (45, 1.0) if name == "Default design" else (5, 0.9)
                now, then = medians(partial(ours, name), partial(theirs, name), rounds=rounds)
                ratio = round(now / then, 2)
                yield Row(name, "", RELEASE, f"{ratio:.2f}x", f"{target:g}x", ratio >= target)


def workarounds() -> Iterator[Row]:
    """What each workaround of GNU Radio earns, in the flowgraph where it earns most."""
    with _worker() as ours:
        for workaround, names in _WORKAROUNDS.items():
            with _worker(FFRELAY_PLAIN=workaround) as plain:
                rates = {name: medians(partial(ours, name), partial(plain, name)) for name in names}
            gain, name = max((on / off, name) for name, (on, off) in rates.items())
            figures = name, "without it", f"{gain:.2f}x", "1.05x"
            yield Row(f'Workaround "{workaround}"', *figures, gain >= 1.05)
