"""The blocks of the ideal link, each alone under the real scheduler."""

import numpy as np
import pmt
import pytest

import ffrelay
from duplex import with_loop
from flowgraphs import feed, messages, tag, through
from gnuradio import blocks, filter, gr
from support import convolve, gaussian, paper_link, random_design, random_link

RNG = np.random.default_rng(0)
TAPS = gaussian(RNG, 5, 3, 2)
SMALL = random_design(paper_link(unused=[0, 8]), modulation="16qam")
WIDE = random_design(paper_link(subcarriers=256, unused=[0]), modulation="64qam")
LOADED = ffrelay.design(paper_link(source_power=2000, relay_power=2000), "rate", target_ber=1e-3)
LOOPED = ffrelay.design(with_loop(paper_link(), 40), max_iterations=3)


def samples(*shape):
    return gaussian(np.random.default_rng(1), *shape).astype(np.complex64)


def bits(count):
    return np.random.default_rng(2).integers(2, size=(1, count), dtype=np.uint8)


CASES = {
    "relay": (lambda: ffrelay.ff_relay(TAPS), samples(2, 3001)),
    "full-duplex relay": (lambda: ffrelay.full_duplex_relay(LOOPED, 3), samples(2, 3001)),
    "poor canceller": (
        lambda: ffrelay.full_duplex_relay(LOOPED, 3, canceller_error_db=-40),
        samples(2, 3001),
    ),
    "radio relay": (
        lambda: ffrelay.radio_relay(SMALL, 0.013, full_scale=100),
        samples(2, 3001) + 0.5,
    ),
    "channel": (lambda: ffrelay.mimo_channel(TAPS, 0.5, 3), samples(2, 3001)),
    "channel model": (lambda: ffrelay.mimo_channel_model(TAPS), samples(2, 3001)),
    "modulator": (lambda: ffrelay.mimo_ofdm_modulator(SMALL), samples(1, 28 * 131)),
    "wide modulator": (lambda: ffrelay.mimo_ofdm_modulator(WIDE), samples(1, 510 * 9)),
    "receiver": (lambda: ffrelay.mmse_receiver(SMALL), samples(2, 23 * 131)),
    "wide receiver": (lambda: ffrelay.mmse_receiver(WIDE), samples(2, 263 * 9)),
    "mapper": (lambda: ffrelay.qam_mapper("64qam"), bits(6 * 501)),
    "loaded mapper": (lambda: ffrelay.qam_mapper(LOADED), bits(LOADED.bits_per_symbol * 21)),
    "demapper": (lambda: ffrelay.qam_demapper(SMALL), samples(1, 28 * 31)),
    "loaded demapper": (lambda: ffrelay.qam_demapper(LOADED), samples(1, 32 * 21)),
}


@pytest.mark.parametrize("name", CASES)
def test_output_and_tags_do_not_depend_on_the_cuts(name):
    make, inputs = CASES[name]
    tags = {0: [tag(offset, f"at {offset}") for offset in (0, 77, inputs.shape[1] - 1)]}
    whole, whole_tags = through(make, inputs, tags=tags)
    assert whole.any()
    assert [len(found) for found in whole_tags] == [3] * len(whole)
    for most in (7, 200) if name != "channel model" else (64, 200):
        cut, cut_tags = through(make, inputs, most, tags)
        # GNU Radio's own filters round by alignment; ours do not.
        np.testing.assert_allclose(cut, whole, rtol=0, atol=1e-5 * (name == "channel model"))
        assert cut_tags == whole_tags


@pytest.mark.parametrize("kind", ["ff_relay", "mimo_channel", "mimo_channel_model"])
@pytest.mark.parametrize("count", [1, 13, 20_003])
def test_filters_give_the_whole_convolution(kind, count):
    x = samples(2, count)
    y, _ = through(lambda: getattr(ffrelay, kind)(TAPS), x)
    np.testing.assert_allclose(y, convolve(TAPS, x), atol=1e-4)


def test_the_relay_equals_gnu_radios_fir_filter():
    x, taps = samples(1, 5000), TAPS[:, 0, 0]
    stock, _ = through(lambda: filter.fir_filter_ccc(1, taps.tolist()), x)
    np.testing.assert_allclose(through(lambda: ffrelay.ff_relay(taps), x)[0], stock, atol=1e-5)


@pytest.mark.parametrize("kind", ["ff_relay", "mimo_channel", "mimo_channel_model"])
def test_filters_keep_tags_in_place_and_single(kind):
    tags = {
        0: [tag(5, "both"), tag(9, "twice"), tag(9, "twice")],
        1: [tag(5, "both"), tag(99, "one")],
    }
    _, found = through(lambda: getattr(ffrelay, kind)(TAPS), samples(2, 100), tags=tags)
    assert found == [[(5, "both"), (9, "twice"), (9, "twice"), (99, "one")]] * 3


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("modulator", 28 * 3, 23 * 3),
        ("receiver", 23 * 3, 28 * 3),
        ("mapper", 6 * 7, 7),
        ("demapper", 33, 4 * 33),
        ("loaded mapper", LOADED.bits_per_symbol * 2, 64),
    ],
)
def test_tags_follow_their_symbol(name, before, after):
    make, inputs = CASES[name]
    _, found = through(make, inputs, tags={k: [tag(before, "x")] for k in range(len(inputs))})
    assert found == [[(after, "x")]] * len(found)


@pytest.mark.parametrize(
    "link",
    [
        *map(random_link, range(6)),
        paper_link(subcarriers=4, relay_taps=9),
        paper_link(subcarriers=8192),
    ],
    ids=repr,
)
def test_ofdm_blocks_against_numpy(link):
    design, size, prefix, used = random_design(link), link.subcarriers, link.cp_length, link.used
    symbols = samples(3, len(used), link.streams)
    spectrum = np.zeros((link.source_antennas, 3, size), complex)
    spectrum[..., used] = np.einsum("nas,tns->atn", design.precoders[used], symbols)
    expected = np.fft.ifft(spectrum, norm="ortho")[..., np.arange(-prefix, size) % size]
    sent, _ = through(lambda: ffrelay.mimo_ofdm_modulator(design), symbols.reshape(1, -1))
    np.testing.assert_allclose(sent, expected.reshape(len(sent), -1), atol=1e-4)

    y = samples(link.destination_antennas, 3, size + prefix)
    spectrum = np.fft.fft(y[..., prefix:], norm="ortho")[..., used]
    got, _ = through(lambda: ffrelay.mmse_receiver(design), y.reshape(len(y), -1))
    expected = np.einsum("nsa,atn->tns", design.equalizers[used], spectrum)
    np.testing.assert_allclose(got[0], expected.ravel(), atol=1e-4)


@pytest.mark.parametrize("kind", ["mimo_channel", "mimo_channel_model"])
def test_noise_is_independent_between_antennas_and_seeds(kind):
    silence = np.zeros((2, 100_000), np.complex64)
    noise = np.vstack(
        [through(lambda n=seed: getattr(ffrelay, kind)(TAPS, 2, n), silence)[0] for seed in (0, 1)]
    )
    np.testing.assert_allclose(noise @ noise.conj().T / 100_000, 2 * np.eye(6), atol=0.07)


def test_the_channel_models_offsets():
    time, tags = np.arange(20_000), {0: [tag(10_010, "x")]}
    tone = np.exp(2j * np.pi * 0.05 * time)[None]
    y, found = through(lambda: ffrelay.mimo_channel_model([1], 0, 0, 0.01, 1.001), tone, tags=tags)
    assert y.shape == (1, round(20_000 / 1.001))
    assert found == [[(10_000, "x")]]
    frequency = np.angle(np.vdot(y[0, :-1], y[0, 1:])) / (2 * np.pi)
    assert frequency == pytest.approx(0.05 * 1.001 + 0.01, abs=2e-6)


@pytest.mark.parametrize("most", [9, 10**6])
def test_the_error_counter_reports_on_time_and_at_the_end(most):
    sent = bits(2500)[0]
    got = sent.copy()
    got[[0, 999, 1000, 2499]] ^= 1
    top, counter, debug = gr.top_block(), ffrelay.error_counter(1000), blocks.message_debug()
    feed(top, counter, [np.append(sent, sent), got])
    top.msg_connect(counter, "report", debug, "store")
    top.run(most)
    reports = [pmt.to_python(message) for message in messages(debug)]
    assert [(x["bits"], x["errors"], x["recent_ber"]) for x in reports] == [
        (1000, 2, 0.002),
        (2000, 3, 0.001),
        (2500, 4, 0.002),
    ]
    assert counter.ber() == reports[-1]["ber"] == 4 / 2500


def test_the_bit_source_is_exact_fair_and_independent_of_the_cuts():
    whole, cut = (
        through(lambda: ffrelay.bit_source(600_001, 4), [], most)[0] for most in (None, 999)
    )
    np.testing.assert_array_equal(whole, cut)
    assert whole.shape == (1, 600_001)
    assert whole.mean() == pytest.approx(0.5, abs=0.003)
