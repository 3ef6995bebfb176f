"""Coded runs of the whole flowgraph, against published curves and against prediction."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

import ffrelay
from ffrelay.measure.ber import count_packets
from ffrelay.measure.delivery import predict_delivery
from ffrelay.measure.flowgraph import LinkFlowgraph
from ffrelay.measure.statistics import (
    BurstCount,
    Count,
    measured_ber,
    measured_goodput,
    measured_loss,
)
from ffrelay.optimize.goodput import delivery
from gnuradio import blocks
from support import paper_link

# The free distance, and the information weights from there up, of the code and its puncturings.
WEIGHTS = {
    "1/2": (10, [36, 0, 211, 0, 1404, 0, 11633]),
    "2/3": (6, [3, 70, 285, 1276, 6160]),
    "3/4": (5, [42, 201, 1492, 10469, 62935]),
    "5/6": (4, [92, 528, 8694, 79453, 792114]),
}


def union_bound(code, ebn0_db):
    (first, weights), rate = WEIGHTS[code], Fraction(code)
    snr = float(rate) * 10 ** (ebn0_db / 10) * (first + np.arange(len(weights)))
    return norm.sf(np.sqrt(2 * snr)) @ weights / rate.numerator


def flat(code, ebn0_db):
    snr = 2 * float(Fraction(code)) * 10 ** (ebn0_db / 10)
    link = ffrelay.Link([1], [1], 64, relay_taps=1, source_power=64 * snr, relay_power=1e12)
    return ffrelay.Design(link, [[[1e4]]], np.full((64, 1, 1), np.sqrt(snr)), code=code)


@pytest.mark.parametrize(
    ("code", "ebn0_db"), [("1/2", 3.2), ("2/3", 3.7), ("3/4", 4.2), ("5/6", 4.8)]
)
def test_each_rate_follows_its_published_curve_within_0_3_db(code, ebn0_db):
    got = ffrelay.measure_ber(flat(code, ebn0_db), 3_000_000, packet_bytes=250)
    assert union_bound(code, ebn0_db + 0.3) < got.interval[0]
    assert got.interval[1] < union_bound(code, ebn0_db - 0.3)
    high, low = (predict_delivery(flat(code, ebn0_db + x), 250)[0] for x in (-0.2, 0.2))
    assert low < got.packets.error_rate < high


def llr_designs():
    for modulation, power in [("bpsk", 5), ("qpsk", 50), ("16qam", 30), ("256qam", 3000)]:
        link = paper_link(source_power=power, relay_power=power)
        yield pytest.param(link, {"modulation": modulation}, id=modulation)
    yield pytest.param(paper_link(), {"objective": "ber", "modulation": "64qam"}, id="mixed")
    yield pytest.param(link, {"objective": "goodput", "code": "1/2"}, id="loaded")


@pytest.mark.parametrize(("link", "options"), list(llr_designs()))
def test_llrs_are_calibrated(link, options):
    design = ffrelay.design(link, **options)
    flowgraph = LinkFlowgraph(design, link, 0)
    flowgraph.send_bits(design.bits_per_symbol * (300_000 // design.bits_per_symbol))
    sent, soft = blocks.vector_sink_b(), blocks.vector_sink_f()
    flowgraph.connect(flowgraph._source, sent)
    flowgraph.connect(flowgraph._receiver, ffrelay.qam_demapper(design, soft=True), soft)
    ffrelay.run(flowgraph)
    llrs = np.array(soft.data())
    wrong, bins = (llrs > 0) != np.array(sent.data(), bool), np.abs(llrs).clip(max=7).astype(int)
    seen, expected = np.bincount(bins, wrong), np.bincount(bins, expit(-np.abs(llrs)))
    assert seen.sum() > 1000
    assert (np.abs(seen - expected) < 4 * np.sqrt(expected) + 0.03 * expected + 1).all()


def test_a_goodput_design_delivers_what_it_predicts():
    design = ffrelay.design(paper_link(2, relay_power=500), "goodput", margin_db=-0.8)
    got = ffrelay.measure_ber(design, 2_000_000, meters=True)
    lost, goodput = predict_delivery(design)
    assert 0.1 < lost < 0.5
    assert got.packets.interval[0] < lost < got.packets.interval[1]
    assert got.packets.goodput_interval[0] < goodput < got.packets.goodput_interval[1]
    assert got.raw.ber == pytest.approx(design.predicted_ber, rel=0.02)
    assert got.sum_mse.value == pytest.approx(design.sum_mse, rel=0.01)


def test_uncoded_packets_are_lost_to_any_error():
    design = replace(flat("1/2", 10), code=None)
    got = ffrelay.measure_ber(design, packet_bytes=50)
    expected = 1 - (1 - norm.sf(np.sqrt(10))) ** 400
    assert got.packets.interval[0] < expected < got.packets.interval[1]
    assert predict_delivery(design, 50).packet_error_rate == pytest.approx(expected, rel=1e-3)
    assert (got.raw, ffrelay.measure_ber(design, 1).packets) == (None, None)


@pytest.mark.parametrize(
    ("subcarriers", "packet_bytes"), [(1, 1), (1, 300), (2048, 3), (16, 65536)]
)
def test_packets_of_any_length_fit_symbols_of_any_size(subcarriers, packet_bytes):
    link = paper_link(subcarriers=subcarriers, source_power=1e9, relay_power=1e9)
    design = ffrelay.design(link, modulation="16qam", code="5/6", max_iterations=1)
    got = ffrelay.measure_ber(design, 5000, packet_bytes=packet_bytes)
    assert (got.errors, got.packets.sent) == (0, -(-625 // packet_bytes))


def test_stopping_on_errors_does_not_depend_on_the_guess():
    design = flat("3/4", 4)
    runs = {count_packets(design, design.link, 100, 10**6, 5, 100, x) for x in (0, 0.5, 1)}
    ((count, lost),) = runs
    assert count.errors - count.last < 100 <= count.errors
    whole = ffrelay.measure_ber(design, count.bits, 5, packet_bytes=100)
    assert (whole.errors, whole.packets.lost) == (count.errors, lost)
    hopeless = flat("3/4", 0)
    count, lost = count_packets(hopeless, hopeless.link, 100, 10**6, 5, 100, 1)
    assert (count.symbols, count.last, lost) == (10, 0, 10)


@pytest.mark.parametrize(
    ("packets", "bursts"), [(100, 0.01), (100, 0.1), (100, 3), (1, 20), (3, 20), (10, 20)]
)
@pytest.mark.parametrize("length", [4, 12])
def test_intervals_allow_for_the_decoders_bursts(packets, bursts, length):
    rng, covered = np.random.default_rng(0), []
    for _ in range(400):
        errors = np.array(
            [rng.geometric(1 / length, n).sum() for n in rng.poisson(bursts, packets)]
        )
        mean = measured_ber([BurstCount(12000, packets, errors.sum(), errors @ errors, 0)])
        covered.append((mean.low or 0) <= bursts * length / 12000 <= mean.high)
    assert np.mean(covered) >= 0.93


@pytest.mark.parametrize("channels", [1, 20])
def test_intervals_cover_the_loss_and_the_goodput(channels):
    rng, covered = np.random.default_rng(1), []
    for _ in range(600):
        lost = rng.binomial(40, rng.beta(2, 8, channels) if channels > 1 else [0.2]).tolist()
        loss, rates = measured_loss([Count(8, 40, x, x, 0) for x in lost], lost)
        goodput = measured_goodput(100 * (1 - rates), 100, loss)
        covered.append([loss.low <= 0.2 <= loss.high, goodput.low <= 80 <= goodput.high])
    assert (np.abs(np.mean(covered, axis=0) - 0.955) < 0.035).all()


def test_an_ldpc_design_loses_what_is_predicted_and_a_clean_run_allows_for_a_lost_word():
    link = paper_link(source_power=300, relay_power=300)
    design = ffrelay.design(link, "goodput", code="ldpc", margin_db=-0.4)
    got = ffrelay.measure_ber(design, 300 * 12000)
    better, worse = (
        delivery(design.sinr * 10 ** (x / 10), design.bits, design.code)[0] for x in (0.3, -0.3)
    )
    assert 0 < better < got.packets.error_rate < worse < 1
    clean = ffrelay.measure_ber(ffrelay.design(link, "goodput", code="ldpc"), 50 * 12000)
    assert clean.errors == 0
    assert clean.interval[1] * clean.bits > 3 * got.errors / got.packets.lost
