"""Buffers are large offline and small against a clock. Counts show it, so nothing is timed."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from ffrelay.dsp.fir import MimoFir
from flowgraphs import ideal_link, running
from gnuradio import blocks, channels, ffrelay, filter, gr, zeromq
from support import paper_link, random_design, wait_for

STOCK = 8192  # complex items in GNU Radio's own buffer


class Stalled(gr.sync_block):
    """A user's own sink that takes nothing, as one that waits. It has a stock block's name."""

    def __init__(self):
        super().__init__("null_sink", [np.complex64], [])

    def work(self, inputs, outputs):
        threading.Event().wait(0.01)
        return 0


def wrapped(block):
    outer = gr.hier_block2("outer", gr.io_signature(1, 1, 8), gr.io_signature(1, 1, 8))
    outer.connect(outer, block, outer)
    return outer


def _is_steady(read):
    first = read()
    threading.Event().wait(0.5)
    return read() == first


def buffer_sizes(*after, before=(), source=None, relay=None):
    """The sizes of the buffers before and after a relay that never works.

    GNU Radio does not tell them, but fills the first, and offers a call half of the second.
    """
    top, source, relay = gr.top_block(), source or blocks.copy(8), relay or ffrelay.ff_relay([1])
    top.connect(blocks.null_source(8), *before, source, relay, *after)
    offers = []
    relay.step = lambda inputs, outputs: offers.append((len(inputs[0]), len(outputs[0]))) or 0
    with running(top):
        wait_for(lambda: offers and _is_steady(lambda: offers[-1]))
    return offers[-1][0] + 1, 2 * offers[-1][1]


def test_buffers_are_large_while_nothing_keeps_time():
    assert min(buffer_sizes(wrapped(blocks.copy(8)), blocks.null_sink(8))) >= 2**18


@pytest.mark.parametrize("wrap", [wrapped, lambda block: block])
def test_before_a_throttle_they_stay_as_gnu_radio_has_them(wrap):
    assert buffer_sizes(wrap(blocks.throttle(8, 32_000)), blocks.null_sink(8)) == (STOCK, STOCK)


def test_a_throttle_fills_no_large_buffer_but_those_after_it_are():
    pace = blocks.throttle(8, 1e6)
    assert min(buffer_sizes(blocks.null_sink(8), before=[pace])) >= 2**18
    before, after = buffer_sizes(blocks.null_sink(8), source=blocks.throttle(8, 1e6))
    assert (before, after >= 2**18) == (STOCK, True)


@pytest.mark.parametrize(
    "make",
    [
        lambda: filter.fir_filter_ccc(1, [1]),
        lambda: blocks.add_const_vcc([1]),
        lambda: channels.channel_model(),
        lambda: blocks.head(8, 10**9),
    ],
)
def test_gnu_radios_computing_blocks_are_known_by_their_names(make):
    assert min(buffer_sizes(make(), blocks.vector_sink_c())) >= 2**18


def test_a_fork_that_rejoins_before_a_throttle_holds_large_symbols():
    design = random_design(paper_link(subcarriers=8192))
    top, difference, sink = gr.top_block(), blocks.sub_cc(), blocks.vector_sink_c()
    chain, mapper = ideal_link(top, design), ffrelay.qam_mapper(design)
    top.connect(ffrelay.bit_source(4 * design.bits_per_symbol), mapper, chain[0])
    top.connect(mapper, (difference, 1))
    top.connect(chain[-1], difference, blocks.throttle(8, 4e5), sink)
    ffrelay.run(top)
    assert len(sink.data()) == 4 * 2 * 8192


def test_packets_longer_than_gnu_radios_buffers_pass_before_a_throttle():
    top, sink, length = gr.top_block(), blocks.vector_sink_b(), 20_000
    top.connect(
        blocks.vector_source_b([7] * length),
        blocks.stream_to_tagged_stream(1, 1, length, "length"),
        blocks.repack_bits_bb(8, 1, "length"),
        ffrelay.qam_mapper("qpsk"),
        ffrelay.qam_demapper("qpsk"),
        blocks.repack_bits_bb(1, 8, "length"),
        blocks.throttle(1, 2e5),
        sink,
    )
    ffrelay.run(top)
    assert sink.data() == [7] * length


def test_a_fast_throttle_may_be_slowed_later():
    assert buffer_sizes(blocks.throttle(8, 1e7), blocks.null_sink(8)) == (STOCK, STOCK)


def test_a_sink_that_leads_outside_keeps_time():
    sink = zeromq.pub_sink(8, 1, "tcp://127.0.0.1:*")
    assert buffer_sizes(sink) == (STOCK, STOCK)


def test_a_users_own_block_may_keep_time():
    assert buffer_sizes(stalled := Stalled()) == (STOCK, STOCK)
    assert stalled.nitems_read(0) == 0


def test_a_users_own_settings_stay():
    relay, pace = ffrelay.ff_relay([1]), blocks.throttle(8, 1e6)
    relay.set_min_output_buffer(0, 2**16)
    pace.set_max_noutput_items(99)
    _, size = buffer_sizes(pace, blocks.null_sink(8), relay=relay)
    assert (size, pace.max_noutput_items()) == (2**16, 99)


def test_a_stock_blocks_maxoutbuf_stays():
    (source := blocks.multiply_const_cc(1)).set_max_output_buffer(1024)
    assert buffer_sizes(blocks.null_sink(8), source=source)[0] == 1024


def test_a_large_maxoutbuf_stays_before_the_receiver_which_asks_for_more():
    top, source = gr.top_block(), blocks.null_source(8)
    source.set_max_output_buffer(0, 2**19)
    top.connect(source, ffrelay.framed_receiver(antennas=1))
    with running(top):
        assert source.max_output_buffer(0) <= 2**19


def test_they_follow_a_change_of_the_connections():
    top, relay, pace = gr.top_block(), ffrelay.ff_relay([1]), blocks.throttle(8, 1e6)
    top.connect(blocks.null_source(8), relay, blocks.null_sink(8))
    large = relay.min_output_buffer(0)
    top.connect(relay, pace, sink := blocks.null_sink(8))
    assert relay.min_output_buffer(0) < STOCK < large
    top.disconnect(relay, pace, sink)
    assert relay.min_output_buffer(0) == large


def test_stock_blocks_have_the_settings_that_they_have_without_ours():
    """GNU Radio itself gives every block a limit at the start, so compare with stock ones."""
    Path("samples").write_bytes(bytes(800))

    def settings(make):
        top, stock = gr.top_block(), [blocks.file_source(8, "samples"), blocks.throttle(8, 1e6)]
        top.connect(stock[0], make(), stock[1], make(), blocks.null_sink(8))
        assert not any(block.is_set_max_noutput_items() for block in stock)
        top.run()
        return [(x.max_noutput_items(), x.min_output_buffer(0), x.nitems_written(0)) for x in stock]

    assert settings(lambda: ffrelay.ff_relay([1])) == settings(lambda: blocks.copy(8))


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="it names a pipe as a file")
def test_samples_from_a_pipe_do_not_wait_for_a_large_buffer_to_fill():
    reading, writing = os.pipe()
    top, sink = gr.top_block(), blocks.null_sink(8)
    top.connect(blocks.file_source(8, f"/dev/fd/{reading}"), ffrelay.ff_relay([1]), sink)
    os.close(reading)
    with running(top), open(writing, "wb", buffering=0) as pipe:
        pipe.write(bytes(8 * 3 * STOCK))
        wait_for(lambda: sink.nitems_read(0) >= 2 * STOCK)  # a File Source waits for its last read


def test_calls_are_large_in_every_run_and_nothing_is_logged(monkeypatch, capfd):
    sizes, kernel = [], MimoFir.__call__
    monkeypatch.setattr(MimoFir, "__call__", lambda *x: (sizes.append(len(x[1][0])), kernel(*x)))
    top, head = gr.top_block(), blocks.head(8, 5 * 10**6)
    top.connect(blocks.null_source(8), head, ffrelay.ff_relay([1] * 64), blocks.null_sink(8))
    for _ in range(2):
        sizes.clear()
        head.reset()
        ffrelay.run(top)
        assert max(sizes) > 50_000
    assert capfd.readouterr() == ("", "")


FIRST_LINE = """
import ffrelay
from gnuradio import blocks, gr
top, copy, sink = gr.top_block(), blocks.copy(8), blocks.null_sink(8)
top.connect(copy, blocks.throttle(8, 1e9), sink)  # before our module has loaded
source = blocks.vector_source_c([1] * 9)
top.connect(source, ffrelay.ff_relay([1]), relay := ffrelay.ff_relay([1]), copy)
import gc; gc.collect()
top.run()
print(sink.nitems_read(0), relay.min_output_buffer(0))
"""


def test_connections_that_we_did_not_see_are_taken_to_keep_time():
    result = subprocess.run([sys.executable, "-c", FIRST_LINE], capture_output=True, text=True)
    assert result.stdout.split() == ["9", "-1"], result.stderr


PLAIN = """
import sys, ffrelay
from gnuradio import gr
{}
design = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel()))
result = ffrelay.measure_ber(design, 200_000, meters=True)
print(result.errors, round(result.sum_mse.value, 4))
"""


@pytest.mark.parametrize(
    "difference",
    [
        "del gr.block.detail",
        "gr.block.detail = lambda block: None + 1  # as pybind11 does for a type that is not bound",
    ],
)
def test_where_the_internals_differ_the_result_is_the_same(difference):
    design = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel()))
    expected = ffrelay.measure_ber(design, 200_000, meters=True)
    command = [sys.executable, "-c", PLAIN.format(difference)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.stdout.split() == [str(expected.errors), f"{round(expected.sum_mse.value, 4)}"], (
        result.stderr
    )
