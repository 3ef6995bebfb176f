"""Nothing outlives its flowgraph: no block, buffer, thread or open file."""

import gc
import os
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest

from duplex import with_loop
from gnuradio import blocks, ffrelay, gr
from support import paper_link, wait_for

pytestmark = pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="it counts in /proc")


@cache
def design(**options):
    return ffrelay.design(paper_link(subcarriers=64), max_iterations=2, **options)


def resources():
    threads = [x for x in threading.enumerate() if not x.name.startswith("ffrelay")]  # the pool
    counts = gr.basic_block_ncurrently_allocated(), gr.buffer_ncurrently_allocated()
    return *counts, len(threads), len(os.listdir("/proc/self/fd"))


@contextmanager
def leaving_nothing():
    """Without the garbage collector, which may come too late for the system's 4,096 segments."""
    gc.collect()
    before = resources()
    gc.disable()
    try:
        yield
        wait_for(lambda: all(np.less_equal(resources(), before)), 5)
    finally:
        gc.enable()


def controlled(block):
    ffrelay.radio_control(block, 0)
    return block


def played():
    np.ones(10**6, np.complex64).tofile("played")
    return ffrelay.radio_input("raw:played", 1)


BLOCKS = {
    "add_interference": lambda: ffrelay.add_interference(np.ones((1, 2, 1)), 2),
    "bit_source": lambda: ffrelay.bit_source(),
    "direct_path": lambda: ffrelay.direct_path(design()),
    "error_counter": lambda: ffrelay.error_counter(),
    "fec_decoder": lambda: ffrelay.fec_decoder(design(code="1/2")),
    "fec_encoder": lambda: ffrelay.fec_encoder(design(code="1/2")),
    "ff_relay": lambda: ffrelay.ff_relay(design()),
    "framed_receiver": lambda: ffrelay.framed_receiver(design()),
    "framed_transmitter": lambda: ffrelay.framed_transmitter(design(), idle_rate=1e6),
    "full_duplex_relay": lambda: ffrelay.full_duplex_relay(
        design().on(with_loop(design().link, 20, canceller_error_db=-30))
    ),
    "mimo_channel": lambda: ffrelay.mimo_channel(np.ones((100, 2, 2)), 1),
    "mimo_channel_model": lambda: ffrelay.mimo_channel_model([1], 1),
    "mimo_ofdm_modulator": lambda: ffrelay.mimo_ofdm_modulator(design()),
    "mmse_receiver": lambda: ffrelay.mmse_receiver(design()),
    "qam_demapper": lambda: ffrelay.qam_demapper(design()),
    "qam_mapper": lambda: ffrelay.qam_mapper(design()),
    "radio_control": lambda: controlled(ffrelay.radio_relay(design())),
    "radio_input": lambda: ffrelay.radio_input("zmq:1", 1),
    "radio_input of a file": played,
    "radio_output": lambda: ffrelay.radio_output("zmq:0", 1),
    "radio_relay": lambda: ffrelay.radio_relay(design()),
}


def started(block):
    top, inputs, outputs = gr.top_block(), block.input_signature(), block.output_signature()
    for port in range(inputs.min_streams()):
        top.connect(blocks.null_source(inputs.sizeof_stream_item(port)), (block, port))
    for port in range(outputs.min_streams()):
        top.connect((block, port), blocks.null_sink(outputs.sizeof_stream_item(port)))
    top.start()
    return top


def test_every_public_block_is_tried():
    public = {name for name in ffrelay.__all__ if isinstance(getattr(ffrelay, name), type)}
    assert {name for name in public if name.islower()} - set(BLOCKS) == {"link_display"}


@pytest.mark.parametrize("name", BLOCKS)
def test_dropping_a_running_flowgraph_frees_all_of_it(name):
    started(BLOCKS[name]())  # whatever the process sets up only once
    with leaving_nothing():
        top = started(BLOCKS[name]())
        assert gr.buffer_ncurrently_allocated()
        del top


@pytest.mark.parametrize(
    "options", [{}, {"meters": True, "channel_block": "channel_model"}, {"packet_bytes": 20}]
)
def test_measuring_leaves_nothing(options):
    coded = design(code="1/2")
    ffrelay.measure_ber(coded, 1000, **options)
    with leaving_nothing():
        assert ffrelay.measure_ber(design(), 1000, **options).bits >= 1000
        assert ffrelay.measure_ber(coded, 1000, **options).bits >= 1000


def test_a_control_port_is_free_again_when_its_flowgraph_is_dropped():
    address = 0
    for _ in range(3):
        relay = ffrelay.radio_relay(design())
        address = ffrelay.radio_control(relay, address).address
        top = started(relay)
        del top, relay


SCRIPT = """
import gc, sys, time
import ffrelay
from gnuradio import blocks, gr

class Own(gr.sync_block):
    def __init__(self):
        super().__init__("own", ["complex64"], [])
    def work(self, inputs, outputs):
        return len(inputs[0])

def start():
    top = gr.top_block()
    top.own = Own()
    top.connect(blocks.null_source(8), ffrelay.ff_relay([1, 2]), top.own)
    top.connect(blocks.null_source(8), ffrelay.radio_output("zmq:0", 1))
    top.start()
    time.sleep(0.1)
    return top

for _ in range(2):
    top = start()
top.circle = top  # so that the collector frees it, in any thread
top = start()
deadline = time.time() + 20
while gr.buffer_ncurrently_allocated() > 3 and time.time() < deadline:
    time.sleep(0.1)
    gc.collect()
print(gr.buffer_ncurrently_allocated(), flush=True)
"""


@pytest.mark.parametrize(("ending", "status"), [("", 0), ("1 / 0", 1)])
def test_a_script_may_drop_running_flowgraphs_and_end_with_one(ending, status):
    command = [sys.executable, "-c", SCRIPT + ending]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stdout.strip()) == (status, "3"), result.stderr
    assert result.stderr.count("Traceback") == status
