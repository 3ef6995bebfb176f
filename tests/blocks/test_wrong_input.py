"""Input of the wrong kind is named once, with its remedy; the right kind never is."""

import numpy as np
import pytest

import ffrelay
from flowgraphs import feed, through
from gnuradio import channels, gr
from support import convolve, gaussian, paper_link, random_link

RNG = np.random.default_rng(0)
DESIGN = ffrelay.design(paper_link(source_power=1e3, relay_power=1e3), modulation="16qam")
BYTES = RNG.integers(256, size=(1, 100_000), dtype=np.uint8)
SYMBOLS = np.exp(2j * np.pi * RNG.random((1, 32_000)))
NOISE = gaussian(RNG, 2, 30_000)
SHORTS = RNG.integers(-2000, 2000, (2, 120_000)).astype(np.int16).view(np.complex64)


def said(capsys, block, inputs):
    top, sinks = gr.top_block(), block.output_signature().min_streams()
    capsys.readouterr()
    if sinks:
        through(lambda: block, inputs, 3000)
    else:
        feed(top, block, inputs)
        top.run(3000)
    return capsys.readouterr().err.splitlines()


def arriving():
    x, _ = through(lambda: ffrelay.mimo_ofdm_modulator(DESIGN), SYMBOLS)
    for taps in (DESIGN.link.sr, DESIGN.relay, DESIGN.link.rd):
        x = convolve(taps, x)
    return x


CASES = {
    "packed": (lambda: ffrelay.qam_mapper(DESIGN), lambda: BYTES, "Unpack K Bits"),
    "packed after zeros": (
        lambda: ffrelay.qam_mapper("qpsk"),
        lambda: np.pad(BYTES, ((0, 0), (50_000, 0))),
        "Unpack K Bits",
    ),
    "a few packed": (lambda: ffrelay.qam_mapper("bpsk"), lambda: BYTES[:, :3], "Unpack K Bits"),
    "counted packed": (ffrelay.error_counter, lambda: [BYTES[0] & 1, BYTES[0]], "Unpack K Bits"),
    "late bits": (
        ffrelay.error_counter,
        lambda: [BYTES[0] & 1, np.roll(BYTES[0] & 1, 37)],
        "Skip Head (37) before input 1",
    ),
    "early bits": (
        ffrelay.error_counter,
        lambda: [BYTES[0] & 1, np.roll(BYTES[0] & 1, -5)],
        "Skip Head (5) before input 0",
    ),
    "inverted bits": (ffrelay.error_counter, lambda: [BYTES[0] & 1, ~BYTES[0] & 1], "Map"),
    "loud symbols": (
        lambda: ffrelay.mimo_ofdm_modulator(DESIGN),
        lambda: 2 * SYMBOLS,
        "Multiply Const (0.5)",
    ),
    "quiet estimates": (lambda: ffrelay.qam_demapper(DESIGN), lambda: SYMBOLS / 50, "Multiply"),
    "quiet samples": (lambda: ffrelay.mmse_receiver(DESIGN), lambda: arriving() / 99, "Multiply"),
    "late samples": (
        lambda: ffrelay.mmse_receiver(DESIGN),
        lambda: np.roll(arriving(), 10, axis=1),
        "Skip Head",
    ),
    "counts": (lambda: ffrelay.radio_relay(antennas=2), lambda: 900 * NOISE, "Multiply Const"),
    "real": (lambda: ffrelay.framed_receiver(DESIGN), lambda: NOISE.real + 0j, "Float To Complex"),
    "shorts, relay": (lambda: ffrelay.ff_relay(DESIGN), lambda: SHORTS, "IShort To Complex"),
    "shorts, channel": (lambda: ffrelay.mimo_channel([1]), lambda: SHORTS[:1], "IShort"),
    "shorts, model": (lambda: ffrelay.mimo_channel_model([1]), lambda: SHORTS[:1], "IShort"),
    "shorts, receiver": (lambda: ffrelay.framed_receiver(DESIGN), lambda: SHORTS, "IShort"),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CASES)
def test_wrong_input_is_named_once(capsys, name):
    make, inputs, remedy = CASES[name]
    (line,) = said(capsys, make(), inputs())
    assert remedy in line


def test_the_advance_of_two_stock_channel_models_is_named(capsys):
    samples = arriving()
    for _ in range(2):
        samples = [through(channels.channel_model, [row])[0][0] for row in samples]
    (line,) = said(capsys, ffrelay.mmse_receiver(DESIGN), samples)
    assert "Channel Model advances" in line


@pytest.mark.parametrize("seed", range(12))
def test_right_input_is_never_doubted(capsys, seed):
    modulation = ["bpsk", "qpsk", "16qam", "256qam"][seed % 4]
    design = ffrelay.design(random_link(seed), modulation=modulation, max_iterations=10)
    ffrelay.measure_ber(design, 200_000, seed)
    assert capsys.readouterr().err == ""


def test_constant_bits_and_unrelated_bits_are_not_doubted(capsys):
    corners, _ = through(lambda: ffrelay.qam_mapper(DESIGN), np.zeros((1, 8192), np.uint8))
    assert said(capsys, ffrelay.mimo_ofdm_modulator(DESIGN), corners) == []
    assert said(capsys, ffrelay.error_counter(), [BYTES[0] & 1, BYTES[0] >> 7]) == []
