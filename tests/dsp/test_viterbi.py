"""gr-fec's decoder outside a flowgraph, against gr-fec's encoder and the textbook."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ffrelay.dsp.fec.convolutional import CODES
from gnuradio import blocks, fec, gr


def packets(count, bits):
    return np.random.default_rng(bits).integers(0, 2, (count, bits), np.uint8)


def decoded(llrs):
    return CODES["1/2"].decode(llrs, llrs.shape[1] // 2 - 6)


def noisy(code, sent, ebn0_db):
    """True LLRs of BPSK."""
    coded = CODES[code].encode(sent)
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
    np.testing.assert_array_equal(coded, CODES[code].encode(sent))
    np.testing.assert_array_equal(CODES[code].decode(2.0 * coded - 1, 234), sent)


@pytest.mark.parametrize("bits", [0, 1, 2, 7, 33, 1001, 70001])
def test_any_length_decodes(bits):
    sent = packets(2, bits)
    got = CODES["3/4"].decode(noisy("3/4", sent, 15), bits)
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


def test_threads_decode_at_once_what_one_decodes_alone():
    words = noisy("1/2", packets(64, 3000), 1).reshape(16, 4, -1)
    with ThreadPoolExecutor(4) as threads:
        shared = list(threads.map(decoded, words))
    np.testing.assert_array_equal(shared, list(map(decoded, words)))
