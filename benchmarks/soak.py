"""Ten minutes of traffic on the tests' stand-in radio, with faults all the while."""

import itertools
import json
import os
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from tests import stand_in

from ffrelay.model.checks import Array
from ffrelay.radio.control.network import Network
from ffrelay.radio.control.protocol import PORTS

from .harness import Row

_DRIVERS = {"source": ["ppm=20"], "relay": ["drop=13"], "destination": ["ppm=-20", "drop=17"]}
_FREEZE_EVERY = 20  # seconds, each node in turn
_LONG_WAIT = 0.5  # seconds; a busy receiver hands frames over a few times a second
_SECONDS = float(os.environ.get("FFRELAY_SOAK_SECONDS", 600))
_KIND = os.environ.get("FFRELAY_SOAK_DRIVER", "uhd")
_LOADING = os.environ.get("FFRELAY_SOAK_LOADING", "").split()  # flags of `radio redesign`


def _megabytes(pid: int) -> float:
    """Without the airs, which are files."""
    return int(Path(f"/proc/{pid}/status").read_text().split("RssAnon:")[1].split()[0]) / 1024


def _watch(pids: list[int]) -> dict[str, object]:
    """Inside the namespace: keep frames flowing, freeze the nodes, and note the counts."""
    network, victims = Network(dict(PORTS)), itertools.cycle(pids)
    network.keep_sending(1500)
    counts, memory, thaws, began = [], [], list[float](), time.monotonic()
    while (now := time.monotonic() - began) < _SECONDS:
        source, destination = network.ends()
        counts.append([now, source["frames"], destination["counter"] or 0, destination["received"]])
        if now > _FREEZE_EVERY * (len(thaws) + 0.5):
            memory.append(sum(map(_megabytes, pids)))
            os.kill(pid := next(victims), signal.SIGSTOP)
            time.sleep(1)
            os.kill(pid, signal.SIGCONT)
            thaws.append(time.monotonic() - began)
        time.sleep(0.04)
    statuses = {role: network.status(role) for role in PORTS}
    return {"counts": counts, "thaws": thaws, "memory": memory, "statuses": statuses}


def _outages(times: Array, counter: Array, received: Array, thaws: list[float]) -> list[float]:
    """How long each spell of trouble lasted, from its start or from the thaw within it.

    Trouble is a lost frame, with the wait before it, or a long wait for one. A spell is over once
    frames have come unbroken for as long.
    """
    news = np.r_[True, np.diff(received) > 0]
    news[-1] = True
    times, counter, received = times[news], counter[news], received[news]
    troubled = (np.diff(times) > _LONG_WAIT) | (np.diff(counter) != np.diff(received))
    starts, ends = times[:-1][troubled], times[1:][troubled]
    breaks = np.flatnonzero(starts[1:] - ends[:-1] > _LONG_WAIT) + 1
    spells = zip(starts[np.r_[0, breaks]], ends[np.r_[breaks - 1, -1]], strict=True)
    return [end - max([start, *(x for x in thaws if start - 1 < x < end)]) for start, end in spells]


def soak() -> Iterator[Row]:
    """Two antennas at 1 MS/s. The receivers overflow, the nodes freeze, and the clocks differ."""
    with (
        tempfile.TemporaryDirectory() as folder,
        stand_in.Bench(stand_in.build_driver(folder), folder) as bench,
    ):
        for role, arguments in _DRIVERS.items():
            bench.start(role, *bench.words(_KIND, role, *arguments, rate=1e6))
        bench.await_nodes()
        bench.run("redesign", *_LOADING)
        watcher = bench.spawn("-m", __name__, *(node.pid for node in bench.nodes.values()))
        output, errors = watcher.communicate()
        if watcher.returncode:
            raise RuntimeError(errors)
    run = json.loads(output)
    print(*run["statuses"].values(), sep="\n", file=sys.stderr)
    times, sent, counter, received = np.array(run["counts"], float)[25:].T
    outages, share = _outages(times, counter, received, run["thaws"]), received[-1] / sent[-1]
    what = f"Recovery in {_SECONDS / 60:.0f} minutes on gr-{_KIND}, the worst of {len(outages)}"
    figures = f"{max(outages):.2f} s; {100 * share:.1f}% of frames arrive"
    yield Row(what, figures, "", "", "1 s", max(outages) < 1)

    delays = np.array_split(times - np.interp(counter + 1, sent, times), 10)
    first, last = (1e3 * float(np.median(part)) for part in (delays[0], delays[-1]))
    figures, baseline = f"{last:.0f} ms at the end", f"{first:.0f} ms at first"
    yield Row("Its delay", figures, baseline, f"{last / first:.2f}x", "flat", last < 1.1 * first)
    first, last = run["memory"][min(3, len(run["memory"]) - 1)], run["memory"][-1]
    figures, baseline = f"{last:.0f} MB at the end", f"{first:.0f} MB after a minute"
    yield Row("Its memory", figures, baseline, f"{last / first:.2f}x", "flat", last < 1.1 * first)


if __name__ == "__main__":
    print(json.dumps(_watch(list(map(int, sys.argv[1:])))))
