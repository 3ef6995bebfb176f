"""No test here opens or searches for a real radio."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zmq

import ffrelay
from ffrelay.radio import sockets
from flowgraphs import feed
from gnuradio import blocks, gr, soapy, uhd, zeromq
from support import gaussian, wait_for

SAMPLES = (0.2 * gaussian(np.random.default_rng(0), 2, 70_001)).astype(np.complex64)


@pytest.fixture(autouse=True)
def _no_radio_can_open(monkeypatch):
    for module, names in ((uhd, ("usrp_source", "usrp_sink")), (soapy, ("source", "sink"))):
        for name in names:
            monkeypatch.setattr(module, name, lambda *_: pytest.fail("a radio was opened"))


@pytest.mark.parametrize("device", ["uhd:", "soapy:driver=none"])
@pytest.mark.parametrize("given", [[], ["--tx-freq", 1e9], ["--tx-gain", 0]])
def test_nothing_transmits_without_a_frequency_and_a_gain(refusal, device, given):
    for role in (["source"], ["relay", "--rx", "zmq:1"]):
        assert "nothing transmits" in refusal("radio", *role, "--tx", device, *given)


def test_the_relay_needs_two_frequencies(refusal):
    sides = [f"--{side}{option}" for side in ("rx", "tx") for option in ("=uhd:", "-gain=0")]
    line = refusal("radio", "relay", *sides, "--rx-freq=1e9", "--tx-freq=1.0001e9", "--control=off")
    assert "one sample rate apart" in line


THROUGH_SOAPY = """
import time, numpy as np, ffrelay
from gnuradio import gr
from ffrelay.runtime.ports import connect_ports
from ffrelay.emulator.scene import Scene

design = ffrelay.design(Scene(np.eye(2)[None], np.eye(2)[None]).ideal_link(), modulation="16qam")
sent, got = [np.random.default_rng(k).bytes(700) for k in range(300)], []
transmitter = ffrelay.framed_transmitter(design, idle_rate=float("inf"))
transmitter.send(sent)
top, radio = gr.top_block(), ("soapy:driver=ffloop", 2, 915e6, 7)
sink = ffrelay.radio_output(*radio, lead=2)  # this driver keeps no time, and never runs dry
connect_ports(top, transmitter, sink, 2)
receiver = ffrelay.framed_receiver(design, on_payload=got.append)
connect_ports(top, ffrelay.radio_input(*radio), receiver, 2)
deadline = time.time() + 30
ffrelay.run(top, until=lambda: len(got) == len(sent) or time.time() > deadline)
print(got == sent, sink.get_frequency(1), sink.get_gain(1))
"""


def test_the_real_soapy_blocks_carry_frames_on_two_channels(tmp_path):
    source = Path(__file__).with_name("soapy_loopback.cpp")
    build = ["c++", "-std=c++17", "-shared", "-fPIC", source, "-lSoapySDR", "-o", "libffloop.so"]
    subprocess.run(build, check=True)
    # Only the named driver is asked for a device.
    only_ours = os.environ | {
        "SOAPY_SDR_ROOT": str(tmp_path),
        "SOAPY_SDR_PLUGIN_PATH": str(tmp_path),
    }
    result = subprocess.run(
        [sys.executable, "-c", THROUGH_SOAPY],
        env=only_ours,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.stdout.endswith("True 915000000.0 7.0\n"), result.stderr


def test_zeromq_interoperates_with_gnu_radios_blocks():
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(2)]
    ours = ffrelay.radio_output("zmq:0", 2)
    assert ours.address.startswith("tcp://127.0.0.1:")
    feed(top, ours, SAMPLES)
    push, tap = zeromq.push_sink(8, 2, "tcp://127.0.0.1:*"), blocks.vector_sink_c(2)
    pull = zeromq.pull_source(8, 2, ours.address)
    top.connect(pull, push)
    top.connect(pull, tap)
    back = ffrelay.radio_input(f"zmq:{push.last_endpoint()}", 2)
    for port, sink in enumerate(sinks):
        top.connect((back, port), sink)
    top.start()
    wait_for(lambda: min(len(x.data()) for x in sinks) == SAMPLES.shape[1])
    top.stop()
    top.wait()
    np.testing.assert_array_equal([sink.data() for sink in sinks], SAMPLES)
    np.testing.assert_array_equal(tap.data(), SAMPLES.T.ravel())


def test_malformed_samples_are_dropped_or_zeroed(capsys):
    with sockets.open_socket(zmq.PUSH, 0, bind=True) as socket:
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(ffrelay.radio_input(f"zmq:{sockets.bound_address(socket)}", 1), sink)
        for message in (b"short", b"", np.array([1, np.nan, 2j], np.complex64).tobytes()):
            socket.send(message)
        ffrelay.run(top, until=sink.data)
    assert sink.data() == [1, 0, 2j]
    assert "5 bytes are not whole samples" in capsys.readouterr().err
