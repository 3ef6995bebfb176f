"""Each listed radio's quirks, as radio_modes.cpp has them, through the real gr-soapy and gr-uhd."""

import json
import time

import numpy as np
import pytest

from support import wait_for

PRELUDE = """
import json, sys, time, ffrelay, pmt
from contextlib import contextmanager
from gnuradio import blocks, gr
device = sys.argv[1]

def show(*values):
    print(json.dumps(values))

def refusal(work, *arguments):
    try:
        work(*arguments)
    except ffrelay.InputError as error:
        return str(error)

@contextmanager
def running(radio, antennas=1, commands=None):
    top, sink = gr.top_block(), blocks.null_sink(8)
    for port in range(antennas):
        if radio.settings.transmit:
            top.connect(blocks.null_source(8), (radio, port))
        else:
            top.connect((radio, port), (sink, port))
    if commands:
        top.msg_connect(commands, "strobe", radio, "cmd")
    top.start()
    time.sleep(0.4)  # the gate takes its readings four times a second
    yield
    top.stop()
    top.wait()
"""


def run(bench, mode, script):
    """What the script shows of a relay's radio in this mode, and what it says on stderr."""
    device = bench.device("soapy", "relay", f"driver={mode}")
    output, errors = bench.spawn("-c", PRELUDE + script, device).communicate(timeout=100)
    assert output.endswith("]\n"), errors
    return json.loads(output.splitlines()[-1]), errors


def told(bench, side, name):
    return [x[2] for x in bench.settings("relay") if x[:2] == (side, name)]


def test_a_bladerf_has_its_receive_gain_and_outlives_a_bad_frequency(bench):
    script = """
radio = ffrelay.radio_input(device, 2, 915e6, 23, 1e5)
with running(radio, 2):
    gains = [radio.get_gain(0), radio.get_gain(1)]
    refused = refusal(radio.adjust, "frequency", 915)
    radio.adjust("gain", 31)
    show(gains, refused, radio.get_gain(1), radio.get_frequency(1))
"""
    (gains, refused, *later), errors = run(bench, "like_bladerf", script)
    assert (gains, later) == ([23, 23], [31, 915e6])
    assert "has the frequencies 5e+07 to 6e+09, not 915" in refused
    assert "reports" not in errors


@pytest.mark.parametrize("side", ["input", "output"])
def test_both_channels_of_a_lime_are_where_they_were_asked_to_be(bench, side):
    script = f"""
radio = ffrelay.radio_{side}(device, 2, 915e6, 20, 1e5, lo_offset=3e5)
def parts():
    return [[radio.get_frequency(port, x) for x in ("RF", "BB")] for port in (0, 1)]
seen = [parts(), radio.get_bandwidth(0)]
with running(radio, 2):
    for name, value in (("lo_offset", 0), ("frequency", 915.2e6)):
        radio.adjust(name, value)
        seen.append(parts())
    show(*seen, radio._gate.fault and str(radio._gate.fault))
"""
    (offset, bandwidth, centred, moved, fault), _ = run(bench, "like_lime", script)
    assert offset == [[915.3e6, -3e5]] * 2
    assert bandwidth >= 1e5 + 2 * 3e5
    assert (centred, moved) == ([[915e6, 0]] * 2, [[915.2e6, 0]] * 2)
    assert fault is None  # though a transmitter alone cannot read the clock


@pytest.mark.parametrize(("block", "side"), [("input", "rx"), ("output", "tx")])
def test_a_streaming_pluto_follows_every_change_and_nothing_waits_for_it(bench, block, side):
    script = f"""
radio = ffrelay.radio_{block}(device, 1, 915e6, 20, 1e5)
changes = dict(gain=33, frequency=2.4e9, port="B", sample_rate=2e5, bandwidth=1e6)
with running(radio):
    for name, value in changes.items():
        radio.adjust(name, value)
    refused = [refusal(radio.adjust, *x) for x in (("port", "C"), ("sample_rate", 9), ("gain", 71))]
    status = radio.status()
    time.sleep(0.4)
show(refused, status, radio._gate.rate, radio.get_sample_rate(0))
"""
    (refused, status, *rates), _ = run(bench, "like_pluto", script)
    assert told(bench, side, "waited") == []
    last = [told(bench, side, name)[-1] for name in ("gain0", "RF", "port", "bandwidth")]
    assert last == ["33", "2400000000", "B", "1000000"]
    assert rates == pytest.approx([2e5, 2e5], abs=1)
    assert (status[f"{side}_gain"], status[f"{side}_gains"]) == (33, [0, 70])
    for text, words in zip(refused, ("ports A, B", "sample rates", "gains from"), strict=True):
        assert words in text


def test_the_pace_follows_a_rate_that_is_set_past_us(bench):
    script = """
radio, rates = ffrelay.radio_output(device, 1, 915e6, 20, 1e5), []
radio.set_sample_rate(0, 2e5)
with running(radio):
    rates.append(radio._gate.rate)
with running(radio, commands=blocks.message_strobe(pmt.to_pmt({"rate": 3e5}), 50)):
    deadline = time.monotonic() + 20
    while radio._gate.rate < 2.5e5 and time.monotonic() < deadline:
        time.sleep(0.05)
show(*rates, radio._gate.rate, radio.get_sample_rate(0))
"""
    assert run(bench, "like_pluto", script)[0] == pytest.approx([2e5, 3e5, 3e5], abs=1)


def test_a_pluto_that_ignores_a_frequency_is_refused(bench):
    script = "show(refusal(ffrelay.radio_output, device, 1, 1e8, 20))"
    assert "tuned to 1e+09 Hz, not 100000000" in run(bench, "like_pluto", script)[0][0]


def test_the_control_port_of_a_relay_on_a_pluto_waits_for_no_stream(bench):
    words = bench.words("soapy", "relay", "driver=like_pluto", rate=1e5)
    bench.start("relay", *words, "--antennas=1", "--tx-max-gain=40")
    bench.await_nodes()
    assert bench.ask("gain", "relay", "tx", 37)["tx_gain"] == 37
    assert told(bench, "tx", "gain0")[-1] == "37"
    assert told(bench, "rx", "waited") == told(bench, "tx", "waited") == []


def test_a_hackrf_that_misreports_its_gain_opens_but_is_no_relay(bench):
    script = """
source = ffrelay.radio_input(device, 1, 915e6, 60, 2e6)
sink = ffrelay.radio_output(device, 1, 2.4e9, 10, 2e6)
relay = refusal(gr.top_block().connect, source, ffrelay.radio_relay(antennas=1), sink)
show(relay, sink.status()["lead"])
"""
    (relay, lead), errors = run(bench, "like_hackrf", script)
    assert "reports a gain of 32 dB, not 60" in errors
    assert "half duplex" in relay
    assert lead == pytest.approx(3 * 131072 / 2e6)


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_usrps_first_burst_keeps_the_lead(bench, antennas):
    words = bench.words("uhd", "source", "driver=like_usrp", "fifo=4194304", rate=1e5)
    bench.start("source", *words, f"--antennas={antennas}", "--tx-lead=0.8")
    bench.await_nodes()
    wait_for(lambda: bench.lead(1) > 0)
    time.sleep(1)
    leads = [time.sleep(0.02) or bench.lead(1) for _ in range(25)]
    assert 0.55 < np.median(leads) <= 0.8
