"""The record of connections keeps what is connected, and nothing else."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pytest

from ffrelay.runtime import member
from flowgraphs import running, through
from gnuradio import blocks, ffrelay, gr
from support import wait_for


def hierarchical(inputs=1, outputs=1):
    return gr.hier_block2("own", *(gr.io_signature(n, n, 8 * n) for n in (inputs, outputs)))


def test_a_block_lives_exactly_as_long_as_its_flowgraph():
    top, relay = gr.top_block(), ffrelay.ff_relay([1])
    top.connect(blocks.vector_source_c([1] * 10), relay, blocks.null_sink(8))
    reference = weakref.ref(relay)
    del relay
    gc.collect()
    ffrelay.run(top)
    assert reference().nitems_written(0) == 10
    del top
    assert reference() is None


def test_a_block_in_a_users_forgotten_hierarchical_block_lives_as_long():
    class Own(gr.sync_block):
        def __init__(self):
            super().__init__("own", [np.complex64], [np.complex64])

        def work(self, inputs, outputs):
            outputs[0][:] = inputs[0]
            return len(outputs[0])

    class Doubler(gr.hier_block2):
        def __init__(self):
            super().__init__("doubler", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
            relay = ffrelay.ff_relay([2])
            references.append(weakref.ref(relay))
            self.own = Own()
            self.connect(self, relay, self.own, self)

    references = []
    assert through(Doubler, np.ones((1, 5), np.complex64))[0].tolist() == [[2] * 5]
    assert references[0]() is None


def test_hierarchical_blocks_may_be_filled_from_the_outside_in():
    top, sink, outer, inner = gr.top_block(), blocks.vector_sink_c(), hierarchical(), hierarchical()
    top.connect(blocks.vector_source_c([1] * 7), outer, sink)
    outer.connect(outer, inner, outer)
    del outer
    inner.connect(inner, ffrelay.ff_relay([3]), inner)
    del inner
    gc.collect()
    ffrelay.run(top)
    assert sink.data() == [3] * 7


def test_a_hierarchical_block_that_only_messages_reach_reports_its_fault():
    top, inner, relay = gr.top_block(), hierarchical(0, 0), ffrelay.ff_relay([1])
    relay.process = lambda *_: 1 / 0
    inner.message_port_register_hier_in("taps")
    inner.msg_connect(inner, "taps", relay, "taps")
    inner.connect(blocks.null_source(8), relay, blocks.null_sink(8))
    top.connect(blocks.vector_source_c([1]), probe := blocks.probe_rate(8))
    top.msg_connect(probe, "rate", inner, "taps")
    del inner, relay
    with pytest.raises(ZeroDivisionError):
        ffrelay.run(top)


UNDO = {
    "by its connections": lambda top, chain: top.disconnect(*chain),
    "by its name": lambda top, chain: top.disconnect(chain[1]),
    "with all others": lambda top, chain: top.disconnect_all(),
}


@pytest.mark.parametrize("way", UNDO)
def test_a_disconnected_block_is_forgotten_with_its_fault(way):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    chain = [blocks.vector_source_c([1] * 5), ffrelay.ff_relay([1]), blocks.null_sink(8)]
    chain[1].process = lambda *_: 1 / 0
    top.connect(*chain)
    with pytest.raises(ZeroDivisionError):
        ffrelay.run(top)
    UNDO[way](top, chain)
    top.connect(blocks.vector_source_c([1] * 5), ffrelay.ff_relay([2]), sink)
    ffrelay.run(top)
    assert sink.data() == [2] * 5
    reference = weakref.ref(chain.pop(1))
    gc.collect()  # the fault's traceback holds the block
    assert reference() is None


def test_a_block_that_gnu_radio_leaves_connected_stays_alive():
    top, relay, sink = gr.top_block(), ffrelay.ff_relay([2]), blocks.vector_sink_c()
    top.connect(source := blocks.vector_source_c([1] * 5), relay, sink)
    top.connect(source, probe := blocks.probe_rate(8, 1e9))
    top.msg_connect(probe, "rate", relay, "taps")
    top.disconnect(relay)
    reference = weakref.ref(relay)
    del relay
    assert reference() is not None
    ffrelay.run(top)
    assert sink.data() == [2] * 5


def test_a_users_hierarchical_block_with_a_message_port_frees_our_buffers():
    gc.collect()
    before = gr.buffer_ncurrently_allocated()
    top, inner, relay = gr.top_block(), hierarchical(), ffrelay.ff_relay([1])
    inner.message_port_register_hier_in("taps")
    inner.msg_connect(inner, "taps", relay, "taps")
    inner.connect(inner, relay, inner)
    top.connect(blocks.vector_source_c([1]), inner, blocks.null_sink(8))
    ffrelay.run(top)
    del top, inner, relay
    assert gr.buffer_ncurrently_allocated() == before


COLLECTED = """
import gc, threading
import ffrelay
from gnuradio import blocks, gr

class Collector(gr.sync_block):
    def __init__(self):
        super().__init__("collector", ["complex64"], [])
    def work(self, inputs, outputs):
        if dropped.is_set():
            gc.collect()
            collected.set()
        return len(inputs[0])

gc.disable()
dropped, collected, top = threading.Event(), threading.Event(), gr.top_block()
top.circle, top.own = top, Collector()
top.connect(blocks.null_source(8), ffrelay.ff_relay([1, 2]), top.own)
top.start()
del top
dropped.set()
assert collected.wait(20)
"""


def test_a_flowgraph_may_be_collected_in_its_own_thread_as_python_exits():
    command = [sys.executable, "-c", COLLECTED]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stderr) == (0, "")


def test_an_unnamed_block_can_be_replaced_while_running():
    top, source, probe = gr.top_block(), blocks.vector_source_c([1], True), blocks.probe_signal_c()
    top.connect(source, ffrelay.ff_relay([0]), probe)
    with running(top):
        for gain in range(1, 6):
            top.lock()
            top.disconnect_all()
            top.connect(source, ffrelay.ff_relay([gain]), probe)
            top.unlock()
            wait_for(lambda gain=gain: probe.level() == gain)


@pytest.mark.parametrize("way", UNDO)
def test_stock_blocks_are_freed_as_without_us(way):
    gc.collect()
    top = gr.top_block()
    before = gr.basic_block_ncurrently_allocated()
    chain = [blocks.null_source(8), blocks.throttle(8, 1e6), blocks.null_sink(8)]
    top.connect(*chain)
    UNDO[way](top, chain)
    del chain
    assert gr.basic_block_ncurrently_allocated() == before


def test_a_flowgraph_without_our_blocks_is_never_analysed(monkeypatch):
    monkeypatch.setattr(member, "Topology", None)
    top, inner = gr.top_block(), hierarchical()
    inner.connect(inner, blocks.copy(8), inner)
    top.connect(blocks.vector_source_c([1]), inner, sink := blocks.vector_sink_c())
    reference = weakref.ref(inner)
    del inner
    top.run()
    assert (sink.data(), reference()) == ([1], None)


def test_a_connection_that_gnu_radio_refuses_leaves_no_note():
    top, relay = gr.top_block(), ffrelay.ff_relay([1])
    with pytest.raises(ValueError, match="itemsize mismatch"):
        top.connect(relay, blocks.null_sink(1))
    reference = weakref.ref(relay)
    del relay
    assert reference() is None


CHANGED = """
from gnuradio import gr
classes = gr.top_block, gr.hier_block2, gr.basic_block
before = [dict(vars(each)) for each in classes]
import ffrelay
ffrelay.measure_ber
for each, old in zip(classes, before):
    print(*(name for name, value in vars(each).items() if old.get(name) is not value))
"""


def test_the_hook_is_all_that_we_add_to_gnu_radio():
    result = subprocess.run([sys.executable, "-c", CHANGED], capture_output=True, text=True)
    assert result.stdout.split() == [
        *(f"primitive_{kind}{verb}" for kind in ("", "msg_") for verb in ("connect", "disconnect")),
        "disconnect_all",
    ], result.stderr
