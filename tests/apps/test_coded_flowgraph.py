"""The shipped flowgraph that puts a stock gr-fec code around the ideal link."""

import json
import subprocess
import sys

import pytest

import ffrelay
from support import ROOT, cli, paper_link

RUN_AND_CHANGE = """
import json, time
import ffrelay, ffrelay_coded_ber

def count(tb, bits):
    while tb.counter.bits() < bits:
        time.sleep(0.01)

ffrelay_coded_ber.main(options=ffrelay_coded_ber.argument_parser().parse_args(
    ["--words", "1000", "--power-db", "16"]))
tb = ffrelay_coded_ber.ffrelay_coded_ber(words=10**9, power_db=5)
tb.start()
count(tb, 10**4)
bad = tb.counter.ber()
tb.set_seed(1)
tb.set_power_db(35)
tb.set_words(10**8)
for _ in range(200):  # until the buffers have drained
    before = tb.counter.errors()
    count(tb, tb.counter.bits() + 10**5)
    if tb.counter.errors() == before:
        break
print(json.dumps([bad, tb.counter.errors() - before, tb.design.link.source_power]))
tb.stop()
tb.wait()
"""


def test_it_decodes_as_well_as_our_own_coder_and_follows_its_variables(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    cli("grcc", "-o", ".", ROOT / "apps/coded_ber.grc")
    command = [sys.executable, "-c", RUN_AND_CHANGE]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    first, *_, last = result.stdout.splitlines()
    errors, _, _, bits, *_ = first.split()
    design = ffrelay.design(paper_link(source_power=10**1.6, relay_power=10**1.6), code="1/2")
    assert int(bits) == 1_018_000
    assert 0.5 < int(errors) / ffrelay.measure_ber(design, int(bits)).errors < 2
    bad, late_errors, power = json.loads(last)
    assert (bad > 0.2, late_errors, power) == (True, 0, pytest.approx(10**3.5))
