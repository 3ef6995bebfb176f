"""Our blocks against a clock."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pmt

import ffrelay
from gnuradio import blocks, gr

from .harness import Row, seconds

_PLACES = {"before": 0, "between": 2, "after": 4}
_TESTBED = """
import time
from PyQt5 import Qt
import ffrelay_testbed
app = Qt.QApplication([])
top = ffrelay_testbed.ffrelay_testbed()
top.start()
top.show()
seen, end = set(), time.monotonic() + 6
while (now := time.monotonic()) < end:
    app.processEvents()
    time.sleep(0.005)
    if now > end - 5:
        seen.add(top.constellations.nitems_read(0))
print(len(seen) / 5)
top.stop()
top.wait()
"""


def _start_and_stop(ours: bool, place: int, rate: float) -> tuple[float, float]:
    """Seconds to the first output of bits, samples and bits again; and then to stop."""
    chain: list[Any] = [blocks.char_to_float(), blocks.float_to_complex()]
    chain += [blocks.complex_to_real(), blocks.float_to_char()]
    if ours:
        chain = [ffrelay.qam_mapper("bpsk"), ffrelay.mimo_channel([1, 0.1], 0.01)]
        chain += [ffrelay.ff_relay([1, 0.1]), ffrelay.qam_demapper("bpsk")]
    chain.insert(place, blocks.throttle(8 if place == _PLACES["between"] else 1, rate))
    top, sink = gr.top_block(), blocks.null_sink(1)
    top.connect(blocks.vector_source_b([0, 1, 1], True), *chain, sink)
    began = time.perf_counter()
    top.start()
    while not sink.nitems_read(0):
        time.sleep(0.001)
    first = time.perf_counter() - began
    time.sleep(0.3)
    return first, seconds(lambda: (top.stop(), top.wait()))


def crossing(code: str | None = None) -> float:
    """The seconds that a PDU of 1500 bytes takes through an idle link, paced on both hops."""
    cable = np.eye(2)[None]
    link = ffrelay.Link(cable, cable, 64, 2, 4, 8, 8, 1e-4, 1e-4, unused=(0, *range(27, 38)))
    design = ffrelay.design(link, code=code)
    top, arrived = gr.top_block(), list[float]()
    source = ffrelay.framed_transmitter(design, idle_rate=float("inf"))
    sink = ffrelay.framed_receiver(design, on_payload=lambda _: arrived.append(time.perf_counter()))
    relay = ffrelay.radio_relay(design)
    for k in range(2):
        top.connect((source, k), blocks.throttle(8, 1e6), (relay, k))
        top.connect((relay, k), blocks.throttle(8, 1e6), (sink, k))
    top.start()
    posted, message = [], pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(1500, 7))
    for _ in range(21):
        time.sleep(0.213)
        posted.append(time.perf_counter())
        source.to_basic_block()._post(pmt.intern("pdus"), message)
    time.sleep(1)
    top.stop()
    top.wait()
    return float(np.median(np.subtract(arrived, posted)))


def _testbed_updates() -> float:
    """How many times a second new symbols reach the testbed's constellation."""
    flowgraph = Path(__file__).parents[1] / "apps/testbed.grc"
    with tempfile.TemporaryDirectory() as folder:
        screenless = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": folder}
        run = partial(subprocess.run, cwd=folder, env=screenless, check=True, capture_output=True)
        run([sys.executable, "-m", "ffrelay", "grcc", "-o", ".", flowgraph])
        return float(run([sys.executable, "-c", _TESTBED]).stdout.split()[-1])


def paced() -> Iterator[Row]:
    """Starting, stopping and delay. The first two are the worst of a Throttle's three places."""
    for rate in (32e3, 1e6):
        ours, stock = (
            np.array([_start_and_stop(kind, place, rate) for place in _PLACES.values()])
            for kind in (True, False)
        )
        start, later, stop = ours[:, 0].max(), (ours - stock)[:, 0].max(), ours[:, 1].max()
        times = f"{1e3 * start:.0f} ms", f"{1e3 * stock[:, 0].max():.0f} ms"
        name = f"at {rate / 1e3:.0f} kS/s"
        yield Row(f"First output {name}", *times, f"{later:+.2f} s", "within 1 s", later < 1)
        times = f"{1e3 * stop:.0f} ms", f"{1e3 * stock[:, 1].max():.0f} ms"
        yield Row(f"Stopping {name}", *times, "", "1 s", stop < 1)
    delay = crossing()
    yield Row("A PDU across the idle link", f"{1e3 * delay:.0f} ms", "", "", "50 ms", delay < 0.05)
    updates = _testbed_updates()
    yield Row("The testbed's updates", f"{updates:.0f} a second", "", "", "10", updates >= 10)
