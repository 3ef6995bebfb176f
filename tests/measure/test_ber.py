"""The whole flowgraph against prediction."""

import numpy as np
import pytest
from scipy.stats import norm

import ffrelay
from ffrelay.measure.ber import count_errors
from ffrelay.measure.flowgraph import LinkFlowgraph
from ffrelay.model.modulation import BITS
from ffrelay.model.prediction import predict
from flowgraphs import running
from support import MEASURED, measured_channel, paper_link, random_design, random_link, some_slow

BLOCKS = ["exact", "channel_model"]


def agrees(design, channel_block="exact", bits=600_000):
    got = ffrelay.measure_ber(design, bits, 1, channel_block=channel_block, meters=True)
    pool = 0.02 * (channel_block == "channel_model")  # its noise power is off by about 0.8%
    for estimate, predicted, allowance in (
        (got.sum_mse, design.sum_mse, pool),
        (got.source_power, design.source_power_used, 1e-5),
        (got.relay_power, design.relay_power_used, pool / 2),
    ):
        assert abs(estimate.value - predicted) < 4 * estimate.standard_error + allowance * predicted
    # A BER moves by about -log(BER) times as much as the noise power.
    expected, steepness = design.predicted_ber * got.bits, -np.log(design.predicted_ber)
    assert abs(got.errors - expected) < 4.5 * np.sqrt(expected) + pool * steepness * expected
    assert bits <= got.bits < bits + design.bits_per_symbol
    return got


@pytest.mark.parametrize("channel_block", BLOCKS)
@pytest.mark.parametrize("modulation", some_slow(BITS, ["bpsk", "16qam", "256qam"]))
@pytest.mark.parametrize("antennas", ["1", "2", "3x2x4x2"])
def test_every_modulation_and_antenna_count(antennas, modulation, channel_block):
    power = 30 * 2 ** BITS[modulation]
    link = paper_link(1, antennas, source_power=power, relay_power=power)
    agrees(ffrelay.design(link, "ber", modulation=modulation), channel_block)


@pytest.mark.parametrize("seed", range(6))
def test_any_filters_on_any_link(seed):
    agrees(random_design(random_link(seed), modulation="16qam"))


@pytest.mark.parametrize("objective", ["mse", "rate"])
def test_the_papers_algorithms(objective):
    agrees(ffrelay.design(paper_link(), objective, "alternating", modulation="16qam"))


@pytest.mark.parametrize("channel_block", BLOCKS)
@pytest.mark.parametrize("name", MEASURED)
def test_measured_channels(name, channel_block):
    link = ffrelay.Link(*measured_channel(name), source_power=500, relay_power=500)
    for objective in ("mse", "ber"):
        agrees(ffrelay.design(link, objective), channel_block)


@pytest.mark.parametrize("channel_block", BLOCKS)
def test_8192_subcarriers(channel_block):
    link = paper_link(subcarriers=8192, source_power=1e6, relay_power=1e6)
    agrees(ffrelay.design(link, modulation="256qam", max_iterations=2), channel_block, 4_000_000)


def test_a_rank_deficient_channel():
    agrees(ffrelay.design(ffrelay.Link(np.ones((2, 2, 2)), ffrelay.rayleigh_channel()[1])))


@pytest.mark.parametrize("target", [1e-2, 1e-3])
def test_bit_loading_meets_its_target(target):
    design = ffrelay.design(
        paper_link(source_power=3000, relay_power=3000), "rate", target_ber=target
    )
    assert len(np.unique(design.bits)) > 2
    assert agrees(design, bits=4_000_000).interval[1] < target


@pytest.mark.parametrize(
    ("modulation", "snr_db"),
    [("qpsk", 4), ("qpsk", 10), ("qpsk", 12.7), ("16qam", 10), ("16qam", 17), ("16qam", 19.6)],
)
def test_textbook_curves_down_to_1e_5(modulation, snr_db):
    snr = 10 ** (snr_db / 10)
    a, q = np.sqrt(snr / 5), norm.sf
    textbook = q(np.sqrt(snr)) if modulation == "qpsk" else (3 * q(a) + 2 * q(3 * a) - q(5 * a)) / 4
    link = ffrelay.Link([1], [1], relay_taps=1, source_power=16 * snr, relay_power=1e9)
    got = ffrelay.measure_ber(ffrelay.design(link, modulation=modulation), int(500 / textbook))
    assert abs(got.errors - 500) < 3.5 * np.sqrt(500)


def test_a_design_from_an_estimate_on_the_true_channel():
    true = paper_link(source_power=3000, relay_power=3000)
    design = ffrelay.design(true.replace(sr=true.sr + 0.1j), modulation="16qam")
    expected = predict(design, true).ber
    assert expected > 1.5 * design.predicted_ber
    assert ffrelay.measure_ber(design, link=true).ber == pytest.approx(expected, rel=0.02)


def test_the_seed_alone_decides_the_count():
    design = ffrelay.design(paper_link())
    first, again, other = (ffrelay.measure_ber(design, 10**6, seed).errors for seed in (1, 1, 2))
    assert first == again != other


def test_stopping_on_errors_does_not_depend_on_the_guess():
    design = ffrelay.design(paper_link())
    counts = {count_errors(design, design.link, 300, 10**6, 5, guess) for guess in (0.5, 0.07, 0)}
    (count,) = counts
    assert count.errors - count.last < 300 <= count.errors
    assert ffrelay.measure_ber(design, count.bits, 5).errors == count.errors
    limited = count_errors(design, design.link, 10**6, 1000, 5, 0.07)
    assert (limited.bits, limited.last) == (1024, 0)


def test_a_short_run_gets_shorter_buffers_than_a_long_one():
    design, sizes = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel())), []
    for bits in (10**4, 10**9):
        flowgraph = LinkFlowgraph(design, design.link, 0)
        flowgraph.send_bits(bits)
        flowgraph.attach_counter(ffrelay.error_counter())
        with running(flowgraph):
            sizes.append(flowgraph.relay.min_output_buffer(0))
    assert 8192 < sizes[0] < sizes[1] / 10
