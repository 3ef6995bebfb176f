"""The blocks of the wider model, and the ideal link with a timing."""

import numpy as np
import pytest

import ffrelay
from flowgraphs import clean_design, ideal_link, running, tag, through
from gnuradio import blocks, gr
from support import convolve, gaussian, paper_link, random_design, wait_for


def samples(*shape):
    return gaussian(np.random.default_rng(1), *shape).astype(np.complex64)


def late_design(delay, **options):
    """A design that errs unless the window is ``delay`` samples late."""
    design = clean_design(relay_delay=delay, cp_length=7, **options)
    assert design.timing == delay
    return design


@pytest.mark.parametrize("most", [None, 5])
@pytest.mark.parametrize(("size", "timing"), [(16, 3), (16, 30), (256, 9)])
def test_the_receiver_takes_its_window_late(size, timing, most):
    design = random_design(paper_link(subcarriers=size, relay_delay=30, cp_length=4), timing=timing)
    x, length = samples(2, 9 * (size + 4) + timing), size + 4
    windows = x[:, timing:].reshape(2, 9, length)[..., 4:]
    expected = np.einsum("nsa,akn->kns", design.equalizers, np.fft.fft(windows, norm="ortho"))
    (output,), _ = through(lambda: ffrelay.mmse_receiver(design), x, most)
    np.testing.assert_allclose(output, expected.ravel(), atol=1e-5)
    # Without the samples after the last symbol, zeros stand in for them.
    cut, _ = through(lambda: ffrelay.mmse_receiver(design), x[:, :-timing], most)
    x[:, -timing:] = 0
    np.testing.assert_array_equal(cut, through(lambda: ffrelay.mmse_receiver(design), x)[0])


@pytest.mark.parametrize("tagged", [False, True])
@pytest.mark.parametrize("hop", ["mimo_channel", "mimo_channel_model"])
@pytest.mark.parametrize("delay", [1, 12, 23, 60])
def test_every_bit_and_tag_arrives_in_its_place(delay, hop, tagged):
    design, rng = late_design(delay, modulation="16qam"), np.random.default_rng(delay)
    bits = rng.integers(2, size=128 * 40 + 37 * tagged).tolist()
    places = sorted({0, len(bits) - 1, *rng.integers(len(bits), size=50).tolist()}) * tagged
    source = blocks.vector_source_b(bits, False, 1, [tag(place, "x") for place in places])
    top, sink = gr.top_block(), blocks.vector_sink_b()
    chain = ideal_link(top, design, getattr(ffrelay, hop))
    top.connect(source, ffrelay.qam_mapper(design), chain[0])
    top.connect(chain[-1], ffrelay.qam_demapper(design), sink)
    ffrelay.run(top)
    assert sink.data() == bits
    assert sorted(x.offset for x in sink.tags()) == places


def test_the_receiver_stays_in_step_when_the_timing_changes():
    first, top, counter = late_design(5), gr.top_block(), ffrelay.error_counter(20_000)
    modulator, _, relay, _, receiver = ideal_link(top, first)
    mapper, demapper = ffrelay.qam_mapper(first), ffrelay.qam_demapper(first)
    pace = blocks.throttle(1, 2e6)
    top.connect(ffrelay.bit_source(), pace, mapper, modulator)
    top.connect(receiver, demapper, (counter, 1))
    top.connect(pace, (counter, 0))
    with running(top):
        for design in (late_design(50), late_design(0), late_design(9, subcarriers=40), first):
            relay.set_taps(design)
            for block in (receiver, modulator, mapper, demapper):
                block.set_design(design)
            due = counter.bits() + 300_000
            assert wait_for(lambda due=due: counter.bits() > due and counter.recent_ber() == 0)


def test_the_relay_keeps_its_delay_under_plain_taps():
    design, x = random_design(paper_link(relay_delay=3)), samples(2, 500)
    relay = ffrelay.ff_relay(design)
    relay.set_taps(2 * design.relay)
    np.testing.assert_array_equal(relay.taps(), 2 * design.relay)
    output, _ = through(lambda: relay, x)
    np.testing.assert_allclose(output[:, 3:], convolve(2 * design.relay, x)[:, :-3], atol=1e-5)


def test_the_direct_path_adds_and_passes_each_tag_once():
    taps, x = gaussian(np.random.default_rng(0), 4, 2, 3), samples(5, 1003)
    tags = {port: [tag(7, "both ways")] for port in range(5)}
    output, found = through(lambda: ffrelay.direct_path(taps), x, 50, tags)
    np.testing.assert_allclose(output, x[:2] + convolve(taps, x[2:]), atol=1e-5)
    assert found == [[(7, "both ways")]] * 2
    without = random_design(paper_link(antennas="3x2x2"))
    np.testing.assert_array_equal(through(lambda: ffrelay.direct_path(without), x)[0], x[:2])


def test_interference_has_its_covariance_however_it_is_cut():
    taps, x = gaussian(np.random.default_rng(0), 3, 2, 2), samples(2, 50_000)
    added = through(lambda: ffrelay.add_interference(taps, 2, 1), x)[0] - x
    for lag in range(3):
        expected = np.einsum("lai,lbi->ab", taps[lag:], taps[: 3 - lag].conj())
        measured = added[:, lag:] @ added[:, : 50_000 - lag].conj().T / 50_000
        np.testing.assert_allclose(measured, expected, atol=0.15)
    cut = through(lambda: ffrelay.add_interference(taps, 2, 1), x[:, :999], 7)[0] - x[:, :999]
    np.testing.assert_array_equal(cut, added[:, :999])
    np.testing.assert_array_equal(through(lambda: ffrelay.add_interference(None, 2), x)[0], x)


def test_interference_is_there_at_once_and_owes_nothing_to_the_noise_of_its_seed():
    silence = np.zeros((1, 2000), np.complex64)
    late = np.r_[np.zeros(1500), 1]
    added = through(lambda: ffrelay.add_interference(late, 1, 5), silence)[0]
    noise = through(lambda: ffrelay.mimo_channel([1], 1, 5), silence)[0]
    assert np.var(added[:, :1000]) == pytest.approx(1, rel=0.15)
    assert np.abs(np.correlate(added[0], noise[0], "full")).max() < 300


@pytest.mark.parametrize(
    "terms",
    [
        {"destination_interference": ffrelay.Interferer(0.1, 0.005, 50)},
        {"relay_delay": 13, "cp_length": 2},
    ],
)
def test_the_receiver_raises_no_false_alarm(terms, capsys):
    design = ffrelay.design(paper_link(**terms), max_iterations=10)
    ffrelay.measure_ber(design, 100_000)
    assert capsys.readouterr().err == ""
