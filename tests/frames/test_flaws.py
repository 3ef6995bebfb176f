"""The receiver against the flaws of real front ends, each written out here."""

from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from airs import arriving, built, carried, decode, delivered, pad, random_payloads, receiver_of
from ffrelay.emulator.scene import Scene
from ffrelay.frames.packets import PROBE, TEST
from ffrelay.model.interference import Interferer
from gnuradio import blocks, channels, gr
from support import convolve, gaussian, pieces

SCENE = Scene(*ffrelay.rayleigh_channel(0), snr_db=25)
PAYLOADS = random_payloads([1500] * 4)


def quick_design(link, objective="goodput", **options):
    return ffrelay.design(link, objective, max_iterations=30, **options)


@pytest.fixture(scope="module")
def loaded():
    return quick_design(SCENE.ideal_link(), margin_db=3)


@pytest.fixture(scope="module")
def robust():
    return quick_design(SCENE.ideal_link(), "ber", modulation="16qam", code="1/2")


def times(x):
    return np.arange(x.shape[1])


def tone(x, subcarrier):
    return np.exp(2j * np.pi * subcarrier / 64 * times(x))


def noise(x, ports=2):
    return gaussian(np.random.default_rng(1), ports, x.shape[1])


def phase_noise(x, degrees=3):
    steps = np.random.default_rng(1).normal(0, np.radians(degrees) / 80**0.5, x.shape[1])
    return x * np.exp(1j * np.cumsum(steps))


def spur(x, level_db=0, subcarrier=10.5):
    return x + x.std() * 10 ** (level_db / 20) * np.outer([1, -1j], tone(x, subcarrier))


def wandering_dc(x):
    return x * tone(x, 1.3) + 0.3 * x.std() * (1 + np.cumsum(noise(x), axis=1) / 1e3)


def drifting_paths(x):
    """The antennas' signals turn into each other, by 0.3 radians in a frame."""
    angle = 1e-4 * times(x)
    return np.cos(angle) * x + 1j * np.sin(angle) * x[::-1]


FLAWS = {
    "phase noise": phase_noise,
    "weak spur": lambda x: spur(x, -20, -7.3),
    "strong spur": spur,
    "guard-band spur": lambda x: spur(x, 15, 30.5),
    "two spurs and an offset": lambda x: spur(spur(x * tone(x, -2.6), -5), -10, -20.2),
    "wandering DC": wandering_dc,
    "gain steps": lambda x: x * (1 + 0.12 * (times(x) // 2100 % 2)),
    "drifting paths": drifting_paths,
    "late echo": lambda x: x + 0.04 * np.roll(x, 25, axis=1),
    "tiny": lambda x: 1e-9 * x,
    "huge": lambda x: 1e9 * x,
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_design_loaded_for_goodput_withstands(loaded, flaw):
    samples = carried(loaded, pad(built(loaded, PAYLOADS), 1000, 0))
    assert delivered(loaded, FLAWS[flaw](samples)) == PAYLOADS


def test_an_interferer_costs_only_the_subcarriers_under_it(robust):
    samples = carried(robust, pad(built(robust, PAYLOADS), 1000, 0))
    taps = Interferer(10 / 64, 3 / 64, 3, 20).taps(2)
    frames = decode(robust, samples + samples.std() * convolve(taps, noise(samples, 1)))
    assert [frame.payload for frame in frames if frame.intact] == PAYLOADS
    levels = np.einsum("naa->n", frames[-1].noise).real
    assert robust.link.used[levels.argmax()] in (9, 10, 11)
    assert levels.max() > 100 * np.median(levels)


@pytest.mark.parametrize("fault", ["dead", "noisy"])
@pytest.mark.parametrize("antenna", [0, 1])
def test_one_bad_antenna_does_not_blind_the_other(fault, antenna):
    design = quick_design(SCENE.ideal_link().replace(streams=1), "ber", code="1/2")
    samples = arriving(design, PAYLOADS)
    samples[antenna] = 0 if fault == "dead" else 100 * samples.std() * noise(samples, 1)
    assert delivered(design, samples) == PAYLOADS


def stock_fading(count, seed):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    fading = channels.fading_model(8, 3e-5, False, 4, seed)
    top.connect(blocks.vector_source_c([1] * 64, True), blocks.head(8, count), fading, sink)
    top.run()
    return np.array(sink.data())


def test_frames_arrive_behind_the_stock_fading_model_as_if_it_stood_still(robust):
    payloads, link = random_payloads([1000] * 30), robust.link
    forwarded = convolve(robust.relay, convolve(link.sr, built(robust, payloads)))
    paths = np.array([convolve(link.rd[..., k : k + 1], forwarded[k : k + 1]) for k in range(2)])
    length = forwarded.shape[1] // len(payloads)
    moving = np.reshape([stock_fading(forwarded.shape[1], 7 * k) for k in range(4)], paths.shape)
    frozen = moving[..., length // 2 :: length].repeat(length, axis=2)
    hiss = np.sqrt(2 * link.destination_noise) * noise(forwarded)
    got = [delivered(robust, (paths * gains).sum(axis=0) + hiss) for gains in (frozen, moving)]
    assert len(got[1]) >= 0.9 * len(got[0]) > 20
    assert set(got[1]) <= set(payloads)


def test_uncoded_streams_are_told_apart_through_a_passing_fade():
    design = quick_design(
        replace(SCENE, sr=np.eye(2)[None], rd=np.eye(2)[None]).ideal_link(), "ber"
    )
    sent = built(design, PAYLOADS[:1])
    # The second stream's direction comes to lie on the first's, and leaves it again.
    apart, streams = np.linspace(1, -0.6, sent.shape[1]), arriving(design, PAYLOADS[:1])
    clean = convolve(design.relay, sent)
    mixed = np.array([clean[0] + 0.5 * np.exp(0.4j) * clean[1], apart * clean[1]])
    heard = mixed + 0.01 * mixed.std() * noise(streams)
    assert delivered(design, heard) == PAYLOADS[:1]


def test_a_channel_longer_than_the_prefix_is_received():
    link = replace(SCENE, snr_db=30).ideal_link().replace(relay_taps=12, cp_length=2)
    design = quick_design(link, margin_db=2)
    assert delivered(design, arriving(design, PAYLOADS)) == PAYLOADS


@pytest.mark.parametrize(("snr_db", "least"), [(3, 0.4), (15, 1.8), (25, 3.3)])
def test_goodput_with_all_overhead_charged(snr_db, least):
    design = quick_design(replace(SCENE, snr_db=snr_db).ideal_link())
    samples = arriving(design, random_payloads([1500] * 10))
    assert 8 * 1500 * len(delivered(design, samples)) / samples.shape[1] > least


def test_the_measured_sinr_is_the_models(loaded):
    frames = decode(loaded, carried(loaded, built(loaded, [bytes(1500)] * 12, PROBE)))
    measured = 1 / np.mean([1 / np.maximum(frame.sinr, 1e-9) for frame in frames], axis=0)
    predicted, carrying = loaded.sinr[loaded.link.used], loaded.bits[loaded.link.used] > 0
    loss = 10 * np.log10(predicted[carrying] / measured[carrying])
    assert abs(loss.mean()) < 0.25
    assert np.abs(loss).max() < 1
    assert not frames[0].sinr[~carrying].any()
    assert frames[0].symbols.shape[1:] == frames[0].sinr.shape == predicted.shape


def test_a_test_frames_sinr_is_true_even_when_it_is_lost(loaded):
    worse = replace(loaded, link=loaded.link.replace(relay_noise=30 * loaded.link.relay_noise))
    (frame,) = decode(loaded, carried(worse, built(loaded, [bytes(4000)], TEST)))
    strong = loaded.bits[loaded.link.used] >= 6
    loss = 10 * np.log10(worse.sinr[loaded.link.used][strong] / frame.sinr[strong])
    assert not frame.intact
    assert -0.3 < loss.mean() < 2


@pytest.mark.parametrize("longest", [300, 9000])
def test_second_chances_do_not_depend_on_the_cuts(loaded, longest):
    samples = arriving(loaded, random_payloads([900, 30, 900, 900] * 4))
    samples = spur(np.delete(samples, np.s_[9000:9700], axis=1)).astype(np.complex64)
    receiver, rng = receiver_of(loaded), np.random.default_rng(0)
    cuts = pieces(rng, samples.shape[1], longest)
    cut, whole = [x for piece in cuts for x in receiver(samples[:, piece])], decode(loaded, samples)
    assert sum(x.intact for x in whole) >= 13
    assert [(x.header, x.payload, x.position) for x in cut] == [
        (x.header, x.payload, x.position) for x in whole
    ]
    assert [x.evm for x in cut] == pytest.approx([x.evm for x in whole], rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_damage_makes_a_wrong_payload(loaded, seed):
    rng, payloads = np.random.default_rng(seed), random_payloads([300] * 8)
    samples = arriving(loaded, payloads)
    length = samples.shape[1] // 8
    # Each head but the first is followed by another frame's payload, or by rubbish.
    frames = samples.reshape(2, 8, length).copy()
    joint = rng.integers(600, length - 200)
    frames[:, 1:5, joint:] = frames[:, 2:6, joint:].copy()
    frames[:, 5:, joint : joint + 150] *= rng.choice([0, -1, 1e6, 1e12])
    for frame in decode(loaded, frames.reshape(2, -1)):
        assert not frame.intact or frame.payload == payloads[frame.header.counter]
