"""The LDPC codes, against their parity checks and against exact belief propagation."""

import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq

from ffrelay.dsp import compiled
from ffrelay.dsp.fec import belief_propagation
from ffrelay.dsp.fec.codes import CODES
from ffrelay.dsp.fec.ldpc import base_matrix, decode_shortened, encode_shortened
from ffrelay.model.ldpc import LENGTHS, MODELS
from ffrelay.optimize.goodput import delivery
from support import ROOT

RATES = [model.rate for model in MODELS.values()]
# Word error rates by Eb/N0, of 30 iterations of exact layered belief propagation.
EXACT = json.loads((ROOT / "tests/reference/ldpc_awgn.json").read_text())


def decoded(llrs, length, rate):
    beliefs = belief_propagation.to_beliefs(llrs, np.arange(llrs.shape[1]), llrs.shape[1])
    return decode_shortened(beliefs, length, rate)


def random_bits(*shape):
    return np.random.default_rng(shape).integers(0, 2, shape, np.uint8)


def true_llrs(coded, snr):
    """Of BPSK at this SNR for each coded bit."""
    noise = np.random.default_rng(1).standard_normal(coded.shape, np.float32)
    return np.float32(4 * snr) * (np.float32(2) * coded - 1) + np.float32(np.sqrt(8 * snr)) * noise


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("shortened", [0, 100])
def test_every_word_meets_its_parity_checks(length, rate, shortened):
    size, data = length // 24, random_bits(20, int(length * rate) - shortened)
    blocks = [
        [np.roll(np.eye(size, dtype=np.float32), shift, axis=1) * (shift >= 0) for shift in row]
        for row in base_matrix(length, rate)
    ]
    sent = encode_shortened(data, length, rate)
    words = np.insert(sent, [data.shape[1]] * shortened, 0, axis=1)
    np.testing.assert_array_equal(words[:, : data.shape[1]], data)
    assert not (np.block(blocks) @ words.T % 2).any()


@pytest.mark.parametrize("rate", EXACT)
def test_the_decoder_is_within_a_sixth_of_a_decibel_of_the_exact_one(rate):
    pytest.importorskip("numba")
    (ebn0_db, exact), rate = next(iter(EXACT[rate].items())), Fraction(rate)
    data, snr = random_bits(1500, int(1944 * rate)), rate * 10 ** ((float(ebn0_db) + 1 / 6) / 10)
    got = decoded(true_llrs(encode_shortened(data, 1944, rate), snr), 1944, rate)
    assert exact / 10 < (got != data).any(axis=1).mean() < exact


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("length", LENGTHS)
def test_numpy_decodes_to_the_same_bits(length, rate, monkeypatch):
    pytest.importorskip("numba")
    assert belief_propagation.is_fast()
    data = random_bits(12, int(length * rate))
    coded = encode_shortened(data, length, rate)
    llrs = np.vstack([true_llrs(coded, rate * 10 ** (0.55 * rate - x)) for x in (0.22, 0.12)])
    llrs[0] *= 1e4
    fast = decoded(llrs, length, rate)
    monkeypatch.setattr(compiled, "load", lambda _: None)
    np.testing.assert_array_equal(decoded(llrs, length, rate), fast)
    assert 0 < (fast != np.vstack([data, data])).any(axis=1).mean() < 1


@pytest.mark.usefixtures("either_kernels")
def test_nan_is_an_erasure_and_no_llr_is_too_large():
    data, rate = random_bits(4, 972), Fraction(1, 2)
    llrs = true_llrs(encode_shortened(data, 1944, rate), 2)
    llrs[0, ::5], llrs[1], llrs[2] = np.nan, llrs[1] * np.inf, llrs[2] * 1e30
    np.testing.assert_array_equal(decoded(llrs, 1944, rate), data)


def test_the_decoder_stops_at_a_right_word_and_gives_up_on_noise(monkeypatch):
    layers, real = [], belief_propagation._check_messages
    monkeypatch.setattr(compiled, "load", lambda _: None)
    monkeypatch.setattr(
        belief_propagation, "_check_messages", lambda x: layers.append(x.shape[2]) or real(x)
    )
    coded = encode_shortened(random_bits(20, 1458), 1944, rate := Fraction(3, 4))
    for snr, fewest, most in ((30, 0, 0), (2.5, 1, 3), (0.3, 8, 16)):
        layers.clear()
        decoded(true_llrs(coded, snr), 1944, rate)
        assert fewest <= sum(layers) / (6 * 20) <= most


@pytest.mark.parametrize(
    ("code", "packet_bytes"),
    [("ldpc-1/2", 4), ("ldpc-1/2", 130), ("ldpc-2/3", 30), ("ldpc-3/4", 600), ("ldpc-5/6", 210)],
)
def test_the_table_of_losses_is_this_decoders(code, packet_bytes):
    pytest.importorskip("numba")

    def excess(snr):
        link = np.array([[snr]]), np.array([[1]])
        return delivery(*link, code, packet_bytes=packet_bytes).packet_error_rate - 0.1

    packets = random_bits(600, 8 * packet_bytes)
    order = np.arange(MODELS[code].length(packets.shape[1]))
    llrs = true_llrs(CODES[code].encode(packets, order), brentq(excess, 1e-3, 10))
    lost = (CODES[code].decode(llrs, order, packets.shape[1]) != packets).any(axis=1).mean()
    assert 0.06 < lost < 0.15
