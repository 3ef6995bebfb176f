"""Frames that carry several packets, from the transmitter's queue to the receiver's ports."""

from dataclasses import replace

import numpy as np
import pmt
import pytest

import ffrelay
from airs import carried, decode, pad, random_payloads, receiver_of
from ffrelay.emulator.scene import Scene
from ffrelay.frames import aggregation
from ffrelay.frames.format import FrameFormat
from ffrelay.frames.packets import DATA, Header
from ffrelay.frames.receiver.second_pass import Refiner
from flowgraphs import feed, messages, running, through
from gnuradio import blocks, gr
from support import gaussian, wait_for


@pytest.fixture(scope="module")
def design():
    link = Scene(*ffrelay.rayleigh_channel(0), snr_db=22).ideal_link().replace(relay_taps=2)
    return ffrelay.design(link, "goodput", code="ldpc", margin_db=3)


def transmitted(design, payloads=(), tests=()):
    """The samples, and the transmitter's counts."""
    block = ffrelay.framed_transmitter(design, full_scale=100)
    block.send(payloads)
    for count, length in tests:
        block.send_test(count, length)
    block.close()
    return through(lambda: block, [])[0], block.status()


def received(design, samples):
    """The PDUs as (counter, payload), the statistics, and the receiver's counts."""
    top, block = gr.top_block(), ffrelay.framed_receiver(design)
    pdus, stats = blocks.message_debug(), blocks.message_debug()
    feed(top, block, pad(samples))
    top.msg_connect(block, "pdus", pdus, "store")
    top.msg_connect(block, "stats", stats, "store")
    ffrelay.run(top)
    got = [(meta["counter"], bytes(data)) for meta, data in map(pmt.to_python, messages(pdus))]
    return got, [pmt.to_python(x) for x in messages(stats)], block.status()


def test_waiting_packets_share_frames_and_come_out_one_by_one_in_order(design):
    lengths = [0, 1, 4096, 4096, *np.random.default_rng(0).integers(0, 600, 60), *[0] * 300]
    payloads = random_payloads(lengths)
    samples, sent = transmitted(design, payloads)
    got, stats, counts = received(design, carried(design, samples))
    assert got == list(enumerate(payloads))
    assert [x["counter"] for x in stats] == list(range(len(payloads)))
    assert len({x["position"] for x in stats}) < 8
    assert (sent["frames"], sent["frame_samples"]) == (len(payloads), samples.shape[1])
    assert (counts["received"], counts["bytes"]) == (len(payloads), sum(lengths))
    assert (counts["damaged"], counts["missed"], counts["counter"]) == (0, 0, len(payloads) - 1)


@pytest.mark.parametrize("bits", [1, 8])
def test_sharing_keeps_a_frame_short(design, bits):
    loaded = replace(design, loading=bits * (design.bits > 0), code="ldpc-1/2")
    loaded = replace(loaded, link=design.link.replace(relay_noise=1e-9, destination_noise=1e-9))
    frames = decode(loaded, carried(loaded, transmitted(loaded, [bytes(200)] * 45)[0]))
    assert sum(len(frame.packets) for frame in frames) == 45
    assert 2 < max(len(frame.packets) for frame in frames) < 45
    assert max(len(frame.symbols) for frame in frames) < 1.15 * aggregation.MOST_SYMBOLS


def test_a_lone_pdu_leaves_at_once(design):
    top, got = gr.top_block(), []
    source = ffrelay.framed_transmitter(design)
    sink = ffrelay.framed_receiver(design, on_payload=got.append)
    for port in range(2):
        top.connect((source, port), (sink, port))
    with running(top):
        for count in (1, 2):
            source.to_basic_block()._post(pmt.intern("pdus"), pmt.intern("alone"))
            wait_for(lambda count=count: got == [b"alone"] * count)


def test_packets_that_wait_through_changes_of_code_arrive_once_and_in_order(design):
    designs = [design, replace(design, code="1/2"), replace(design, code="ldpc-1/2")]
    payloads, got = random_payloads([0, 4096, 300, 1, 900] * 12), []
    source = ffrelay.framed_transmitter(design, full_scale=100)
    sink = ffrelay.framed_receiver(design, on_payload=got.append)
    source.send(payloads)
    for turn in range(12):  # a frame at a time, so that the next packet has been drawn already
        form = FrameFormat(present := designs[turn % 3])
        source.set_design(present)
        [(_, shared)] = source._take(form, 1)
        sink.set_design(present)
        sink._read(pad(carried(present, form.build_run([shared], len(got)))))
    assert len(got) > 20
    assert got == payloads[: len(got)]


@pytest.mark.parametrize("seed", range(3))
def test_a_burst_of_noise_loses_only_the_packets_in_it(design, seed):
    rng = np.random.default_rng(seed)
    payloads = random_payloads(rng.integers(50, 350, 25))
    samples = carried(design, transmitted(design, payloads)[0])
    start = rng.integers(1500, samples.shape[1] - 1500)
    samples[:, start : start + 250] = 2 * samples.std() * gaussian(rng, 2, 250)
    got, stats, counts = received(design, samples)
    assert len({x["position"] for x in stats}) == 1
    assert 19 <= len(got) < 25
    assert got == [(x["counter"], payloads[x["counter"]]) for x in stats if x["intact"]]
    assert (counts["received"], counts["damaged"], counts["missed"]) == (len(got), 25 - len(got), 0)


def test_the_packets_of_a_missed_frame_and_a_test_frames_wrong_bits_are_counted(design):
    samples, sent = transmitted(design, [b"data"], tests=[(3, 100), (7, 200), (4, 300)])
    starts = [frame.position for frame in decode(design, carried(design, samples))]
    samples[:, starts[2] : starts[2] + 400] = samples[:, -1200:-1000] = 0
    got, _, counts = received(design, carried(design, samples))
    assert (got, sent["frames"], counts["missed"]) == ([(0, b"data")], 15, 7)
    assert counts["received"] + counts["damaged"] == 8
    assert counts["bits"] == 8 * (3 * 100 + 4 * 300)
    assert 0 < counts["errors"] < 8 * 300 * counts["damaged"] / 2


def test_a_payload_beyond_the_mtu_is_dropped_though_a_frame_could_hold_it(design, capsys):
    samples, sent = transmitted(design, [b"before", bytes(4097), b"after"])
    assert received(design, carried(design, samples))[0] == [(0, b"before"), (1, b"after")]
    assert sent["dropped"] == 1
    assert "4096 bytes of a payload (the MTU), not 4097" in capsys.readouterr().err


@pytest.mark.parametrize("seed", range(30))
def test_damaged_bytes_cost_just_their_packets_and_give_no_wrong_one(design, seed):
    """The payloads imitate delimiters, and hold the packets of another frame."""
    rng, packing = np.random.default_rng(seed), FrameFormat(design).packing
    decoys = [b"N" * 99, b"N\0\0\0" * 9, packing.join([b"inner"] * 9, 1), b""]
    payloads = [*decoys, *map(rng.bytes, rng.integers(0, 99, 8))]
    payloads = [payloads[k] for k in rng.permutation(12)]
    data = np.frombuffer(packing.join(payloads, 2), np.uint8).copy()
    places = rng.choice(len(data), 5, replace=False)
    data[places] ^= rng.integers(1, 256, 5, np.uint8)
    hit = np.searchsorted(np.cumsum([len(x) + 8 for x in payloads]), places, "right")
    packets = packing.split(data.tobytes(), Header(DATA, len(data), 2**32 - 3, 0, 12), 2)
    assert [x.counter for x in packets] == [(k - 3) % 2**32 for k in range(12)]
    assert [x.intact for x in packets] == [k not in hit for k in range(12)]
    assert all(x.payload == sent for x, sent in zip(packets, payloads, strict=True) if x.intact)


def test_noise_and_silence_give_no_frame(design):
    noise = gaussian(np.random.default_rng(0), 2, 300_000)
    assert decode(design, np.hstack([noise, 0 * noise])) == []


def test_a_dead_link_seldom_gets_a_second_pass(design, monkeypatch):
    dead = replace(design, link=design.link.replace(relay_noise=30 * design.link.relay_noise))
    tries = []
    monkeypatch.setattr(Refiner, "_reread", lambda *given: tries.append(0) or given[-1])
    samples = np.tile(FrameFormat(design).build_run([[bytes(100)] * 3], 0), 80)
    frames = list(receiver_of(design)(carried(dead, samples)))
    assert len(frames) > 70
    assert not any(packet.intact for frame in frames for packet in frame.packets)
    assert len(tries) <= 16 + 64 / 8
