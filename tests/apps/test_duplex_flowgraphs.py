"""The flowgraphs of full and half duplex, compiled by grcc and run."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import ffrelay
from support import ROOT, cli, python

pytestmark = pytest.mark.usefixtures("grc_home")

DRIVE = """
import json, time
from PyQt5 import Qt
import ffrelay_full_duplex

app = Qt.QApplication([])
tb = ffrelay_full_duplex.ffrelay_full_duplex()
tb.set_bit_rate(3e6)
tb.start()
tb.resize(1200, 680)
tb.show()
stages = {}, {"error_db": -10}, {"error_db": -80, "loop_db": 55, "taps": 1}
for stage, changes in enumerate(stages):
    for name, value in changes.items():
        getattr(tb, f"set_{name}")(value)
    # Count from the first bit to enter the new link.
    due, deadline = tb.mapper.nitems_read(0) + 1_500_000, time.time() + 60
    while (tb.counter.bits() < due or tb.howls != tb.relay.howls()) and time.time() < deadline:
        app.processEvents()
        time.sleep(0.01)
    print(json.dumps([tb.counter.recent_ber(), tb.predicted, tb.state]))
    assert tb.grab().save(f"full-duplex-{stage}.png")
tb.stop()
tb.wait()
"""


@pytest.mark.slow
def test_the_testbed_howls_and_recovers():
    cli("grcc", "-o", ".", ROOT / "apps/full_duplex.grc")
    run = subprocess.run([sys.executable, "-c", DRIVE], capture_output=True, text=True, timeout=250)
    assert run.returncode == 0, run.stderr
    assert "kept" not in run.stderr
    assert run.stderr.count("the relay howls") == run.stderr.count("stopped howling") == 1
    eight, howling, one = map(json.loads, run.stdout.splitlines())
    for measured, predicted, state in (eight, one):
        assert (measured, state) == (pytest.approx(predicted, rel=0.3), "stable")
    assert eight[0] < one[0] / 3
    assert (howling[0], howling[2]) == (pytest.approx(0.5, abs=0.05), "HOWLING")


def test_half_duplex_under_constraints():
    graph = yaml.safe_load((ROOT / "apps/half_duplex.grc").read_text())
    variable = next(block for block in graph["blocks"] if block["name"] == "design")
    held = {"precoders": "none", "per_antenna": True, "relay_mask": "diagonal"}
    variable["parameters"] |= {name: repr(value) for name, value in held.items()}
    Path("half.grc").write_text(yaml.safe_dump(graph))
    cli("grcc", "-o", ".", "half.grc")
    output = python("ffrelay_half_duplex.py", "--bits", "1M")
    measured, predicted = map(float, re.search(r"BER (\S+), predicted (\S+)", output).groups())

    sd = 0.3 * ffrelay.rayleigh_channel(1)[0]
    link = ffrelay.Link(*ffrelay.rayleigh_channel(0), sd=sd, duplex="half")
    expected = ffrelay.design(link, **held | {"relay_mask": np.eye(2)}).predicted_ber
    assert predicted == pytest.approx(expected, rel=1e-3)
    assert measured == pytest.approx(predicted, rel=0.03)
