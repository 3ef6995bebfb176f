"""Designing for goodput, and loading for measured SINRs."""

import itertools

import numpy as np
import pytest

import ffrelay
from ffrelay.model.coding import FAMILIES
from ffrelay.optimize.bit_loading import NothingToLoad
from ffrelay.optimize.goodput import QualityCost, choose, delivery
from ffrelay.optimize.objective import JointObjective
from support import paper_link, random_design, random_link


def promised(design):
    return delivery(design.sinr / 10 ** (design.margin_db / 10), design.bits, design.code)


@pytest.mark.parametrize("seed", range(4))
def test_a_design_keeps_its_budgets_and_its_margin_and_beats_loading_alone(seed):
    link = random_link(seed, source_power=600, relay_power=600)
    design, for_rate = ffrelay.design(link, "goodput"), ffrelay.design(link, "rate")
    assert design.source_power_used <= link.source_power
    assert design.relay_power_used <= link.relay_power
    assert (design.objective, design.margin_db) == ("goodput", 1.5)
    lost, goodput = promised(design)
    assert lost <= 0.1
    assert goodput == pytest.approx(design.trace[-1])
    alone = delivery(for_rate.sinr / 10**0.15, *choose(for_rate.sinr)).goodput
    assert alone <= goodput < for_rate.sum_rate


def test_a_margin_costs_goodput_and_the_code_is_the_best_unless_given():
    link = paper_link(source_power=1000, relay_power=1000)
    tight, safe = (ffrelay.design(link, "goodput", margin_db=x) for x in (0, 4))
    assert promised(safe).goodput < 0.9 * promised(tight).goodput
    assert delivery(safe.sinr, safe.bits, safe.code).packet_error_rate < 1e-5
    for code in FAMILIES["convolutional"]:
        fixed = ffrelay.design(link, "goodput", margin_db=0, code=code)
        assert fixed.code == code
        assert promised(fixed).goodput <= promised(tight).goodput


@pytest.mark.parametrize("method", ["joint", "scalar_af", "no_relay"])
def test_ldpc_takes_its_best_rate_and_beats_the_convolutional_code(method):
    link = paper_link(source_power=1000, relay_power=1000, sd=ffrelay.rayleigh_channel(5)[0])
    old, new = (ffrelay.design(link, "goodput", method, code=x) for x in (None, "ldpc"))
    assert old.code in FAMILIES["convolutional"]
    assert new.code in FAMILIES["ldpc"]
    assert promised(new).packet_error_rate <= 0.1
    assert 1.05 * promised(old).goodput < promised(new).goodput < new.sum_rate
    lowest = ffrelay.design(link, "goodput", method, code="ldpc-1/2")
    assert lowest.code == "ldpc-1/2"
    assert promised(lowest).goodput < promised(new).goodput


def test_a_start_never_loses_goodput():
    earlier = ffrelay.design(paper_link(3, relay_taps=2), "goodput")
    later = ffrelay.design(paper_link(3, relay_taps=3), "goodput", start=earlier, max_iterations=1)
    assert promised(later).goodput >= promised(earlier).goodput * (1 - 1e-9)


def test_the_extremes():
    clean = ffrelay.design(paper_link(relay_noise=1e-12, destination_noise=1e-12), "goodput")
    assert (clean.bits_per_symbol, clean.code) == (256, "5/6")
    keyhole = ffrelay.Link(np.ones((2, 2, 2)), np.ones((2, 2, 2)))
    assert not ffrelay.design(keyhole, "goodput").bits[:, 1].any()
    with pytest.raises(ffrelay.InputError, match="no stream carries packets"):
        ffrelay.design(paper_link(source_power=0.01), "goodput")


def test_a_code_changes_no_filter():
    plain, coded = (ffrelay.design(paper_link(), modulation="16qam", code=x) for x in (None, "3/4"))
    assert (plain.code, coded.code, coded.margin_db) == (None, "3/4", None)
    np.testing.assert_array_equal(plain.precoders, coded.precoders)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("code", ["1/2", "ldpc-1/2"])
def test_the_cost_has_the_true_gradient(seed, code):
    link, rng = random_link(seed), np.random.default_rng(seed)
    problem, start = JointObjective(link), random_design(link)
    point = problem.point(start.relay, start.precoders)[None]
    cost = QualityCost(code, rng.choice([0, 1, 2, 4, 6, 8], (link.streams, 1, len(link.used))), 1.3)
    nudge = 1e-7 * rng.standard_normal(point.shape)
    change = (problem(cost, point + nudge)[0] - problem(cost, point - nudge)[0]) / 2
    assert change[0] == pytest.approx((problem(cost, point)[1] * nudge).sum(), rel=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_the_choice_is_near_that_of_an_exhaustive_search(seed):
    sinr = 10 ** np.random.default_rng(seed).uniform(0, 2.5, (3, 1))
    loadings = np.array(list(itertools.product([0, 1, 2, 4, 6, 8], repeat=3))[1:])[..., None]
    every = [delivery(sinr, bits, code) for bits in loadings for code in FAMILIES["convolutional"]]
    best = max(goodput for lost, goodput in every if lost <= 0.1)
    assert delivery(sinr, *choose(sinr, margin_db=0)).goodput >= 0.95 * best


def test_the_choice_skips_dead_streams_and_heeds_the_packet_length():
    sinr = 10 ** np.random.default_rng(0).uniform(0, 2.5, (52, 2))
    sinr[:3, 0] = 0, np.nan, np.inf
    short, long = (choose(sinr, packet_bytes=x, code="3/4").loading for x in (50, 5000))
    assert short[:3, 0].tolist() == [0, 0, 8]
    assert short.sum() > long.sum()
    for hopeless in (0, 0.5):
        with pytest.raises(NothingToLoad):
            choose(np.full((4, 2), hopeless))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"objective": "goodput", "method": "alternating"}, "needs method joint"),
        ({"objective": "goodput", "target_ber": 1e-3}, "its own loading"),
        ({"objective": "goodput", "margin_db": float("nan")}, "margin_db must be"),
        ({"margin_db": 3}, "applies to objective goodput"),
        ({"code": "ldpc"}, "give one of ldpc-1/2"),
        ({"code": "7/8"}, "code must be one of"),
    ],
)
def test_bad_requests_name_the_cause(options, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        ffrelay.design(paper_link(), **options)
