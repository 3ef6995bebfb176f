"""The flowgraph with a loop and in half duplex, against the prediction."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from duplex import with_loop
from ffrelay.cli import main
from ffrelay.model.prediction import predict
from flowgraphs import through
from support import ROOT, convolve, gaussian, paper_link, random_design
from wider import wider_link


def assert_agrees(design):
    found = ffrelay.measure_ber(design, 20_000 * design.bits_per_symbol, meters=True)
    for measured, predicted in (
        (found.sum_mse, design.sum_mse),
        (found.source_power, design.source_power_used),
        (found.relay_power, design.relay_power_used),
    ):
        assert measured.value == pytest.approx(predicted, 1e-5, 4 * measured.standard_error)
    assert found.ber == pytest.approx(
        design.predicted_ber, abs=5 * (design.predicted_ber / found.bits) ** 0.5
    )
    assert not found.howled


@pytest.mark.parametrize(
    "options",
    [
        {"antennas": "2x4x2x2", "relay_taps": 8},
        {"antennas": "1x2x3x1", "relay_delay": 4, "direct_gain_db": -10},
        {"antennas": "2x3x2x3", "relay_interference": ffrelay.Interferer(0.2, 0.1, 10)},
        {"antennas": 2, "relay_taps": 1, "unused": [0, 7, 8]},
    ],
    ids=str,
)
def test_an_exact_canceller_gives_the_prediction(options):
    levels = {"transmit_noise_db": -25, "receive_noise_db": -35}
    link = with_loop(ffrelay.draw_link(snr_db=12, **options), 40, **levels)
    design = ffrelay.design(link, max_iterations=10)
    assert design.sum_mse > 1.05 * design.on(link.replace(loop=None)).sum_mse
    assert_agrees(design)


@pytest.mark.parametrize("terms", [[], ["sd"], ["sd", "destination_interference", "relay_delay"]])
def test_half_duplex_gives_the_prediction(terms):
    link = wider_link(len(terms), terms).replace(duplex="half")
    assert_agrees(ffrelay.design(link, max_iterations=10))


def test_the_receiver_combines_two_slots_that_were_sent_apart():
    sd = gaussian(np.random.default_rng(0), 2, 1, 2)
    sr, rd = ffrelay.rayleigh_channel(0, "2x2x2x1")
    link = ffrelay.Link(sr, rd, sd=sd, duplex="half", source_power=1e7, relay_power=1e7)
    design = ffrelay.design(link, max_iterations=10)
    assert link.streams == 2  # on one antenna, so neither slot would do alone
    symbols = gaussian(np.random.default_rng(1), 1, 32 * 5).astype(np.complex64)
    x, _ = through(lambda: ffrelay.mimo_ofdm_modulator(design), symbols)
    slots = [convolve(sd, x), convolve(rd, convolve(design.relay, convolve(sr, x)))]
    estimates, _ = through(lambda: ffrelay.mmse_receiver(design), np.vstack(slots))
    np.testing.assert_allclose(estimates, symbols, atol=0.01)


@pytest.fixture(scope="module")
def design():
    link = with_loop(paper_link(source_power=1000, relay_power=1000), 40)
    return ffrelay.design(link, max_iterations=20)


def test_a_design_meets_the_loop_of_the_link_that_it_runs_on(design):
    blind = ffrelay.design(design.link.replace(loop=None), max_iterations=20)
    weak = with_loop(design.link, 30)
    found = ffrelay.measure_ber(blind, 300_000, link=weak, meters=True)
    expected = predict(blind, weak).sum_mse
    assert found.sum_mse.value == pytest.approx(expected, rel=0.01)
    assert expected > 1.1 * blind.sum_mse
    assert ffrelay.measure_ber(blind, 1000, link=with_loop(design.link, 80)).howled


def test_a_fair_canceller_gives_about_the_prediction_over_its_draws(design):
    inexact = design.on(with_loop(design.link, 40, canceller_error_db=-35))
    assert inexact.sum_mse > 1.1 * design.sum_mse
    runs = [ffrelay.measure_ber(inexact, 50_000, seed, meters=True) for seed in range(12)]
    assert np.mean([x.sum_mse.value for x in runs]) == pytest.approx(inexact.sum_mse, rel=0.06)


@pytest.mark.parametrize("options", [{"meters": True}, {"packet_bytes": 50}])
def test_a_howl_is_said_once_and_marked(design, options, caplog, capsys):
    link = with_loop(design.link, 40, canceller_error_db=0)
    found = ffrelay.measure_ber(design, 100_000, link=link, **options)
    assert found.howled
    assert found.ber == pytest.approx(0.5, abs=0.05)
    assert np.isfinite([*found.sum_mse, *found.relay_power] if found.sum_mse else 0).all()
    assert caplog.text.count("the relay howls") == 1
    assert "Multiply Const" not in capsys.readouterr().err


def test_the_command_reports_a_howl(capsys):
    # The mean gain round the loop is below 1, but at some frequency its echoes add in phase.
    loop = ffrelay.Loop(np.full(8, 8**-0.5), -np.inf, -np.inf, canceller_error_db=-1)
    link = ffrelay.Link([1], [1], relay_taps=1, relay_delay=1, loop=loop)
    replace(random_design(link), relay=np.ones((1, 1, 1))).save("poor.npz")
    assert main(["ber", "poor.npz", "--bits", "1000", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["howled"] is True
    assert main(["ber", "poor.npz", "--bits", "1000"]) == 0
    assert "The relay howled" in capsys.readouterr().out


def test_the_manuals_example_of_rounding_prints_what_it_shows(capsys):
    page = (ROOT / "docs/full-duplex.md").read_text()
    code, shown = (re.search(rf"```{kind}\n(.*?)```", page, re.S)[1] for kind in ("python", "text"))
    exec(code, {})
    found, expected = (
        np.array(re.findall(r"\d+", text), int).reshape(3, 3)
        for text in (capsys.readouterr().out, shown)
    )
    # The coarsest rounding depends on the search's last digits, which differ between machines.
    np.testing.assert_allclose(found[:2], expected[:2], atol=1)
    np.testing.assert_allclose(found[2], expected[2], atol=7)
    assert found[2, 1] < found[1, 1]
