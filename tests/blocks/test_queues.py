"""Messages into the blocks: floods, finite files and text."""

import numpy as np
import pmt
import pytest

import ffrelay
from ffrelay.blocks.framed import transmit_queue
from ffrelay.emulator.scene import Scene
from flowgraphs import running
from gnuradio import blocks, gr, pdu
from support import wait_for

FLAT = np.ones((1, 1, 1))
DESIGN = ffrelay.design(
    Scene(FLAT, FLAT, 60).ideal_link().replace(relay_taps=1), modulation="64qam"
)


def cut_into_pdus(top, data, length, transmitter, repeat=False):
    to_pdu = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    cutter = blocks.stream_to_tagged_stream(1, 1, length, "length")
    top.connect(blocks.vector_source_b(list(data), repeat), cutter, to_pdu)
    top.msg_connect(to_pdu, "pdus", transmitter, "pdus")


def received(posted):
    """What arrives of these messages, and the transmitter's status."""
    top, transmitter, got = gr.top_block(), ffrelay.framed_transmitter(DESIGN), []
    for message in posted:
        transmitter.to_basic_block()._post(pmt.intern("pdus"), message)
    transmitter.close()
    top.connect(transmitter, ffrelay.framed_receiver(DESIGN, on_payload=got.append))
    ffrelay.run(top)
    return got, transmitter.status()


@pytest.mark.parametrize("length", [20, 1000])
def test_frames_keep_leaving_under_a_flood_and_the_rest_is_counted(monkeypatch, capsys, length):
    monkeypatch.setattr(transmit_queue, "MOST_BYTES", 2**20)
    top, transmitter = gr.top_block(), ffrelay.framed_transmitter(DESIGN)
    cut_into_pdus(top, range(200), length, transmitter, repeat=True)
    top.connect(transmitter, blocks.throttle(8, 1e6), blocks.null_sink(8))
    with running(top):
        frames = wait_for(lambda: (x := transmitter.status())["dropped"] and x["frames"] + 1)
        wait_for(lambda: transmitter.status()["frames"] > frames + 100)
    assert transmitter._queue._bytes < 2**20 + 2 * length + 256
    lines = capsys.readouterr().err.splitlines()
    assert 1 <= len(lines) <= 8
    assert all("dropped" in line and "Throttle" in line for line in lines)


def test_a_file_of_12000_pdus_arrives_whole():
    data, got = np.random.default_rng(0).bytes(12_000 * 4), []
    top, transmitter = gr.top_block(), ffrelay.framed_transmitter(DESIGN)
    cut_into_pdus(top, data, 4, transmitter)
    top.connect(transmitter, ffrelay.framed_receiver(DESIGN, on_payload=got.append))
    ffrelay.run(top)
    assert b"".join(got) == data


def test_12000_of_the_longest_pdus_fit_the_queue():
    queue, longest = transmit_queue.Outbox(0), pmt.make_u8vector(4096, 7)
    for _ in range(12_000):
        queue.add_pdu(longest)
    assert not queue.full
    assert queue.take() == (0, bytes([7]) * 4096)


def test_text_is_sent_as_utf_8():
    text = "Grüße, 世界"
    posted = [pmt.intern(text), pmt.cons(pmt.intern("key"), pmt.intern("typed"))]
    assert received(posted)[0] == [text.encode(), b"typed"]


def test_other_messages_are_refused_once_by_kind_and_counted(capsys):
    floats = pmt.cons(pmt.PMT_NIL, pmt.make_f32vector(3, 1))
    long, good = (pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(n, 65)) for n in (5000, 2))
    got, status = received([floats, floats, pmt.from_long(1), good])
    assert (got, status["dropped"]) == ([b"AA"], 3)
    first, second = capsys.readouterr().err.splitlines()
    assert "PDU of f32" in first
    assert "a number" in second
    got, status = received([long, long, good])
    assert (got, status["dropped"]) == ([b"AA"], 2)
    (line,) = capsys.readouterr().err.splitlines()
    assert "PDU Split" in line


def test_a_flood_of_refused_messages_is_dropped_in_bulk_but_scattered_ones_cost_no_pdu():
    bad, good = pmt.from_long(1), pmt.intern("good")
    got, status = received(([bad] * 600 + [good]) * 3)
    assert (got, status["dropped"]) == ([b"good"] * 3, 1800)
    got, status = received([good] + [bad] * 1500 + [good])
    assert (got, status["dropped"]) == ([b"good"], 1501)


def test_a_flood_of_taps_leaves_the_relay_with_the_last(capsys):
    top, relay, sink = gr.top_block(), ffrelay.ff_relay([0]), blocks.vector_sink_c()
    for value in range(5000):
        relay.to_basic_block()._post(pmt.intern("taps"), pmt.make_c32vector(1, value))
    top.connect(blocks.vector_source_c([1] * 10), relay, sink)
    ffrelay.run(top)
    assert sink.data() == [4999] * 10
    assert capsys.readouterr().err.count("flood") == 1


def test_a_lone_packet_does_not_wait_behind_blocks_that_hold_samples_back():
    top, transmitter, got = gr.top_block(), ffrelay.framed_transmitter(DESIGN), []
    hops = [ffrelay.mimo_channel_model([1]) for _ in range(3)]
    receiver = ffrelay.framed_receiver(DESIGN, on_payload=got.append)
    top.connect(transmitter, *hops, blocks.delay(8, 150), receiver)
    with running(top):
        for count, payload in enumerate([b"ping", b"", b"pong" * 30], 1):
            transmitter.send(payload)
            wait_for(lambda count=count: len(got) == count, 20)
            assert got[-1] == payload


def test_a_dc_notch_on_a_loaded_subcarrier_is_named(capsys):
    for unused, warnings in (([0], 0), ([], 1)):
        design = ffrelay.design(DESIGN.link.replace(unused=unused), max_iterations=1)
        top = gr.top_block()
        receiver = ffrelay.framed_receiver(design)
        top.connect(blocks.vector_source_c([0.1j], True), blocks.head(8, 3 * 10**6), receiver)
        ffrelay.run(top)
        assert capsys.readouterr().err.count("subcarrier 0") == warnings
