"""How a sweep gains from a second core."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .harness import Row, medians, seconds

_EXPERIMENT = """
realisations = {}
[sweep]
relay_power_db = [10, 20, 30]
relay_taps = [1, 4, 8]
[measure]
enabled = false
"""


def sweep_seconds(count: int, realisations: int = 100) -> float:
    """The whole command on ``count`` jobs."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "experiment.toml").write_text(_EXPERIMENT.format(realisations))
        command = [sys.executable, "-m", "ffrelay", "sweep", "experiment.toml", "-o", "out"]
        command += ["--jobs", str(count)]
        return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def jobs() -> Iterator[Row]:
    """A prediction-only sweep of 900 trials: the whole command, start-up and plots included."""
    two, one = medians(partial(sweep_seconds, 2), partial(sweep_seconds, 1), rounds=3)
    times = (f"{two:.1f} s", f"{one:.1f} s on one")
    yield Row("Sweep on two jobs", *times, f"{one / two:.2f}x", "1.6x", one >= 1.6 * two)
