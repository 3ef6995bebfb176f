"""The flowgraph of the wider model against prediction."""

import numpy as np
import pytest

import ffrelay
from ffrelay.model.prediction import predict
from support import paper_link, random_design
from wider import TERMS, wider_link

SCENARIOS = {
    "short prefix": {"cp_length": 1},
    "interferer": {"relay_interference": ffrelay.Interferer(0.2, 0.05, 25, 20)},
    "direct path": {"sd": ffrelay.rayleigh_channel(1)[0] / 2, "relay_delay": 2},
    "at the destination": {"destination_interference": ffrelay.Interferer(-0.3, 0.2, 15)},
}
SCENARIOS["all"] = {name: x for terms in SCENARIOS.values() for name, x in terms.items()}


def agrees(design, got, pool=0.0):
    leaks = any(design.link.overhang(0))
    for estimate, predicted, allowance in (
        (got.sum_mse, design.sum_mse, pool),
        (got.source_power, design.source_power_used, 1e-5),
        (got.relay_power, design.relay_power_used, 0.03 * leaks + pool),
    ):
        assert abs(estimate.value - predicted) < 4 * estimate.standard_error + allowance * predicted
    expected = design.predicted_ber * got.bits
    assert abs(got.errors - expected) < 5 * np.sqrt(expected) + (0.03 * leaks + 3 * pool) * expected


@pytest.mark.parametrize(
    ("name", "block"), [*((name, "exact") for name in SCENARIOS), ("all", "channel_model")]
)
def test_each_scenario_and_all_at_once(name, block):
    link = paper_link(subcarriers=32, source_power=1000, relay_power=1000, **SCENARIOS[name])
    design = ffrelay.design(link, modulation="16qam", max_iterations=30)
    got = ffrelay.measure_ber(design, 600_000, channel_block=block, meters=True)
    agrees(design, got, pool=0.02 * (block != "exact"))


@pytest.mark.parametrize("seed", range(6))
def test_the_mse_of_any_filters_at_any_timing(seed):
    link = wider_link(seed, TERMS)
    design = random_design(link, timing=link.timings[-1])
    value, error = ffrelay.measure_ber(design, 200_000, meters=True).sum_mse
    assert abs(value - design.sum_mse) < 5 * error


def test_coded_packets_arrive_to_the_last():
    link = paper_link(source_power=3000, relay_power=3000, **SCENARIOS["all"])
    design = ffrelay.design(link, "goodput", margin_db=4, max_iterations=30)
    got = ffrelay.measure_ber(design, 100_000)
    assert design.timing > 0
    assert (got.packets.sent, got.packets.lost) == (9, 0)


def test_a_receiver_that_knows_its_channel_errs_less_than_a_stale_one():
    true = paper_link(source_power=3000, relay_power=3000, **SCENARIOS["direct path"])
    design = ffrelay.design(true.replace(sr=true.sr + 0.15j, sd=0.9 * true.sd), modulation="16qam")
    informed, stale = design.on(true), predict(design, true).ber
    np.testing.assert_array_equal(informed.relay, design.relay)
    assert informed.predicted_ber < stale / 1.5
    assert ffrelay.measure_ber(design, link=true).ber == pytest.approx(stale, rel=0.04)
    assert ffrelay.measure_ber(informed).ber == pytest.approx(informed.predicted_ber, rel=0.08)


def test_a_design_keeps_its_prefix_on_a_longer_channel():
    design, longer = ffrelay.design(paper_link()), paper_link(taps=9)
    moved = design.on(longer)
    assert (moved.cp_length, moved.link.extensions) == (7, ["a short prefix"])
    assert moved.leakage_share > 0.01
