"""The Qt testbed of the wider model, compiled by grcc and driven."""

import json
import subprocess
import sys

import pytest

from support import ROOT, cli

DRIVE = """
import json, time
import numpy as np
from PyQt5 import Qt
import ffrelay_interferer

app = Qt.QApplication([])
tb = ffrelay_interferer.ffrelay_interferer()
tb.start()
tb.resize(1200, 640)
tb.show()
for changes in (
    {"frequency": -0.3, "level_db": 35, "bandwidth": 0.04},
    {"prefix": 3, "direct": 1},
    {"direct": 0, "prefix": 12, "taps": 1},
):
    for name, value in [*changes.items(), ("bit_rate", 3e6)]:
        getattr(tb, f"set_{name}")(value)
    # Count from the first bit to enter the new link. On a busy host millions are still under way,
    # and they meet both designs.
    due, deadline = tb.mapper.nitems_read(0) + 900_000, time.time() + 60
    while tb.counter.bits() < due and time.time() < deadline:
        app.processEvents()
        time.sleep(0.01)
    notch = np.argmin(tb.gain.k())
    peak = np.average(range(256), weights=np.greater(tb.level.k(), 40))
    places = [x / 256 - 0.5 for x in (notch, peak)]
    print(json.dumps([tb.counter.recent_ber(), tb.predicted, tb.bits, tb.design.timing, *places]))
    assert tb.grab().save(f"interferer-{tb.taps}-{tb.prefix}.png")
assert tb.response.nitems_read(1) and tb.spectra.nitems_read(1)
tb.stop()
tb.wait()
"""


@pytest.mark.usefixtures("grc_home")
def test_the_notch_follows_the_interferer_and_every_variable_can_change():
    cli("grcc", "-o", ".", ROOT / "apps/interferer.grc")
    run = subprocess.run([sys.executable, "-c", DRIVE], capture_output=True, text=True, timeout=250)
    assert run.returncode == 0, run.stderr
    assert "kept" not in run.stderr
    filtering, short, amplifying = stages = list(map(json.loads, run.stdout.splitlines()))
    for measured, predicted, *_ in stages:
        assert measured == pytest.approx(predicted, rel=0.3)
    assert filtering[4:] == pytest.approx([-0.3, -0.3], abs=0.025)
    assert filtering[2] > 1.2 * amplifying[2]
    assert short[3] > 0
