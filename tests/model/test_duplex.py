"""The loop and half duplex in the model."""

from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from duplex import closed_loop, filtered, loop_link, with_loop
from ffrelay.model import metrics
from ffrelay.model.fading import Fading
from ffrelay.model.loop_level import loop_level_db, loop_taps
from support import ROOT, gaussian, paper_link
from wider import literal_wider_model, wider_link


def random_design(link, seed):
    """Random filters, with a quarter of the relay's gain at which a loop's noise runs away."""
    rng = np.random.default_rng(seed)
    relay = gaussian(rng, link.relay_taps, link.relay_outputs, link.relay_inputs)
    precoders = gaussian(rng, link.subcarriers, link.source_antennas, link.streams)
    precoders[link.unused] = 0
    while True:
        try:
            ffrelay.Design(link, 1.5 * relay, precoders)
            return ffrelay.Design(link, relay, precoders, timing=link.timings[-1])
        except ffrelay.InputError:
            relay *= 0.8


def covariance(design):
    link = design.link
    coloured = metrics.coloured_noise(link, design.relay, design.precoders, design.timing)
    return coloured + link.destination_noise * np.eye(coloured.shape[1])


@pytest.mark.parametrize("number", range(3))
def test_the_metrics_match_the_reference(number):
    with np.load(ROOT / f"tests/reference/duplex_model_{number}.npz") as file:
        known = {name: value if value.ndim else value.item() for name, value in file.items()}
    relay, precoders = known["relay"], known["precoders"]
    link = ffrelay.Link(
        **{name: known.get(name) for name in ("sr", "rd", "sd", "relay_delay")},
        subcarriers=len(precoders),
        streams=precoders.shape[2],
        relay_taps=len(relay),
        loop=ffrelay.Loop(**{k[5:]: x for k, x in known.items() if k.startswith("loop_")}),
    )
    design = ffrelay.Design(link, relay, precoders)
    for name in ("sum_mse", "sum_rate", "relay_power_used"):
        assert getattr(design, name) == pytest.approx(known[name], rel=1e-9)
    np.testing.assert_allclose(covariance(design), known["C"], rtol=1e-9)
    noise = metrics.loop_noise(link, relay, precoders)
    assert noise == pytest.approx((known["transmit_noise"], known["receive_noise"], 0), rel=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_the_metrics_match_the_closed_loop_driven_by_impulses(seed):
    """The loop is linear, so one run for each independent input gives every covariance exactly."""
    terms = [["sd", "relay_delay"], ["relay_interference"], ["cp_length", "sd"], []][seed % 4]
    link = loop_link(seed, terms)
    link = link.replace(loop=replace(link.loop, canceller_error_db=-np.inf))
    design, loop = random_design(link, seed), link.loop
    relay, inputs, outputs = design.relay, link.relay_inputs, link.relay_outputs

    def response(heard, transmit_noise):
        return closed_loop(link, relay, heard, transmit_noise, loop.taps)

    def impulses(antennas):
        return np.pad(np.eye(antennas, dtype=complex)[None], ((0, 79), (0, 0), (0, 0)))

    by_input = response(impulses(inputs), np.zeros((80, outputs, inputs), complex))
    by_output = response(np.zeros((80, inputs, outputs), complex), impulses(outputs))
    noise = metrics.loop_noise(link, relay, design.precoders)
    white = link.relay_noise + noise.receive

    def power(behind):
        """Of u behind a further filter."""
        taps = behind(by_input)
        tones = metrics.response(taps, link.subcarriers) @ metrics.response(
            link.sr, link.subcarriers
        )
        total = metrics.energy(tones @ design.precoders) / link.subcarriers
        if link.relay_interference is not None:
            total += metrics.energy(metrics.cascade(taps, link.relay_interference))
        return (
            total
            + white * metrics.energy(taps)
            + noise.transmit * metrics.energy(behind(by_output))
        )

    sent, heard = power(lambda u: u), power(lambda u: filtered(loop.taps, u))
    assert design.relay_power_used == pytest.approx(link.relay_window * sent, rel=1e-9)
    assert noise.transmit == pytest.approx(
        10 ** (loop.transmit_noise_db / 10) * sent / outputs, rel=1e-9
    )
    assert noise.receive == pytest.approx(
        10 ** (loop.receive_noise_db / 10) * heard / inputs, rel=1e-9
    )

    # To the destination, the transmitter's noise is interference with these taps.
    arriving = noise.transmit**0.5 * filtered(link.rd, by_output + impulses(outputs))
    same = link.replace(loop=None, relay_noise=white, destination_interference=arriving[:30])
    assert abs(arriving[30:]).max() < 1e-12
    _, expected, _ = literal_wider_model(same, relay, design.precoders, design.timing)
    np.testing.assert_allclose(covariance(design), expected, atol=1e-9 * abs(expected).max())


@pytest.mark.parametrize("seed", range(4))
def test_the_metrics_match_the_closed_loop_driven_by_noise(seed):
    """Nothing of the model is used here: the noises follow the powers that the last run had."""
    link = loop_link(seed, ["sd"])
    link = link.replace(loop=replace(link.loop, canceller_error_db=-np.inf))
    design, loop, rng = random_design(link, seed), link.loop, np.random.default_rng(seed)
    size, prefix, runs = link.subcarriers, link.cp_length, 3000

    symbols = np.exp(2j * np.pi * rng.random((3, size, link.streams, runs)))
    waves = np.fft.ifft(design.precoders @ symbols, axis=1, norm="ortho")
    source = np.concatenate(waves[:, np.arange(-prefix, size) % size])
    count, window = len(source), slice(-size, None)
    heard = filtered(link.sr, source)
    heard += link.relay_noise**0.5 * gaussian(rng, *heard.shape)
    e, q = (gaussian(rng, count, n, runs) for n in (link.relay_outputs, link.relay_inputs))
    var_e = var_q = 0
    for _ in range(8):
        u = closed_loop(link, design.relay, heard + var_q**0.5 * q, var_e**0.5 * e, loop.taps)
        var_e = 10 ** (loop.transmit_noise_db / 10) * np.mean(abs(u[window]) ** 2)
        var_q = 10 ** (loop.receive_noise_db / 10) * np.mean(
            abs(filtered(loop.taps, u)[window]) ** 2
        )

    received = filtered(link.rd, u + var_e**0.5 * e) + filtered(link.sd, source)
    received += link.destination_noise**0.5 * gaussian(rng, *received.shape)
    estimates = design.equalizers @ np.fft.fft(received[window], axis=0, norm="ortho")
    mse = (abs(estimates - symbols[-1])[link.used] ** 2).sum() / runs
    power = link.relay_window * link.relay_outputs * np.mean(abs(u[window]) ** 2)
    assert (mse, power) == pytest.approx((design.sum_mse, design.relay_power_used), rel=0.03)


def test_one_antenna_and_one_tap_have_a_closed_form():
    loop = ffrelay.Loop([10], -20, -30, -40)
    link = ffrelay.Link([1], [1], 4, 1, 1, relay_delay=1, loop=loop)
    design = ffrelay.Design(link, np.full((1, 1, 1), 0.5), np.full((4, 1, 1), 3))
    # p = (9 + 1 + 100 (kappa + beta + epsilon) p) / 4
    assert design.relay_power_used == pytest.approx(4 * 10 / (4 - 1.11))
    with pytest.raises(ffrelay.InputError, match="noise runs away"):
        replace(design, relay=design.relay * 2)


def test_a_loop_without_noise_changes_nothing():
    design = random_design(wider_link(3, ["sd", "relay_delay"]), 0)
    link = with_loop(design.link, 90, transmit_noise_db=-np.inf, receive_noise_db=-np.inf)
    assert design.on(link).link.loop is link.loop
    assert design.on(link).sum_rate == pytest.approx(design.sum_rate, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_half_duplex_adds_what_each_slot_tells(seed):
    terms = ["sd", "relay_delay", "relay_interference", "destination_interference"][seed % 3 :]
    full = wider_link(seed, terms)
    full = full.replace(streams=1, cp_length=full.cp_length)
    design = random_design(full.replace(duplex="half"), seed)
    slots = [(full.replace(sd=None), design.relay), (full, 0 * design.relay)]
    sinr = 0
    for link, relay in slots:
        a, noise, _ = literal_wider_model(link, relay, design.precoders, design.timing)
        sinr += (a.conj() * np.linalg.solve(noise, a)).sum(axis=1).real
    np.testing.assert_allclose(design.sinr, sinr, rtol=1e-9, atol=1e-12)
    assert design.equalizers.shape[2] == 2 * full.destination_antennas
    assert design.rate_per_sample == design.sum_rate / (2 * full.symbol_length)


def test_two_slots_carry_two_streams_to_one_antenna():
    link = paper_link(antennas=(2, 2, 2, 1), duplex="half")
    assert (link.streams, link.replace(sd=np.ones((1, 1, 2))).streams) == (1, 2)


def test_a_level_is_what_the_relay_hears_of_itself_at_full_power():
    link = paper_link(antennas=(2, 4, 3, 2), relay_noise=0.1, relay_power=900)
    taps = loop_taps(link, 47, seed=5)
    white = gaussian(np.random.default_rng(0), 50_000, 3, 1) * np.sqrt(900 / 18 / 3)
    assert np.mean(abs(filtered(taps, white)) ** 2) / 0.1 == pytest.approx(10**4.7, rel=0.02)
    assert loop_level_db(link, ffrelay.Loop(taps)) == pytest.approx(47)
    np.testing.assert_allclose(loop_taps(link, 67, seed=5), loop_taps(link, 67, profile=taps))
    assert not np.allclose(loop_taps(link, 47, seed=6), taps)
    assert loop_taps(link, 47, profile=Fading((1, 0.1))).shape == (2, 4, 3)


LOOP = ffrelay.Loop(np.ones((2, 2, 2)))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: paper_link(loop=LOOP), "relay_delay of at least 1"),
        (lambda: paper_link(loop=LOOP.taps, relay_delay=1), "must be an ffrelay.Loop"),
        (lambda: paper_link(loop=ffrelay.Loop([1]), relay_delay=1), r"shape \(tap, 2, 2\)"),
        (lambda: paper_link(loop=LOOP, relay_delay=1, duplex="half"), "does not hear itself"),
        (lambda: paper_link(loop=ffrelay.Loop(LOOP.taps * 1e30), relay_delay=1), "dB above"),
        (lambda: paper_link(duplex="simplex"), "duplex must be one of full, half"),
        (lambda: ffrelay.Loop([np.nan]), "the loop holds NaN"),
        (lambda: ffrelay.Loop([1], np.nan), "transmit_noise_db must be a finite"),
        (lambda: ffrelay.Loop([1], canceller_error_db=1e3), "or -inf for none"),
        (lambda: loop_taps(paper_link(), 60, profile=[0]), "all zero"),
    ],
)
def test_bad_input_names_the_cause(make, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        make()
