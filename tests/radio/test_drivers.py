"""The real gr-soapy and gr-uhd blocks on the stand-in radio: settings and failures."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest

from support import wait_for

KINDS = ["soapy", "uhd"]

OPEN = """
import json, sys, ffrelay
from gnuradio import blocks, gr
device, results = sys.argv[1], {}

def attempt(name, work):
    try:
        results[name] = repr(work())
    except ffrelay.InputError as error:
        results[name] = str(error)

def rx(more="", antennas=1, frequency=1e9, gain=10, rate=1e6, **options):
    return ffrelay.radio_input(device + more, antennas, frequency, gain, rate, **options)

def tx(more="", gain=10, **options):
    return ffrelay.radio_output(device + more, 1, 2e9, gain, **options)

def relay(first, second):
    top, block = gr.top_block(), ffrelay.radio_relay(antennas=1)
    top.connect(source := rx(first), block, tx(second))
    return top, source

attempt("rate a hertz low", lambda: rx(",rateoff=-1", rate=1e5).status()["rx_gain"])
attempt("rate", lambda: rx(rate=1.004e6))
attempt("frequency", lambda: rx(frequency=915))
attempt("rx gain", lambda: rx(gain=71))
attempt("tx gain", lambda: tx(gain=-1))
attempt("rx gain moved", lambda: rx(",gainoff=3").status()["rx_gain"])
attempt("tx gain moved", lambda: tx(",gainoff=3", max_gain=12))
attempt("bandwidth", lambda: rx(bandwidth=6e7))
attempt("clock", lambda: rx(clock_source="gpsdo"))
attempt("time", lambda: rx(time_source="gpsdo"))
attempt("channel", lambda: rx(channels=[2]))
attempt("rx stream", lambda: rx(",fail=1"))
attempt("tx stream", lambda: tx(",fail=1"))
attempt("half duplex", lambda: relay(",half=1", ",half=1"))
attempt("two half duplex", lambda: len(relay(",half=1,serial=A", ",half=1,serial=B")))
attempt("ceiling", lambda: tx(max_gain=20).adjust("gain", 21))
attempt("past the ceiling", lambda: tx(max_gain=20).set_gain)
attempt("rounded past it", lambda: tx(",gainoff=0.5", max_gain=10))
attempt("lowered", lambda: (x := tx(max_gain=20)).adjust("max_gain", 7) or x.get_gain(0))
top, source = relay("", "")
attempt("too near", lambda: source.adjust("frequency", 2.0005e9))
attempt("retuned", lambda: source.adjust("frequency", 915))
attempt("device", lambda: source.adjust("device", "uhd:other"))
attempt("kept", lambda: (getattr(source, "get_center_freq", None) or source.get_frequency)(0))
print(json.dumps(results))
"""
OUTCOMES = {
    "rate a hertz low": "10",
    "past the ceiling": "could pass the ceiling",
    "rounded past it": "chose a gain of 10.5",
    "lowered": "7.0",
    "rate": "runs at 1000000 S/s, not 1004000",
    "frequency": "tuned to",
    "rx gain": "rx gains from 0 to 70 dB, not 71",
    "tx gain": "tx gains from 0 to 70 dB, not -1",
    "rx gain moved": "10",
    "tx gain moved": "chose a gain of 13",
    "bandwidth": "bandwidths from 200000 to 5e+07",
    "clock": "external",
    "time": "external",
    "channel": "cannot open",
    "rx stream": "out of transfer buffers",
    "tx stream": "out of transfer buffers",
    "half duplex": "a relay needs two such radios",
    "two half duplex": "2",
    "ceiling": "above the ceiling of 20",
    "too near": "one sample rate apart",
    "retuned": "tuned to",
    "device": "start the flowgraph again",
    "kept": "1000000000.0",
}


@pytest.mark.parametrize("kind", KINDS)
def test_what_a_radio_cannot_do_is_refused_by_name(bench, kind):
    output, errors = bench.spawn("-c", OPEN, bench.device(kind, "relay")).communicate(timeout=100)
    assert output, errors
    results = json.loads(output.splitlines()[-1])
    expected = OUTCOMES | ({"half duplex": ""} if kind == "uhd" else {})  # UHD does not tell
    assert {k: results[k] for k, text in expected.items() if text not in results[k]} == {}
    assert "reports a gain of 13 dB, not 10" in errors


@pytest.mark.parametrize("kind", KINDS)
def test_the_flags_reach_the_radio_and_ctrl_c_silences_it(bench, kind):
    flags = ["--antennas=1", "--tx-channels=1", "--rx-port=B", "--tx-bandwidth=3e6", "--sound"]
    flags += ["--tx-lo-offset=5e5", "--rx-stream-args=buffers=7", "--tx-lead=0.9"]
    flags += ["--clock-source=external", "--time-source=external", "--json"]
    node = bench.start("relay", *bench.words(kind, "relay", "fifo=1e6", rx=12, tx=34), *flags)
    bench.await_nodes()
    wait_for(lambda: 0.8 < bench.lead(2) < 1.05)  # a busy host adds its delay in starting
    node.send_signal(signal.SIGINT)
    assert node.wait(20) == 130
    samples, _, _, active = bench.air(2)
    assert not active
    assert not samples[:, 0].any()
    told = {(side, name): value for side, name, value in bench.settings("relay")}
    assert (
        told.items()
        >= {
            ("rx", "gain0"): "12",
            ("tx", "gain1"): "34",
            ("rx", "port"): "B",
            ("tx", "bandwidth"): "3000000",
            ("tx", "RF"): "2000500000",
            ("rx", "buffers"): "7",
            ("rx", "clock"): "external",
            ("rx", "time"): "external",
        }.items()
    )
    assert abs(int(told["tx", "BB"])) == 500_000
    assert "warning" not in bench.log("relay").lower()


@pytest.mark.parametrize("kind", KINDS)
def test_a_driver_takes_a_small_part_of_the_lead_in_each_call(bench, kind):
    """Its gate waits for the call to end, and must be back before the next samples are late."""
    script = "import sys, ffrelay; print(ffrelay.radio_output(sys.argv[1], 1, 2e9, 10, 1e6)"
    script += "._driver.block.max_noutput_items())"
    output, _ = bench.spawn("-c", script, bench.device(kind, "source")).communicate(timeout=100)
    assert 1500 <= int(output.split()[-1]) <= 10_000


def test_a_filter_that_was_left_too_narrow_is_opened(bench):
    bench.start("destination", *bench.words("soapy", "destination", rate=1e6))
    bench.await_nodes()
    assert ("rx", "bandwidth", "1500000") in bench.settings("destination")


@pytest.mark.parametrize(
    ("kind", "role", "how", "reason"),
    [
        ("soapy", "source", "code", "STREAM_ERROR"),
        ("soapy", "relay", "throw", "the USB device has gone"),
        ("soapy", "destination", "silent", "plugged in"),
        ("uhd", "destination", "code", "rx error"),
        ("uhd", "source", "throw", "the USB device has gone"),
        ("uhd", "relay", "hang", "plugged in"),
    ],
)
def test_an_unplugged_radio_ends_its_node_with_the_reason(bench, kind, role, how, reason):
    words = bench.words(kind, role, f"unplug={bench.folder}/gone", f"unplugged={how}")
    node = bench.start(role, *words, "--antennas=1")
    bench.await_nodes()
    Path("gone").touch()
    assert node.wait(30) == 1
    lines = bench.log(role).splitlines()
    assert reason in lines[-1]
    assert len(lines) < 3000


def test_a_stream_that_fails_only_in_the_scheduler_ends_its_node_too(bench):
    node = bench.start("source", *bench.words("soapy", "source", "fail=2"))
    assert node.wait(60) == 1
    assert "did not start: out of transfer buffers" in bench.log("source")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_ends_a_node_whose_driver_hangs(bench, number):
    Path("gone").touch()
    words = bench.words("soapy", "destination", f"unplug={bench.folder}/gone", "unplugged=hang")
    node = bench.start("destination", *words)
    bench.await_nodes()
    node.send_signal(number)
    assert node.wait(20) == 130


@pytest.mark.parametrize("kind", KINDS)
def test_a_finite_stream_leaves_the_radio_whole(bench, kind):
    words = bench.words(kind, "source", "fifo=4000000")
    bench.run(*words, "--antennas=1", "--sound", "--control=off")
    bench.run("source", "--tx=raw:expected", "--antennas=1", "--sound")
    expected = np.trim_zeros(np.fromfile("expected", np.complex64))
    samples, _, head, _ = bench.air(1)
    sent = np.trim_zeros(samples[:, 0].take(np.arange(head - 10**6, head), mode="wrap"))
    np.testing.assert_array_equal(sent, expected)


DROP = """
import sys, time, ffrelay
from gnuradio import blocks, gr
for make in (ffrelay.radio_input, ffrelay.radio_output):
    top, radio = gr.top_block(), make(sys.argv[1], 1, 1e9, 10, 1e5)
    if radio.settings.transmit:
        top.connect(blocks.null_source(8), radio)
    else:
        top.connect(radio, blocks.null_sink(8))
    top.start()
    time.sleep(0.3)
    del top, radio
    deadline = time.monotonic() + 10
    while gr.basic_block_ncurrently_allocated() and time.monotonic() < deadline:
        time.sleep(0.02)
print(gr.basic_block_ncurrently_allocated(), gr.buffer_ncurrently_allocated())
"""


@pytest.mark.parametrize("kind", KINDS)
def test_a_radio_is_freed_with_its_running_flowgraph(bench, kind):
    output, errors = bench.spawn("-c", DROP, bench.device(kind, "relay")).communicate(timeout=100)
    assert output.split()[-2:] == ["0", "0"], errors
    assert "Traceback" not in errors
