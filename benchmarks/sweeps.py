"""How a sweep gains from a second core."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .harness import Row, medians, seconds

_EXPERIMENT = """
realisations = 100
[sweep]
relay_power_db = [10, 20, 30]
relay_taps = [1, 4, 8]
[measure]
enabled = false
"""


def _sweep(count: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "experiment.toml").write_text(_EXPERIMENT)
        command = [sys.executable, "-m", "ffrelay", "sweep", "experiment.toml", "-o", "out"]
        command += ["--jobs", str(count)]
        return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def jobs() -> Iterator[Row]:
    """A prediction-only sweep of 900 trials: the whole command, start-up and plots included."""
    two, one = medians(partial(_sweep, 2), partial(_sweep, 1), rounds=3)
    times = (f"{two:.1f} s", f"{one:.1f} s on one")
    yield Row("Sweep on two jobs", *times, f"{one / two:.2f}x", "1.6x", one >= 1.6 * two)
