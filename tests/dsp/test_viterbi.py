"""gr-fec's decoder outside a flowgraph, against gr-fec's encoder and the textbook."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ffrelay.dsp.fec import viterbi, volk
from ffrelay.dsp.fec.convolutional import CODES
from ffrelay.model.convolutional import MODELS
from gnuradio import blocks, fec, gr


def packets(count, bits):
    return np.random.default_rng(bits).integers(0, 2, (count, bits), np.uint8)


def encoded(code, sent):
    return CODES[code].encode(sent, np.arange(MODELS[code].length(sent.shape[1])))


def decoded(llrs, code="1/2", bits=None):
    bits = llrs.shape[1] // 2 - 6 if bits is None else bits
    return CODES[code].decode(llrs, np.arange(llrs.shape[1]), bits)


def noisy(code, sent, ebn0_db):
    """True LLRs of BPSK."""
    coded = encoded(code, sent)
    snr = 10 ** (ebn0_db / 10) * sent.size / coded.size
    noise = np.random.default_rng(1).standard_normal(coded.shape, np.float32)
    return np.float32(4 * snr) * (np.float32(2) * coded - 1) + np.float32(np.sqrt(8 * snr)) * noise


@pytest.mark.parametrize(
    ("code", "pattern"),
    [("1/2", "11"), ("2/3", "1110"), ("3/4", "111001"), ("5/6", "1110011001")],
)
def test_the_stock_encoder_agrees_and_decodes(code, pattern):
    sent = packets(3, 234)
    encoder = fec.cc_encoder_make(234, 7, 2, [109, 79], 0, fec.CC_TERMINATED, False)
    chain = [
        blocks.vector_source_b(sent.ravel().tolist()),
        fec.extended_encoder(encoder, None, pattern),
        blocks.vector_sink_b(),
    ]
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    flowgraph.run()
    coded = np.reshape(chain[-1].data(), (3, -1))
    np.testing.assert_array_equal(coded, encoded(code, sent))
    np.testing.assert_array_equal(decoded(2.0 * coded - 1, code, 234), sent)


@pytest.mark.parametrize("bits", [0, 1, 2, 7, 33, 1001, 70001])
def test_any_length_decodes(bits):
    sent = packets(2, bits)
    got = decoded(noisy("3/4", sent, 15), "3/4", bits)
    np.testing.assert_array_equal(got, sent)


@pytest.mark.parametrize("scale", [1e-20, 1e-2, 1, 1e3, 1e30])
def test_any_scale_keeps_the_gain_of_soft_decisions(scale):
    sent = packets(10, 4000)
    llrs = noisy("1/2", sent, 4)
    hard, soft = ((decoded(x) != sent).sum() for x in (np.sign(llrs), scale * llrs))
    assert 100 < hard < 500  # the textbook has 5e-3
    assert soft < hard / 8


def test_nan_is_an_erasure_and_infinity_is_sure():
    sent = packets(3, 1000)
    llrs = noisy("1/2", sent, 10)
    llrs[0, ::5], llrs[1, ::3], llrs[2] = np.nan, llrs[1, ::3] * np.inf, llrs[2] * np.inf
    np.testing.assert_array_equal(decoded(llrs), sent)


def test_errors_do_not_gather_at_a_packets_end():
    sent = packets(4000, 48)
    wrong = decoded(noisy("1/2", sent, 2)) != sent
    assert wrong[:, 21:27].sum() > 50
    assert wrong[:, -6:].sum() < wrong[:, 21:27].sum()  # the known tail helps them


@pytest.mark.parametrize("bits", [1, 8, 333, 4000])
@pytest.mark.parametrize("code", CODES)
def test_volks_kernel_gives_the_bits_of_gr_fec_in_gaussian_noise(code, bits, monkeypatch):
    pytest.importorskip("numba")
    llrs = np.vstack([noisy(code, packets(10, bits), ebn0_db) for ebn0_db in (-20, 0, 3, 20)])
    assert volk.is_usable()
    ours = decoded(llrs, code, bits)
    monkeypatch.setattr(volk, "_add_compare_select", lambda: None)
    np.testing.assert_array_equal(ours, decoded(llrs, code, bits))


@pytest.mark.parametrize("decoder", ["volk", "gr-fec"])
def test_threads_decode_at_once_what_one_decodes_alone(decoder, monkeypatch):
    if decoder == "gr-fec":
        monkeypatch.setattr(volk, "is_usable", lambda: False)
    words = noisy("1/2", packets(64, 3000), 1).reshape(16, 4, -1)
    with ThreadPoolExecutor(4) as threads:
        shared = list(threads.map(decoded, words))
    np.testing.assert_array_equal(shared, list(map(decoded, words)))


def wrapping_viterbi(soft):
    """The arithmetic of VOLK 3.2's generic kernel, whose 8-bit path metrics wrap around."""
    outputs = np.array([[(2 * s & p).bit_count() % 2 for s in range(32)] for p in (109, 79)])
    metrics, decisions = np.full((len(soft), 64), 63, np.uint8), []
    metrics[:, 0] = 0
    for pair in soft.reshape(len(soft), -1, 2).swapaxes(0, 1):
        cost = ((1 + (255 * outputs ^ pair[..., None]).sum(axis=1)) >> 3).astype(np.uint8)
        costs = np.stack([cost, 63 - cost], axis=2)
        upper = (metrics[:, :32, None] + costs).reshape(-1, 64)
        lower = (metrics[:, 32:, None] + costs[..., ::-1]).reshape(-1, 64)
        decisions.append(upper >= lower)
        metrics = np.minimum(upper, lower)
        metrics -= metrics.min(axis=1, keepdims=True)
    states, bits = metrics.argmin(axis=1), []
    for decision in decisions[:5:-1]:
        bits.append(decision[np.arange(len(soft)), states])
        states = states >> 1 | bits[-1] * 32
    return np.array(bits[::-1], np.uint8).T


def test_a_kernel_whose_metrics_wrap_is_noticed_and_then_decodes_as_well(monkeypatch):
    sent = packets(40, 1000)
    strong, weak = noisy("1/2", sent, 6), noisy("1/2", sent, 2)
    usual = np.count_nonzero(decoded(weak) != sent)
    monkeypatch.setattr(viterbi, "_decode", wrapping_viterbi)
    assert viterbi._overflows.__wrapped__()
    monkeypatch.setattr(viterbi, "_overflows", lambda: False)
    assert (decoded(strong) != sent).any(axis=1).mean() > 0.1
    monkeypatch.setattr(viterbi, "_overflows", lambda: True)
    np.testing.assert_array_equal(decoded(strong), sent)
    assert np.count_nonzero(decoded(weak) != sent) < 1.12 * usual  # 0.05 dB


WITH_GENERIC_KERNEL = """
import numpy as np
from ffrelay.dsp.fec.convolutional import CODES
llrs = np.load("llrs.npy")
np.save("bits.npy", CODES["1/2"].decode(llrs, np.arange(llrs.shape[1]), 4000))
"""


def test_volks_generic_kernel_decodes_at_every_snr():
    sent = packets(20, 4000)
    np.save("llrs.npy", np.vstack([noisy("1/2", sent, ebn0_db) for ebn0_db in (3, 6, 9, 20)]))
    generic = os.environ | {"VOLK_GENERIC": "1"}
    subprocess.run([sys.executable, "-c", WITH_GENERIC_KERNEL], env=generic, check=True)
    ber = (np.load("bits.npy").reshape(4, *sent.shape) != sent).mean(axis=(1, 2))
    assert ber[0] < 1e-3  # the textbook has 4e-4
    assert not ber[1:].any()
