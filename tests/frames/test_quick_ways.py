"""The nodes' quick ways give what the plain ways give."""

from unittest import mock

import numpy as np
import pytest

import ffrelay
from airs import arriving, built, decode, random_payloads
from ffrelay.dsp import compiled
from ffrelay.dsp.conditioning import Tuner, limit
from ffrelay.dsp.fec.codes import CODES, PacketCoder
from ffrelay.dsp.fec.soft_bytes import soft_bytes
from ffrelay.dsp.qam import Loading
from ffrelay.emulator.scene import Scene
from ffrelay.frames.format import FrameFormat
from ffrelay.frames.receiver import sync
from ffrelay.frames.receiver.channel_estimation import apply
from ffrelay.frames.receiver.first_pass import Slicer
from ffrelay.frames.receiver.tracking import Drift
from flowgraphs import feed, through
from gnuradio import blocks, gr
from support import gaussian, pieces, wait_for

SIZES = np.random.default_rng(0).choice([0, 1, 2, 4, 6, 8], (21, 2))


def noise(*shape):
    return gaussian(np.random.default_rng(shape), *shape).astype(np.complex64)


@pytest.fixture(scope="module")
def design():
    link = Scene(*ffrelay.rayleigh_channel(0), snr_db=25).ideal_link().replace(relay_taps=2)
    return ffrelay.design(link, "goodput")


@pytest.fixture
def both(monkeypatch):
    """Gives a function's result with the compiled kernels, and with NumPy's."""
    pytest.importorskip("numba")

    def run(function):
        with monkeypatch.context() as patch:
            patch.setattr(compiled, "load", lambda _: None)
            plain = function()
        assert all(map(compiled.load, ("conditioning", "grids", "soft")))
        return function(), plain

    return run


@pytest.mark.parametrize("runs", [1, 3, 6])
def test_soft_bits(both, runs):
    symbols, sinr = noise(6, SIZES.size), 30 * np.abs(noise(runs, SIZES.size))
    symbols[0, :9], sinr[0, 9:18] = np.nan, np.nan
    llrs = both(lambda: Loading(SIZES.ravel()).soften(symbols, sinr, exact=False))
    np.testing.assert_allclose(*llrs, rtol=1e-5, atol=1e-4, equal_nan=False)


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("symbols", [1, 9])
def test_deinterleaving(both, code, symbols):
    coder = PacketCoder(code, SIZES, 200, symbols=symbols)
    llrs = np.round(64 * noise(3, coder.length).real) / 64  # whose sums are exact
    np.testing.assert_array_equal(*both(lambda: coder.decode(llrs)))


def test_quantizing(both):
    llrs = noise(3, 999).real * np.float32([[1e-6], [5], [1e20]])
    llrs[:, :4] = np.nan, np.inf, -np.inf, 0
    fast, plain = both(lambda: soft_bytes(llrs, np.arange(999), 999))
    np.testing.assert_array_equal(fast, plain)
    assert (fast[:, :4] == [128, 255, 0, 128]).all()


def test_limiting(both):
    samples = 0.4 * noise(3000)
    samples[[5, 700, 701, 2999]] = np.nan, np.inf, 1e30j, -2
    (fast, count), (plain, expected) = both(lambda: (x := samples.copy(), limit(x, 1)))
    np.testing.assert_allclose(fast, plain, atol=1e-6, equal_nan=False)
    assert count == expected > 4
    assert np.abs(fast).max() <= 1


def test_the_detectors_sums(both):
    for pair in zip(*both(lambda: sync._step_sums(noise(2, 1013), 20)), strict=True):
        np.testing.assert_allclose(*pair, atol=1e-4)


@pytest.mark.parametrize("symbols", [1, 5])
def test_applying_matrices(both, symbols):
    matrices, grid = noise(3, 2, 4, symbols, 21), noise(2, 4, 5, 21)
    for result in both(lambda: apply(matrices, grid)):
        np.testing.assert_allclose(result, (matrices * grid).sum(axis=1), atol=1e-5)


def test_undoing_a_drift(both):
    drift, times = Drift(9 * noise(3, 5).real, np.array([0, 1e-4, -3e-4])), 300 * np.arange(5)

    def undone():
        drift.undo(grid := noise(2, 3, 5, 21), times, np.fft.fftfreq(21), noise(3, 5).imag)
        return grid

    np.testing.assert_allclose(*both(undone), atol=1e-4)


@pytest.mark.parametrize("symbols", [1, 5])
def test_comparing_with_the_nearest_points(both, symbols):
    grid, sinr = noise(2, 3, 5, 21), np.abs(noise(2, 3, symbols, 21))
    for pair in zip(*both(lambda: Slicer(SIZES).compare(grid, sinr)), strict=True):
        np.testing.assert_allclose(*pair, atol=1e-5)


def test_whole_frames(both, design):
    payloads = random_payloads([700, 700, 3, 1500])
    samples = arriving(design, payloads)
    samples *= np.exp(0.02j * np.arange(samples.shape[1]))
    for payload, fast, plain in zip(payloads, *both(lambda: decode(design, samples)), strict=True):
        assert (fast.payload, fast.position) == (plain.payload, plain.position)
        assert fast.payload == payload
        np.testing.assert_allclose(fast.symbols, plain.symbols, atol=1e-2)


@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
def test_cores_that_share_a_backlog_read_what_one_reads(design, code, monkeypatch):
    design = ffrelay.design(design.link, "goodput", code=code)
    payloads, read = random_payloads([1500] * 40), []
    samples = arriving(design, payloads)
    samples[:, 30_000:30_900] *= 1e10  # which must warn in no thread
    monkeypatch.setattr("ffrelay.frames.receiver.stream._SHARE", 2**14)
    for number in (1, 4):
        monkeypatch.setattr("ffrelay.dsp.cores.available_cores", lambda n=number: n)
        read.append(decode(design, samples))
    assert sum(frame.payload in payloads for frame in read[1]) >= 38
    for alone, shared in zip(*read, strict=True):
        assert (alone.payload, alone.position) == (shared.payload, shared.position)
        np.testing.assert_array_equal(alone.symbols, shared.symbols)


def test_a_tuner_is_exact_late_in_a_stream_however_that_is_cut():
    first, tuner = 10**9 + 7, Tuner(-0.013)
    whole, cut = np.ones((2, 2, 9000), np.complex64)
    tuner(whole, first)
    for piece in pieces(np.random.default_rng(0), 9000, 700):
        tuner(cut[:, piece], first + piece.start)
    np.testing.assert_array_equal(cut, whole)
    turns = -13 * (first + np.arange(9000, dtype=np.int64)) % 1000 / 1000
    np.testing.assert_allclose(whole[1], np.exp(2j * np.pi * turns), atol=1e-6)


def test_frames_built_together_are_those_built_alone(design):
    payloads = random_payloads([700, 700, 700, 0, 0, 1500, 700] * 5)

    def transmitter():
        block = ffrelay.framed_transmitter(design, full_scale=100)
        block.send(payloads)
        block.close()
        return block

    alone = built(design, payloads)
    np.testing.assert_allclose(through(transmitter, [])[0], alone, atol=1e-6)
    assert alone.shape[1] == sum(map(FrameFormat(design).duration, map(len, payloads)))


def test_a_backlog_is_read_to_its_end(design):
    payloads, got = random_payloads([1500] * 60), []
    top, receiver = gr.top_block(), ffrelay.framed_receiver(design, on_payload=got.append)
    feed(top, receiver, samples := arriving(design, payloads))
    ffrelay.run(top)
    assert (got, receiver.status()["samples"]) == (payloads, samples.shape[1])


def test_a_callback_that_raises_costs_no_earlier_pdu(design):
    def check(payload):
        assert payload != b"last"

    top, receiver = gr.top_block(), ffrelay.framed_receiver(design, on_payload=check)
    published = []
    receiver.message_port_pub = lambda _, message: published.append(message)
    top.msg_connect(receiver, "pdus", blocks.message_debug(), "store")
    feed(top, receiver, arriving(design, [b"first", b"second", b"last"]))
    with pytest.raises(AssertionError):
        ffrelay.run(top)
    assert len(published) == 2


@pytest.mark.parametrize("rate", [1e3, 1e5, 1e6])
def test_an_idle_transmitter_keeps_its_rate(design, rate, monkeypatch):
    """On a clock of our own."""
    clock = mock.Mock(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr("ffrelay.blocks.framed.transmitter.time", clock)
    top, block = gr.top_block(), ffrelay.framed_transmitter(design, idle_rate=rate)
    for port in range(2):
        top.connect((block, port), blocks.null_sink(8))
    top.start()
    wait_for(lambda: clock.now > 1)
    top.stop()
    top.wait()
    assert block.status()["samples"] == pytest.approx(rate * clock.now, rel=0.1)
