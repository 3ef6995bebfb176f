"""The relay that hears itself, against the closed loop run sample by sample."""

from bisect import bisect
from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from duplex import closed_loop, filtered, loop_link, with_loop
from ffrelay.dsp.full_duplex import FullDuplexRelay, Recursion
from ffrelay.model.closed_loop import canceller_error, close_loop
from flowgraphs import running, through
from gnuradio import blocks, gr
from support import gaussian, paper_link, random_design, wait_for

SEEDS = np.random.SeedSequence(5)
NOISELESS = {"transmit_noise_db": -np.inf, "receive_noise_db": -np.inf}


def changed(design, **levels):
    return design.link.replace(loop=replace(design.link.loop, **levels))


def any_shape(seed):
    link = loop_link(seed, [])
    return random_design(link.replace(loop=ffrelay.Loop(link.loop.taps, **NOISELESS)), seed)


def by_samples(design, link, heard, errors=None):
    """u for what is ``heard``, (antenna, time), with the canceller that seed 5 draws."""
    canceller = link.loop.taps - canceller_error(link.loop, SEEDS)
    errors = np.zeros((link.relay_outputs, heard.shape[1]), complex) if errors is None else errors
    columns = (x.T[..., None].astype(complex) for x in (heard, errors))
    return closed_loop(link, design.relay, *columns, canceller)[..., 0].T


def sent(design, link, heard, most=None):
    heard = heard.astype(np.complex64)
    return through(lambda: ffrelay.full_duplex_relay(design, 5, link=link), heard, most)[0]


@pytest.fixture(scope="module")
def design():
    return ffrelay.design(with_loop(paper_link(), 40), max_iterations=10)


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("seed", range(5))
def test_it_equals_the_closed_loop_on_random_shapes(seed):
    design = any_shape(seed)
    heard = gaussian(np.random.default_rng(seed), design.link.relay_inputs, 300)
    # The worst canceller that it can stand, so that much goes round the loop.
    links = (changed(design, canceller_error_db=x) for x in range(30, -80, -3))
    link = next(x for x in links if not close_loop(design, x, SEEDS).howls)
    expected = by_samples(design, link, heard)
    opened = by_samples(design, changed(design, canceller_error_db=-np.inf), heard)
    assert abs(expected - opened).max() > 0.1 * abs(expected).max()
    np.testing.assert_allclose(sent(design, link, heard), expected, atol=1e-4 * abs(expected).max())


def test_the_transmitters_noise_leaves_at_once_and_goes_round_the_loop(design):
    link = changed(design, receive_noise_db=-np.inf, canceller_error_db=-35)
    heard, closed = gaussian(np.random.default_rng(0), 2, 300), close_loop(design, link, SEEDS)

    def run(closed):
        outputs = np.empty((2, 300), np.complex64)
        FullDuplexRelay(closed, np.random.SeedSequence(1))(heard.astype(np.complex64), outputs)
        return outputs

    errors = run(closed._replace(relay=0 * closed.relay, feedback=None))
    assert np.mean(abs(errors) ** 2) == pytest.approx(closed.noise.transmit, rel=0.15)
    np.testing.assert_allclose(
        run(closed), by_samples(design, link, heard, errors) + errors, atol=1e-4
    )


def test_the_noises_follow_the_power_that_an_inexact_loop_settles_at(design):
    links = (changed(design, receive_noise_db=-25, canceller_error_db=x) for x in range(0, -60, -3))
    link = next(x for x in links if not close_loop(design, x, SEEDS).howls)
    noise, rng = close_loop(design, link, SEEDS).noise, np.random.default_rng(0)
    symbols = np.exp(2j * np.pi * rng.random((16, link.streams, 4000)))
    source = np.tile(np.fft.ifft(design.precoders @ symbols, axis=0, norm="ortho"), (12, 1, 1))
    heard = filtered(link.sr, source)
    heard += (link.relay_noise + noise.receive) ** 0.5 * gaussian(rng, *heard.shape)
    canceller = link.loop.taps - canceller_error(link.loop, SEEDS)
    errors = noise.transmit**0.5 * gaussian(rng, *heard.shape)
    u = closed_loop(link, design.relay, heard, errors, canceller)
    power, echo = (np.mean(abs(x[-16:]) ** 2) for x in (u, filtered(link.loop.taps, u)))
    assert 2 * power * link.relay_window > 1.2 * design.relay_power_used
    assert noise.transmit == pytest.approx(10**-3 * power, rel=0.03)
    assert noise.receive == pytest.approx(10**-2.5 * echo, rel=0.03)


def test_the_cancellers_error_has_the_stated_energy(design):
    loop = replace(design.link.loop, canceller_error_db=-37)
    error = canceller_error(loop, SEEDS)
    assert np.linalg.norm(error) / np.linalg.norm(loop.taps) == pytest.approx(10 ** (-37 / 20))


@pytest.mark.parametrize("seed", range(6))
def test_it_howls_from_where_the_closed_loop_grows(seed):
    design = any_shape(seed)
    links = [changed(design, canceller_error_db=x) for x in range(-60, 40)]
    first = bisect(links, False, key=lambda link: close_loop(design, link, SEEDS).howls)
    click = np.pad(np.ones((design.link.relay_inputs, 1)), ((0, 0), (0, 599)))
    for link, grows in ((links[first - 1], False), (links[first], True)):
        echoes = abs(by_samples(design, link, click)) ** 2
        assert (echoes[:, 400:].sum() > echoes[:, 200:400].sum()) == grows


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("error_db", [-10, 60])
def test_a_howl_is_said_once_is_finite_and_does_not_depend_on_the_cuts(design, error_db, capsys):
    link, heard = changed(design, canceller_error_db=error_db), np.ones((2, 2000))
    whole = sent(design, link, heard)
    assert capsys.readouterr().err.count("the relay howls") == 1
    budget = link.relay_power / link.relay_window
    assert 30 * budget < np.mean(abs(whole[:, -500:]) ** 2) < 250 * budget
    np.testing.assert_array_equal(sent(design, link, heard, most=37), whole)


@pytest.mark.usefixtures("either_kernels")
def test_the_clipped_samples_are_those_that_go_round_the_loop():
    rng = np.random.default_rng(0)
    taps, u = np.pad(gaussian(rng, 7, 3, 3) / 4, ((2, 0), (0, 0), (0, 0))), gaussian(rng, 3, 60)
    recursion, found = Recursion(3), u.astype(np.complex64)
    recursion.set_taps(taps, limit=2)
    recursion(found)
    for now in range(60):
        x = u[:, now] + sum(tap @ u[:, now - lag] for lag, tap in enumerate(taps[: now + 1]))
        u[:, now] = x.real.clip(-2, 2) + 1j * x.imag.clip(-2, 2)
    assert (abs(u.real) == 2).sum() > 20
    np.testing.assert_allclose(found, u, atol=1e-4)


def test_a_long_stream_does_not_depend_on_the_cuts(design):
    link = changed(design, canceller_error_db=-40)
    heard = gaussian(np.random.default_rng(0), 2, 150_000).astype(np.complex64)
    whole, cut = np.empty((2, *heard.shape), np.complex64)
    one, other = (
        FullDuplexRelay(close_loop(design, link, SEEDS), np.random.SeedSequence(1)) for _ in "12"
    )
    one(heard, whole)
    for part in (slice(0, 1), slice(1, 70_001), slice(70_001, None)):
        other(heard[:, part], cut[:, part])
    np.testing.assert_array_equal(cut, whole)


def test_it_follows_changes_and_stops_howling(design, capsys):
    top, relay, probe = gr.top_block(), ffrelay.full_duplex_relay(design), blocks.probe_signal_c()
    for port, sink in enumerate((probe, blocks.null_sink(8))):
        top.connect(blocks.null_source(8), (relay, port))
        top.connect((relay, port), sink)
    longer = ffrelay.design(with_loop(paper_link(relay_taps=9), 30), max_iterations=3)
    with running(top):
        relay.change("canceller_error_db", 0)
        wait_for(lambda: abs(probe.level()) > 20)
        relay.change("design", longer)
        assert relay.howls()
        relay.change("canceller_error_db", -60)
        wait_for(lambda: abs(probe.level()) < 1)
        relay.change("design", ffrelay.design(paper_link(), max_iterations=1))
        wait_for(lambda: probe.level() == 0)
        wider = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel(0, 3)), max_iterations=1)
        relay.change("design", wider)
        relay.change("seed", -1)
    said = capsys.readouterr().err
    for words in ("relay howls", "stopped howling", "kept its design", "kept its seed"):
        assert said.count(words) == 1, said
