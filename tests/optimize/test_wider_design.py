"""Designing beyond the paper's model."""

from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from ffrelay.model import metrics
from ffrelay.model.interference import Interferer
from ffrelay.optimize.goodput import choose, delivery
from ffrelay.optimize.ofdm_relay import ofdm_relay_rate
from support import paper_link
from wider import TERMS, wider_link

STRONG = {"source_power": 3000, "relay_power": 3000}


def check(design):
    assert design.source_power_used <= design.link.source_power
    assert design.relay_power_used <= design.link.relay_power
    return design


@pytest.mark.parametrize("seed", range(4))
def test_each_objective_wins_at_its_own_game(seed):
    link = wider_link(seed)
    mse, rate, ber = (
        check(ffrelay.design(link, objective, max_iterations=120))
        for objective in ("mse", "rate", "ber")
    )
    assert mse.sum_mse <= 1.005 * rate.sum_mse
    assert rate.sum_rate >= 0.995 * mse.sum_rate
    assert ber.predicted_ber <= 1.02 * mse.predicted_ber
    assert (mse.trace[-1], rate.trace[-1]) == pytest.approx((mse.sum_mse, rate.sum_rate))
    for timing in link.timings:
        assert replace(rate, timing=timing).sum_rate <= rate.sum_rate


@pytest.mark.parametrize("seed", range(8))
def test_loading_meets_its_target_on_every_stream(seed):
    link = wider_link(seed, **STRONG)
    design = check(ffrelay.design(link, "rate", target_ber=1e-3, max_iterations=40))
    assert (design.errors <= 1e-3 * design.bits).all()
    # Keeping the powers of the design for rate is the simple way, which loading must match.
    sinr_db = 10 * np.log10(ffrelay.design(link, "rate", max_iterations=40).sinr + 1e-9)
    simple = np.array([0, 1, 2, 4, 6, 8])[np.digitize(sinr_db, [6.9, 9.9, 16.7, 22.7, 28.6])]
    assert design.bits_per_symbol >= simple.sum()


@pytest.mark.parametrize("seed", [1, 2])
def test_goodput_keeps_its_margin_and_beats_loading_alone(seed):
    link = wider_link(seed, TERMS, **STRONG)
    design, for_rate = (ffrelay.design(link, x, max_iterations=60) for x in ("goodput", "rate"))
    lost, goodput = delivery(check(design).sinr / 10**0.1, design.bits, design.code)
    assert lost <= 0.1
    assert goodput >= delivery(for_rate.sinr / 10**0.1, *choose(for_rate.sinr)).goodput


@pytest.mark.parametrize("seed", range(3))
def test_a_start_is_never_made_worse(seed):
    earlier = ffrelay.design(wider_link(seed, TERMS), "rate", max_iterations=80)
    longer = earlier.link.replace(relay_taps=earlier.link.relay_taps + 2)
    later = check(ffrelay.design(longer, "rate", start=earlier, max_iterations=2))
    assert later.sum_rate >= earlier.sum_rate * (1 - 1e-12)


def test_beside_a_direct_path_the_relay_spends_only_what_helps():
    # With gain r, SNR = p (d + r)^2 / (1 + r^2): at most p (d^2 + 1), at r = 1 / d.
    link = ffrelay.Link([1], [1], relay_taps=1, source_power=160, relay_power=1e4, sd=[2])
    design = ffrelay.design(link, "rate", tolerance=1e-10)
    np.testing.assert_allclose(design.sinr, 50, rtol=1e-3)
    assert design.relay_power_used == pytest.approx(16 * 11 / 4, rel=1e-2)


def test_a_relay_that_is_too_late_for_the_prefix_falls_silent():
    sd = ffrelay.rayleigh_channel(1)[0] / 2
    link = paper_link(sd=sd, relay_delay=12, cp_length=2, relay_taps=2, **STRONG)
    design = ffrelay.design(link, "rate")
    gains = np.linalg.svd(np.fft.fft(sd, 16, axis=0))[1].ravel() ** 2
    assert design.sum_rate >= np.log2(1 + gains * 3000 / 32).sum()
    assert design.relay_power_used < 0.01 * link.relay_power


def test_a_direct_path_carries_streams_that_the_relay_cannot():
    link = paper_link(antennas=(2, 1, 1, 2), sd=np.eye(2)[None], **STRONG)
    assert ffrelay.design(link, "rate").sinr.min() > 10


def test_the_timing_finds_a_late_channel():
    plain = paper_link(relay_taps=2)
    late = plain.replace(sr=np.pad(plain.sr, ((9, 0), (0, 0), (0, 0))), cp_length=plain.cp_length)
    design = ffrelay.design(late, "rate")
    assert (design.timing, design.leakage_share) == (9, pytest.approx(0, abs=1e-9))
    assert design.sum_rate == pytest.approx(ffrelay.design(plain, "rate").sum_rate, rel=5e-3)


@pytest.mark.parametrize("level_db", [30, 70])
def test_the_relay_notches_an_interferer(level_db):
    jammer = Interferer(0.25, 0.02, level_db)
    link = ffrelay.Link([1], [1], 32, None, 12, **STRONG, relay_interference=jammer)
    gain = np.abs(metrics.response(ffrelay.design(link, "rate").relay, 32)).ravel()
    assert gain.argmin() == 8
    assert 20 * np.log10(np.median(gain) / gain[8]) > level_db - 20


@pytest.mark.parametrize("term", TERMS)
def test_what_is_derived_for_the_papers_model_refuses_any_other(term):
    link = wider_link(1, [term])
    for method in ("alternating", "sdp"):
        with pytest.raises(ffrelay.InputError, match=f"has {link.extensions[0]}: use method joint"):
            ffrelay.design(link, method=method)
    with pytest.raises(ffrelay.InputError, match="OFDM relay is derived for the paper's model"):
        ofdm_relay_rate(link)
