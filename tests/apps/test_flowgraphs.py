"""Every shipped flowgraph and block definition, compiled by grcc and run."""

import os
import re
import signal
import socket
import sys
from pathlib import Path

import pytest
import yaml

import ffrelay
from support import ROOT, cli, json_here, paper_link, python, thread_names, wait_for

pytestmark = pytest.mark.usefixtures("grc_home")


def compiled(name, folder=ROOT / "apps"):
    cli("grcc", "-o", ".", f"{folder}/{name}.grc")
    return f"ffrelay_{name}.py"


def measured_and_predicted(output):
    return map(float, re.search(r"BER (\S+), predicted (\S+)", output).groups())


def test_the_headless_ber_run(spawn):
    script = compiled("ber")
    measured, predicted = measured_and_predicted(python(script, "--bits", "2M", "--taps", "2"))
    assert predicted == pytest.approx(ffrelay.design(paper_link(relay_taps=2)).predicted_ber, 1e-3)
    assert measured == pytest.approx(predicted, rel=0.02)

    process = spawn(sys.executable, script, "--bits", "1e15")
    wait_for(lambda: "qam_mapper" in " ".join(thread_names(process.pid)))
    process.send_signal(signal.SIGINT)
    assert process.wait(5) != 0
    assert "predicted" not in process.stdout.read()


def test_a_design_file_sets_the_port_counts():
    name = 'it\'s a "design".npz'
    design = ffrelay.design(paper_link(antennas="1x3x2x1"), modulation="16qam")
    design.save(name)
    graph = yaml.safe_load((ROOT / "apps/ber.grc").read_text())
    variable = next(block for block in graph["blocks"] if block["name"] == "design")
    variable["parameters"] = {"origin": "file", "file": name}
    graph["connections"] = [x for x in graph["connections"] if x[1] != "1" or "relay" in x]
    graph["connections"].append(["first_hop", "2", "relay", "2"])
    Path("ber.grc").write_text(yaml.safe_dump(graph))
    measured, predicted = measured_and_predicted(python(compiled("ber", "."), "--bits", "1M"))
    assert measured == pytest.approx(design.predicted_ber, rel=0.03) == predicted


DRIVE_TESTBED = """
import time
from PyQt5 import Qt
import ffrelay_testbed

app = Qt.QApplication([])
tb = ffrelay_testbed.ffrelay_testbed()
tb.start()
if hasattr(tb, 'flowgraph_started'):  # newer GRC's probes wait for it
    tb.flowgraph_started.set()
tb.show()
for change, value in ((tb.set_noise_db, 6), (tb.set_taps, 1), (tb.set_noise_db, 10)):
    change(value)
    due, deadline = tb.counter.bits() + 1_700_000, time.time() + 25
    while tb.counter.bits() < due and time.time() < deadline:
        app.processEvents()
        time.sleep(0.01)
    print(tb.counter.recent_ber(), tb.predicted, len(tb.relay.taps()), tb.recent_ber)
assert tb.spectra.nitems_read(2) and tb.constellations.nitems_read(1)
assert tb.grab().save("testbed.png")
tb.stop()
tb.wait()
"""


def test_the_qt_testbed_follows_its_slider_and_switch():
    compiled("testbed")
    stages = [list(map(float, line.split())) for line in python("-c", DRIVE_TESTBED).splitlines()]
    assert [stage[2] for stage in stages] == [4, 1, 1]
    assert stages[0][1] < stages[1][1] < stages[2][1]
    for measured, predicted, _, shown in stages:
        assert measured == pytest.approx(predicted, rel=0.1)
        assert shown > 0


CHANGE_EVERYTHING = """
import time, ffrelay_ber
tb = ffrelay_ber.ffrelay_ber(bits=1e10)
report = open("stages", "w", 1)  # on stdout, GNU Radio's log could break a line
tb.start()
for change, value in ((tb.set_taps, 2), (tb.set_taps, 9), (tb.set_seed, 3), (tb.set_bits, 1e11)):
    change(value)
    marks = []
    for bits in (12e6, 1e6):  # past all that the buffers hold, then a measurement
        due = tb.counter.bits() + bits
        while tb.counter.bits() < due:
            time.sleep(0.01)
        marks += tb.counter._counter.totals
    ber = (marks[3] - marks[1]) / (marks[2] - marks[0])
    print(ber, tb.design.predicted_ber, len(tb.relay.taps()), len(tb.design.relay), file=report)
tb.set_taps(0)
print(0, 0, len(tb.relay.taps()), len(tb.design.relay), file=report)
tb.set_bits(1)
tb.wait()
"""


def test_every_variable_of_the_ber_run_can_change():
    compiled("ber")
    python("-c", CHANGE_EVERYTHING)
    stages = [list(map(float, line.split())) for line in Path("stages").read_text().splitlines()]
    assert [stage[2:] for stage in stages] == [[2, 2]] + [[9, 9]] * 4
    for measured, predicted, *_ in stages:
        assert measured == pytest.approx(predicted, rel=0.03)


def test_every_parameter_of_every_block_has_a_callback():
    for path in (ROOT / "grc").iterdir():
        block = yaml.safe_load(path.read_text())
        callbacks = " ".join(block["templates"].get("callbacks", []))
        fixed = ("enum", "bool", "gui_hint")
        live = [x["id"] for x in block["parameters"] if x["dtype"] not in fixed]
        assert [x for x in live if f"${{{x}" not in callbacks] == [], path


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [each.getsockname()[1] for each in sockets]
    for each in sockets:
        each.close()
    return ports


def test_the_three_radio_flowgraphs_carry_packets_once_designed(spawn):
    roles = ("source", "relay", "destination")
    cli("grcc", "-o", ".", *(ROOT / f"apps/radio_{role}.grc" for role in roles))
    scripts = [f"ffrelay_radio_{role}.py" for role in roles]
    first, second, *controls = free_ports(5)
    sides = [
        [f"--tx=zmq:{first}"],
        [f"--rx=zmq:{first}", f"--tx=zmq:{second}"],
        [f"--rx=zmq:{second}"],
    ]
    nodes = [
        spawn(sys.executable, script, *side, f"--control={port}")
        for script, side, port in zip(scripts, sides, controls, strict=True)
    ]
    at = [f"--{role}={port}" for role, port in zip(roles, controls, strict=True)]
    cli("radio", "redesign", *at)
    wait_for(lambda: json_here("radio", "status", *at)["destination"]["received"] >= 2)
    for node in nodes:
        os.killpg(node.pid, signal.SIGINT)
    assert [node.wait(10) for node in nodes] == [130] * 3


def test_every_block_is_documented_and_in_a_tested_flowgraph():
    graphs = [yaml.safe_load(path.read_text()) for path in (ROOT / "apps").glob("*.grc")]
    used = {block["id"] for graph in graphs for block in graph["blocks"]}
    manual = (ROOT / "docs/blocks.md").read_text()
    assert len(graphs) >= 5
    for path in (ROOT / "grc").iterdir():
        block = yaml.safe_load(path.read_text())
        assert block["id"] in used
        assert len(block["documentation"]) > 100
        assert block["label"] in manual
