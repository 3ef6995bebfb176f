"""The baselines, against water-filling by bisection and the model written out sample by sample."""

import numpy as np
import pytest

import ffrelay
from ffrelay.measure.delivery import predict_delivery
from support import gaussian, paper_link, random_link
from wider import literal_wider_model, wider_link


def mode_gains(link, taps, noise, streams=None):
    phases = np.exp(-2j * np.pi * np.outer(link.used, np.arange(len(taps))) / link.subcarriers)
    singular = np.linalg.svd(np.tensordot(phases, taps, 1), compute_uv=False)
    return singular[:, :streams].ravel() ** 2 / noise


def bisected(powers_at, budget):
    low, high = 0, 1e12
    for _ in range(200):
        level = (low + high) / 2
        low, high = (level, high) if powers_at(level).sum() < budget else (low, level)
    return powers_at(level)


def water_filling_rate(gains, budget):
    powers = bisected(lambda level: np.maximum(level - 1 / gains, 0), budget)
    return np.log2(1 + gains * powers).sum()


def literal_rate(design):
    wanted, noise, _ = literal_wider_model(
        design.link, design.relay, design.precoders, design.timing
    )
    signal = wanted @ wanted.conj().swapaxes(1, 2)
    return (np.linalg.slogdet(noise + signal)[1] - np.linalg.slogdet(noise)[1]).sum() / np.log(2)


def direct_link(seed=0, **options):
    sd = gaussian(np.random.default_rng(seed), 2, 2, 2)
    return paper_link(seed, **{"sd": sd, "relay_delay": 2, "source_power": 300} | options)


@pytest.mark.parametrize("seed", range(12))
def test_no_relay_water_fills_the_direct_path_and_pays_for_its_own_prefix(seed):
    link = wider_link(seed, ["sd", "relay_delay", "relay_interference"])
    gains = mode_gains(link, link.sd, link.destination_noise, link.streams)
    expected = water_filling_rate(gains, link.source_power)
    design = ffrelay.design(link, "rate", "no_relay")
    assert design.sum_rate == pytest.approx(expected, rel=1e-9)
    assert literal_rate(design) == pytest.approx(expected, rel=1e-9)
    assert (design.cp_length, design.relay_power_used) == (len(link.sd) - 1, 0)
    assert design.source_power_used <= link.source_power
    per_sample = expected / (link.subcarriers + len(link.sd) - 1)
    assert ffrelay.sum_rate(link, "no_relay", per_sample=True) == pytest.approx(per_sample)


@pytest.mark.parametrize("seed", range(4))
def test_no_relay_has_the_least_mse_of_parallel_channels(seed):
    link = wider_link(seed, ["sd"])
    gains = mode_gains(link, link.sd, link.destination_noise, link.streams)
    powers = bisected(lambda x: np.maximum(x / gains**0.5 - 1 / gains, 0), link.source_power)
    least = (1 / (1 + gains * powers)).sum()
    assert ffrelay.design(link, "mse", "no_relay").sum_mse == pytest.approx(least, rel=1e-3)


def test_no_relay_keeps_a_fixed_prefix_and_needs_none_for_a_bulk_delay():
    link = direct_link()
    full = ffrelay.design(link, "rate", "no_relay")
    late = ffrelay.design(link.replace(sd=np.r_[np.zeros((3, 2, 2)), link.sd]), "rate", "no_relay")
    assert (late.cp_length, late.timing, late.sum_rate) == (1, 3, pytest.approx(full.sum_rate))
    long, short = (ffrelay.design(link.replace(cp_length=n), "rate", "no_relay") for n in (9, 0))
    assert (long.cp_length, long.sum_rate) == (9, pytest.approx(full.sum_rate))
    assert short.sum_rate == pytest.approx(literal_rate(short))
    unaware = ffrelay.Design(short.link, full.relay, full.precoders, timing=short.timing)
    assert unaware.sum_rate < short.sum_rate < full.sum_rate


def test_without_a_direct_path_nothing_arrives():
    design = ffrelay.design(paper_link(), "rate", "no_relay")
    assert (design.sum_rate, design.predicted_ber) == (0, 0.5)
    with pytest.raises(ffrelay.InputError, match="no direct path"):
        ffrelay.design(paper_link(), "goodput", "no_relay")


@pytest.mark.parametrize("seed", range(12))
def test_decode_and_forward_is_the_lesser_hop(seed):
    link = random_link(seed, streams=None if seed % 2 else 1)
    modes = 1 if link.streams < min(*link.sr.shape[1:], *link.rd.shape[1:]) else None
    size = link.subcarriers
    relay_power = link.relay_power * size / (size + len(link.rd) - 1)
    expected = min(
        water_filling_rate(mode_gains(link, link.sr, link.relay_noise, modes), link.source_power),
        water_filling_rate(mode_gains(link, link.rd, link.destination_noise, modes), relay_power),
    )
    assert ffrelay.sum_rate(link, "decode_forward") == pytest.approx(expected, rel=1e-9)
    samples = size + max(len(link.sr), len(link.rd)) - 1
    for duplex, slots in ("full", 1), ("half", 2):
        rate = ffrelay.sum_rate(link.replace(duplex=duplex), "decode_forward", per_sample=True)
        assert rate == pytest.approx(expected / samples / slots)
    assert ffrelay.sum_rate(link, "ofdm_relay") < expected


def test_decode_and_forward_takes_white_interference_as_noise():
    link = paper_link(relay_power=1e6)
    noisy = ffrelay.sum_rate(link.replace(relay_noise=5), "decode_forward")
    interfered = link.replace(relay_interference=2 * np.eye(2)[None])
    assert ffrelay.sum_rate(interfered, "decode_forward") == pytest.approx(noisy)


@pytest.mark.parametrize("seed", range(10))
def test_scalar_af_is_a_gain_and_equal_power_in_the_literal_model(seed):
    link = wider_link(seed)
    design = ffrelay.design(link, method="scalar_af")
    (relay,), precoder = design.relay, design.precoders[link.used]
    np.testing.assert_allclose(relay, relay[0, 0] * np.eye(*relay.shape))
    level = np.sqrt(link.source_power / len(link.used) / link.streams)
    np.testing.assert_allclose(precoder - level * np.eye(*precoder.shape[1:]), 0, atol=1e-9)
    assert design.relay_power_used == pytest.approx(link.relay_power)
    assert design.sum_rate == pytest.approx(literal_rate(design))
    assert design.cp_length == link.replace(relay_taps=1).cp_length


def test_scalar_af_on_flat_hops_has_the_textbook_snr_in_full_and_half_duplex():
    link = ffrelay.Link([2], [0.5j], 8, source_power=8 * 5, relay_power=8 * 40)
    first, second, direct = 5 * 4, 40 / 4, 5 * 0.36
    relayed = first * second / (first + second + 1)
    assert ffrelay.sum_rate(link, "scalar_af", per_sample=True) == pytest.approx(
        np.log2(1 + relayed)
    )
    half = link.replace(sd=[0.6], duplex="half")
    combined = ffrelay.sum_rate(half, "scalar_af", per_sample=True)
    assert combined == pytest.approx(np.log2(1 + direct + relayed) / 2)
    alone = ffrelay.design(half, "rate", "no_relay")  # which has no second slot to wait for
    assert alone.rate_per_sample == pytest.approx(np.log2(1 + direct))
    assert alone.on(half).rate_per_sample == pytest.approx(alone.rate_per_sample)


@pytest.mark.parametrize("method", ["no_relay", "scalar_af"])
@pytest.mark.parametrize(
    "options",
    [{}, {"objective": "rate", "target_ber": 1e-2}, {"objective": "goodput"}, {"code": "1/2"}],
    ids=["plain", "loaded", "goodput", "coded"],
)
def test_a_baseline_is_saved_and_measured_as_predicted(method, options):
    ffrelay.design(direct_link(), method=method, **options).save("d.npz")
    design = ffrelay.load_design("d.npz")
    assert design.method == method
    assert design.source_power_used <= 300
    assert design.relay_power_used <= 100
    run = ffrelay.measure_ber(design, 300_000)
    raw = run.raw or run
    assert abs(raw.errors - raw.bits * design.predicted_ber) < 5 * raw.errors**0.5 + 5
    if "target_ber" in options:
        assert (design.errors <= 1e-2 * design.bits).all()
        assert len(np.unique(design.bits)) > 1
    if design.objective == "goodput":
        assert run.packets.goodput == pytest.approx(predict_delivery(design).goodput, rel=0.1)
        assert run.packets.goodput > 0.35 * design.sum_rate
    if method == "scalar_af":  # loading moves no power
        powers = (np.abs(design.precoders) ** 2).sum(axis=1)
        np.testing.assert_allclose(powers[design.bits > 0], 300 / 32)


def test_what_a_baseline_does_not_cover_is_refused_by_name():
    looped = direct_link(loop=ffrelay.Loop(np.ones((2, 2, 2))))
    for method in ("scalar_af", "decode_forward", "ofdm_relay"):
        with pytest.raises(ffrelay.InputError, match=rf"(?i){method.replace('_', '.')}.*a loop"):
            ffrelay.sum_rate(looped, method)
    assert ffrelay.sum_rate(looped, "no_relay") == ffrelay.sum_rate(direct_link(), "no_relay")
    with pytest.raises(ffrelay.InputError, match="decode_forward does not cover a short prefix"):
        ffrelay.sum_rate(paper_link(cp_length=1), "decode_forward")
    with pytest.raises(ffrelay.InputError, match=r"only a rate: see ffrelay\.sum_rate"):
        ffrelay.design(paper_link(), "rate", "decode_forward")
