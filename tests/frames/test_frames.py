"""Frames and sounding through the emulated air, without processes."""

from dataclasses import replace

import numpy as np
import pmt
import pytest
from scipy.optimize import brentq

import ffrelay
from airs import POWER, arriving, decode, pad, random_payloads, receiver_of, sound
from ffrelay.emulator.air import Hop, Impairments
from ffrelay.emulator.scene import Scene
from ffrelay.files.designs import design_to_bytes
from ffrelay.frames.format import FrameFormat
from ffrelay.frames.sounding.burst import find_sounding, sounding_burst
from ffrelay.model.metrics import channel, response
from flowgraphs import feed, messages, through
from gnuradio import blocks, gr
from support import MEASURED, convolve, gaussian, measured_channel, paper_link, pieces, some_slow

SCENE = Scene(*ffrelay.rayleigh_channel(0), snr_db=35)


@pytest.fixture(scope="module")
def design():
    return ffrelay.design(SCENE.ideal_link(), "ber")


def whole_loop(scene, frames=400, **link):
    """Sound, design, and send test frames through the three real blocks. Returns the counts."""
    first, second = hops = [Hop(truth, k) for k, truth in enumerate(scene.hops())]
    survey = sound(hops)
    design = ffrelay.design(survey.link.replace(**{"relay_taps": 8} | link), "ber")

    def transmitter():
        block = ffrelay.framed_transmitter(design)
        block.send_test(frames, 500)
        block.close()
        return block

    sent, _ = through(transmitter, [])
    offset = survey.hops[0].carrier_offset
    forwarded, _ = through(lambda: ffrelay.radio_relay(design, offset), first(pad(sent, 20_000)))
    assert max(np.abs(sent).max(), np.abs(forwarded).max()) <= 1
    top, receiver = gr.top_block(), ffrelay.framed_receiver(design)
    feed(top, receiver, second(pad(forwarded, 0)))
    ffrelay.run(top)
    return receiver.status()


def snr_for_one_in_a_thousand(scene):
    def excess(snr):
        link = replace(scene, snr_db=snr).ideal_link().replace(relay_taps=8)
        return np.log(ffrelay.design(link, "ber", max_iterations=60).predicted_ber / 1e-3)

    return brentq(excess, 5, 25, xtol=0.05)


@pytest.mark.parametrize("name", ["2", "1", "2x3x2", *MEASURED])
def test_the_whole_loop_needs_at_most_2_db_more_than_the_ideal_link(name):
    hops = measured_channel(name) if name in MEASURED else ffrelay.rayleigh_channel(1, name)
    sign = 1 if len(name) % 2 else -1
    scene = Scene(*hops, carrier_offsets=(3, 3 * sign), clock_offsets_ppm=(20 * sign, 20))
    counts = whole_loop(replace(scene, snr_db=snr_for_one_in_a_thousand(scene) + 2), 150)
    assert counts["received"] + counts["damaged"] == 150
    assert 0 < counts["errors"] <= 1e-3 * counts["bits"]


def test_ff_beats_af_on_a_frequency_selective_channel():
    scene = Scene(*ffrelay.rayleigh_channel(3, 2, 5), snr_db=15)
    af, ff = (whole_loop(scene, 150, relay_taps=taps) for taps in (1, 8))
    assert af["bits"] == ff["bits"]
    assert ff["errors"] < 0.9 * af["errors"]


@pytest.mark.parametrize("seed", range(4))
def test_sounding_finds_the_truth(seed):
    scene = Scene(*ffrelay.rayleigh_channel(seed, "2x3x1"), 25, seed)
    survey = sound([Hop(truth, seed) for truth in scene.hops()])
    for found, truth in zip(survey.hops, scene.hops(), strict=True):
        assert found.taps.shape == truth.taps.shape
        match = np.vdot(truth.taps, found.taps) / np.vdot(truth.taps, truth.taps)
        assert np.linalg.norm(found.taps / match - truth.taps) < 0.03 * np.linalg.norm(truth.taps)
        assert abs(match) == pytest.approx(1, abs=0.01)
        np.testing.assert_allclose(found.noise, truth.noise, rtol=0.1)
        assert found.delay - 2000 == pytest.approx(truth.delay, abs=0.15)
        assert found.carrier_offset == pytest.approx(truth.carrier_offset, abs=1e-6)
        assert found.clock_offset_ppm == pytest.approx(truth.clock_offset_ppm, abs=1)
    assert survey.warnings() == []


def test_sounding_absorbs_a_skew_and_warns_of_clipping_and_a_dead_antenna():
    first, second = SCENE.hops()
    skewed = np.pad(first.taps, ((0, 5), (0, 0), (0, 0)))
    skewed[:, 1] = np.roll(skewed[:, 1], 5, axis=0)
    survey = sound(
        [Hop(replace(first, taps=skewed), 0), Hop(replace(second, taps=second.taps * [0, 15]), 1)]
    )
    assert survey.link.sr.shape == skewed.shape
    warnings = " ".join(survey.warnings())
    assert "hop rd: the receiver clips" in warnings
    assert "hop rd: an antenna is 20 dB weaker" in warnings
    assert "hop sr" not in warnings


@pytest.mark.parametrize("place", [1500, 7000, 14_000])
@pytest.mark.parametrize("count", [3, 363])
def test_a_burst_with_dropped_samples_is_not_believed(place, count):
    heard = Hop(replace(SCENE, snr_db=25).hops()[0], 0)(pad(sounding_burst("sr", 2, POWER)))
    broken = np.ascontiguousarray(np.delete(heard, 2250 + place + np.arange(count), axis=1))
    assert find_sounding(broken, "sr", 2, POWER) is None


def test_sounding_works_at_0_db():
    scene = Scene(*ffrelay.rayleigh_channel(3, 4), snr_db=0)
    survey = sound([Hop(truth, 0) for truth in scene.hops()])
    assert [hop.snr_db for hop in survey.hops] == pytest.approx([0, 0], abs=0.7)


def test_a_burst_is_not_mistaken_for_another_or_for_frames(design):
    burst = pad(sounding_burst("sr", 2, POWER))
    assert find_sounding(burst, "sr", 2, POWER) is not None
    assert find_sounding(burst, "rd", 2, POWER) is None
    assert find_sounding(burst, "sr", 1, POWER) is None
    assert find_sounding(pad(arriving(design, [bytes(4000)] * 2)), "sr", 2, POWER) is None
    assert decode(design, burst) == []


@pytest.mark.parametrize(
    ("link", "options"),
    [
        (paper_link(source_power=1e5, relay_power=1e5), {}),
        (
            paper_link(0, "1x2x3", subcarriers=256, source_power=1e7, relay_power=1e7),
            {"modulation": "64qam"},
        ),
        (
            paper_link(0, 3, 9, subcarriers=32, source_power=1e7, relay_power=1e7),
            {"modulation": "16qam"},
        ),
        (replace(SCENE, snr_db=25).ideal_link(), {"objective": "rate", "target_ber": 1e-12}),
    ],
    ids=["paper", "wide", "long prefix", "loaded"],
)
def test_any_design_carries_any_length_from_the_first_sample_to_the_last(link, options):
    design, payloads = (
        ffrelay.design(link, **options),
        random_payloads([0, 1, 2, 77, 77, 1500, 4096]),
    )
    frames = decode(design, arriving(design, payloads))
    assert [(x.payload, x.intact, x.header.counter) for x in frames] == [
        (payload, True, k) for k, payload in enumerate(payloads)
    ]


def test_the_receiver_does_not_depend_on_the_cuts(design):
    noisy = replace(
        design, link=design.link.replace(destination_noise=20 * design.link.destination_noise)
    )
    samples = arriving(noisy, random_payloads([100, 100, 900, 5] * 5))
    samples = np.delete(samples, np.s_[8000:10_000], axis=1)
    receiver = receiver_of(design)
    cut = [
        x
        for piece in pieces(np.random.default_rng(0), samples.shape[1], 700)
        for x in receiver(samples[:, piece])
    ]
    whole = decode(design, samples)
    assert {x.intact for x in whole} == {True, False}
    assert [(x.header, x.payload, x.intact, x.position) for x in cut] == [
        (x.header, x.payload, x.intact, x.position) for x in whole
    ]


@pytest.mark.parametrize("seed", range(12))
def test_dropped_samples_cost_only_the_frames_that_they_touch(design, seed):
    rng, payloads = np.random.default_rng(seed), random_payloads([400] * 8)
    samples = arriving(design, payloads)
    length = samples.shape[1] // 8
    start, count = rng.integers(2 * length, 3 * length), rng.choice([1, 30, 500, length])
    frames = decode(design, np.delete(samples, np.s_[start : start + count], axis=1))
    intact = {x.header.counter: x.payload for x in frames if x.intact}
    assert intact.keys() >= set(range(8)) - {2, (start + count) // length}
    assert all(payloads[k] == payload for k, payload in intact.items())


@pytest.mark.parametrize("skew", [-5, 1, 3, 5])
def test_a_skew_between_antennas_is_absorbed(design, skew):
    samples = pad(arriving(design, random_payloads([500] * 10)))
    samples[1] = np.roll(samples[1], skew)
    assert [x.intact for x in decode(design, samples)] == [True] * 10


def test_coloured_noise_is_estimated_and_nulled():
    design = ffrelay.design(Scene(np.ones((1, 1, 1)), np.array([[[1], [-1]]]), 35).ideal_link())
    samples, rng = arriving(design, random_payloads([300] * 10)), np.random.default_rng(0)
    jammer = 0.9 * samples.std() * np.outer([1, 0.5 + 0.5j], gaussian(rng, samples.shape[1]))
    frames = decode(design, (samples + jammer).astype(np.complex64))
    assert [x.intact for x in frames] == [True] * 10
    # Taken as white, noise this strong would leave an EVM of about 0.5.
    assert all(x.snr_db < 5 and x.evm < 0.1 for x in frames)


def test_frames_of_another_design_are_never_delivered(design):
    other = replace(design, relay=design.relay * 1.001)
    receiver = receiver_of(other)
    assert list(receiver(pad(arriving(design, [b"x"] * 5)))) == []
    assert receiver.unreadable == 5


@pytest.mark.parametrize("kind", ["noise", "silence", "spur", "garbage"])
@pytest.mark.parametrize("length", some_slow([10**7, 10**8], [10**7]))
def test_nothing_comes_of_nothing(design, kind, length):
    rng = np.random.default_rng(0)
    count = length if kind in ("noise", "silence") else 10**6
    top, receiver = gr.top_block(), ffrelay.framed_receiver(design)
    pattern = {
        "spur": np.exp(2j * np.pi * 0.1 * np.arange(1000)) + 0.01 * gaussian(rng, 1000),
        "garbage": np.frombuffer(rng.bytes(8 * 10_007), np.complex64),
    }.get(kind, np.zeros(4096))
    hop = ffrelay.mimo_channel(np.ones((1, 2, 1)), float(kind == "noise"))
    top.connect(blocks.vector_source_c(pattern.tolist(), True), blocks.head(8, count), hop)
    for port in range(2):
        top.connect((hop, port), (receiver, port))
    ffrelay.run(top)
    status = receiver.status()
    assert [status[x] for x in ("samples", "received", "damaged", "snr_db")] == [count, 0, 0, None]


def test_pdus_in_and_pdus_and_true_figures_out(design, capsys):
    payloads = random_payloads([1500] * 6)

    def transmitter():
        block = ffrelay.framed_transmitter(antennas=2)
        wrong = ffrelay.design(paper_link(antennas=3))
        for port, data in [
            ("design", design_to_bytes(design)),
            ("design", design_to_bytes(wrong)),
            ("design", b"rubbish"),
            *(("pdus", x) for x in [bytes(5000), *payloads]),
        ]:
            message = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))
            block.gateway._post(pmt.intern(port), message)
        block.close()
        return block

    sent, _ = through(transmitter, [])
    log = capsys.readouterr().err
    assert (log.count("refused"), log.count("dropped a payload")) == (2, 1)
    length = sent.shape[1] // 6
    sent[:, 2 * length : 3 * length] = 0
    link = design.link
    clean = convolve(design.relay, convolve(link.sr, sent))
    truth = Impairments(link.rd, 1e-5, 100.3, -2.7 / 64, 35, dc=0.01)
    top, receiver = gr.top_block(), ffrelay.framed_receiver(design)
    feed(top, receiver, Hop(truth, 0)(pad(clean)))
    pdus, stats = blocks.message_debug(), blocks.message_debug()
    top.msg_connect(receiver, "pdus", pdus, "store")
    top.msg_connect(receiver, "stats", stats, "store")
    ffrelay.run(top)
    assert [bytes(pmt.u8vector_elements(pmt.cdr(x))) for x in messages(pdus)] == payloads[
        :2
    ] + payloads[3:]

    last = pmt.to_python(messages(stats)[-1])
    expected = (channel(link, design.relay) @ design.precoders)[link.used]
    estimate = last["channel"].reshape(last["channel_shape"])
    # Four training symbols leave this much on a magnitude, unless the subcarriers help each other.
    unaided = np.sqrt(1e-5 / 4 / 2)
    assert np.sqrt(np.mean((np.abs(estimate) - np.abs(expected)) ** 2)) < 0.6 * unaided
    assert (last["counter"], last["lost"], last["intact"]) == (5, 1, True)
    assert last["position"] == pytest.approx(2100 + 5 * length, abs=12)
    assert last["carrier_offset"] == pytest.approx(-2.7, abs=1e-3)
    assert last["clock_offset_ppm"] == pytest.approx(35, abs=2)
    snr = (np.abs(expected) ** 2).sum(axis=2).mean() / 1e-5
    assert last["snr_db"] == pytest.approx(10 * np.log10(snr), abs=0.7)
    zero_forcing = 1e-5 * (np.abs(np.linalg.inv(expected)) ** 2).sum(axis=2).mean()
    assert last["evm"] == pytest.approx(np.sqrt(zero_forcing), rel=0.15)


def test_a_loud_design_is_turned_down_and_the_relay_is_limited():
    loud = ffrelay.design(paper_link())

    def transmitter():
        block = ffrelay.framed_transmitter(loud)
        block.send([bytes(2000)] * 3)
        block.close()
        return block

    sent, _ = through(transmitter, [])
    assert np.mean(np.abs(sent) ** 2) == pytest.approx(POWER, rel=0.1)
    forwarded, _ = through(lambda: ffrelay.radio_relay(loud, full_scale=0.5), 100 * sent)
    assert 0.499 < np.abs(forwarded).max() <= 0.5


def test_the_relay_keeps_its_back_off(design):
    form = FrameFormat(design)
    heard = convolve(design.link.sr, np.hstack([form.build(bytes(4000), k) for k in range(3)]))
    forwarded, _ = through(lambda: ffrelay.radio_relay(design, back_off_db=40), heard)
    assert np.mean(np.abs(forwarded) ** 2) == pytest.approx(1e-4, rel=0.1)


def test_the_relay_tunes_the_carrier_offset_out(design):
    tone = 0.1 * np.outer([1, 1j], np.exp(2j * np.pi * (10 + 3) / 64 * np.arange(128)))
    forwarded, _ = through(lambda: ffrelay.radio_relay(design, 3 / 64, full_scale=100), tone)
    tone *= np.exp(-2j * np.pi * 3 / 64 * np.arange(128))
    np.testing.assert_allclose(
        forwarded[:, 8:], response(design.relay, 64)[10] @ tone[:, 8:], atol=1e-5
    )
