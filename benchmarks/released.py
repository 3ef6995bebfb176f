"""Today's speed against the last release's, each in a Python of its own."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from . import probes
from .harness import Row, medians

RELEASE = "7a650fe"

_ROOT = Path(__file__).parents[1]


@contextmanager
def _worker(root: Path) -> Iterator[Callable[[str], float]]:
    """Yield a function that runs one of `probes` on the code in ``root``, and returns its rate."""
    with subprocess.Popen(
        [sys.executable, "-m", "benchmarks.probes"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=root,
        env=os.environ | {"PYTHONPATH": str(root / "python")},
        text=True,
    ) as child:

        def rate(name: str) -> float:
            assert child.stdin
            assert child.stdout
            print(name, file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield rate


def released() -> Iterator[Row]:
    """It needs the release's commit. The release's own benchmarks drive its private parts."""
    with tempfile.TemporaryDirectory() as folder:
        git = ["git", "-C", str(_ROOT), "archive", RELEASE, "python", "benchmarks"]
        archive = subprocess.run(git, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        shutil.copy(probes.__file__, Path(folder, "benchmarks"))
        with _worker(_ROOT) as ours, _worker(Path(folder)) as theirs:
            for name in probes.PROBES:
                now, then = medians(partial(ours, name), partial(theirs, name))
                ratio, target = now / then, 0.85 if name in probes.MAIN else 0.65
                yield Row(name, "", RELEASE, f"{ratio:.2f}x", f"{target:g}x", ratio >= target)
