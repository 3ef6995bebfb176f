"""The shipped flowgraphs that put a code around the ideal link."""

import json
import re
import subprocess
import sys

import pytest

import ffrelay
from support import ROOT, cli, paper_link, python

RUN_AND_CHANGE = """
import json
import ffrelay, ffrelay_coded_ber

ffrelay_coded_ber.main(options=ffrelay_coded_ber.argument_parser().parse_args(
    ["--words", "500", "--power-db", "16"]))
tb = ffrelay_coded_ber.ffrelay_coded_ber(words=10**6, power_db=5)
tb.set_seed(1)
tb.set_power_db(35)
tb.set_words(50)
ffrelay.run(tb)
print(json.dumps([tb.counter.bits(), tb.counter.errors(), tb.design.link.source_power]))
"""


@pytest.mark.usefixtures("grc_home")
def test_it_decodes_as_well_as_our_own_coder_and_follows_its_variables():
    cli("grcc", "-o", ".", ROOT / "apps/coded_ber.grc")
    command = [sys.executable, "-c", RUN_AND_CHANGE]
    result = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert result.returncode == 0, result.stderr
    first, *_, last = result.stdout.splitlines()
    errors, _, _, bits, *_ = first.split()
    design = ffrelay.design(paper_link(source_power=10**1.6, relay_power=10**1.6), code="1/2")
    assert int(bits) == 500 * 1018
    assert 0.5 < int(errors) / ffrelay.measure_ber(design, int(bits)).errors < 2
    assert json.loads(last) == [50 * 1018, 0, pytest.approx(10**3.5)]


@pytest.mark.usefixtures("grc_home")
def test_two_blocks_apply_the_designs_own_code():
    cli("grcc", "-o", ".", ROOT / "apps/ldpc_ber.grc")
    said = python("ffrelay_ldpc_ber.py", "--packets", "60")
    bits, after, before = re.search(r"in (\d+) bits: BER (\S+) .* predicted (\S+)", said).groups()
    assert int(bits) == 60 * 12000
    assert float(after) < float(before) / 30
    assert "code ldpc-" in said
