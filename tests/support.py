"""What the tests share: oracles that owe nothing to the package, and ways to run things."""

import io
import json
import subprocess
import sys
import time
from contextlib import redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pytest

import ffrelay
from ffrelay.cli import main

ROOT = Path(__file__).resolve().parents[1]
REFERENCE, FORMATS = ROOT / "tests/reference", ROOT / "tests/formats"
SHARED = ROOT.parent / "shared/data"
MEASURED = ["wifi_2x2_L3", "wifi_2x2_L6_a", "wifi_2x2_L6_b", "wifi_2x3x2_L6"]
FFRELAY = [sys.executable, "-m", "ffrelay"]


def some_slow(values, quick):
    """Parameters, of which only the ``quick`` are in every run."""
    return [pytest.param(x, marks=[pytest.mark.slow] * (x not in quick)) for x in values]


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def paper_link(seed=0, antennas=2, taps=3, **options):
    return ffrelay.Link(*ffrelay.rayleigh_channel(seed, antennas, taps), **options)


def random_link(seed, **options):
    """Any antennas, taps, subcarriers, streams, mask and budgets."""
    rng = np.random.default_rng(seed)
    source, inputs, outputs, destination = antennas = rng.integers(1, 5, 4)
    size = int(rng.integers(2, 20))
    settings = {
        "subcarriers": size,
        "streams": rng.integers(1, antennas.min() + 1),
        "relay_taps": rng.integers(1, 7),
        "source_power": 10 ** rng.uniform(0, 3.5),
        "relay_power": 10 ** rng.uniform(0, 3.5),
        "relay_noise": rng.uniform(0.3, 3),
        "destination_noise": rng.uniform(0.3, 3),
        "unused": rng.choice(size, rng.integers(size // 2), replace=False),
    }
    sr = gaussian(rng, rng.integers(1, 6), inputs, source)
    rd = gaussian(rng, rng.integers(1, 6), destination, outputs)
    return ffrelay.Link(sr, rd, **settings | options)


def random_design(link, seed=0, **options):
    rng = np.random.default_rng(seed)
    relay = gaussian(rng, link.relay_taps, link.relay_outputs, link.relay_inputs) / 3
    precoders = gaussian(rng, link.subcarriers, link.source_antennas, link.streams)
    return ffrelay.Design(link, relay, precoders * ~link.unused[:, None, None], **options)


def shared_file(name):
    if not (SHARED / name).exists():
        pytest.skip(f"{name} is other people's data, and not in this clone")
    return SHARED / name


def measured_channel(name):
    with np.load(shared_file(f"measured/{name}.npz")) as file:
        return file["sr"], file["rd"]


def convolve(taps, x):
    """MIMO convolution, cut to the input's length."""
    return np.array(
        [
            sum(np.convolve(row, taps[:, out, port])[: len(row)] for port, row in enumerate(x))
            for out in range(taps.shape[1])
        ]
    )


def pieces(rng, length, longest):
    """Slices that cut a stream at random."""
    edges = np.unique(np.r_[0, np.cumsum(rng.integers(1, longest, length)).clip(max=length)])
    return list(map(slice, edges[:-1], edges[1:]))


def cli(*words, status=0, **options):
    result = subprocess.run(
        [*FFRELAY, *map(str, words)], capture_output=True, text=True, timeout=200, **options
    )
    assert result.returncode == status, result.stderr
    return result


def cli_json(*words, **options):
    return json.loads(cli(*words, "--json", **options).stdout)


def json_here(*words):
    """`cli_json` in this process, which spares a start."""
    with redirect_stdout(io.StringIO()) as output:
        assert main([*map(str, words), "--json"]) == 0
    return json.loads(output.getvalue())


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return value


def children(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for task in tasks for child in task.read_text().split()]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def thread_names(pid):
    names = []
    for path in Path(f"/proc/{pid}/task").glob("*/comm"):
        with suppress(OSError):  # the thread has ended
            names.append(path.read_text())
    return names


def python(*words):
    result = subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=100)
    assert result.returncode == 0, result.stderr
    return result.stdout
