"""The receive gate behind a stock Throttle, which stands in for a driver."""

from types import SimpleNamespace

import pytest

from ffrelay.radio.front_ends.receive_gate import ReceiveGate
from ffrelay.runtime.member import HierBlock
from flowgraphs import running
from gnuradio import blocks, gr
from support import wait_for


@pytest.mark.parametrize("setter", [None, "set_min_output_buffer", "set_max_output_buffer"])
@pytest.mark.parametrize("rate", [1e4, 1e7])
def test_samples_flow_whatever_buffer_the_user_has_set(rate, setter):
    throttle, settings = blocks.throttle(8, rate), SimpleNamespace(transmit=False)
    throttle.set_max_noutput_items(500)
    driver = SimpleNamespace(block=throttle, width=1, ports=[0], packet=500, timed=False)
    driver.settings, driver.rate = settings, lambda: rate
    radio, gate = HierBlock("radio", 0, 1), ReceiveGate(driver)
    radio.connect(blocks.null_source(8), throttle, gate, radio)
    if setter:
        getattr(radio, setter)(2**16)
    top, sink = gr.top_block(), blocks.null_sink(8)
    top.connect(radio, sink)
    with running(top):
        wait_for(lambda: sink.nitems_read(0) > rate / 10, 20)
    assert gate.fault is None
