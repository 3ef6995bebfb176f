"""Soft bits, against Bayes' rule over the whole constellation."""

import numpy as np
import pytest
from scipy.special import logsumexp

from ffrelay.dsp.qam import Loading, soft_bits
from ffrelay.model.modulation import BITS, constellation


def bayes(symbols, sinr, size):
    likelihoods = -sinr[:, None] * np.abs(symbols[:, None] - constellation(size)) ** 2
    ones = np.arange(2**size) >> np.arange(size)[::-1, None] & 1 == 1
    llrs = [logsumexp(likelihoods[:, one], 1) - logsumexp(likelihoods[:, ~one], 1) for one in ones]
    return np.transpose(llrs).ravel()


@pytest.mark.parametrize("size", BITS.values())
def test_llrs_follow_bayes_rule_at_any_snr(size):
    rng = np.random.default_rng(size)
    symbols, sinr = rng.normal(size=(3000, 2)) @ [1, 1j], 10 ** rng.uniform(-3, 4, 3000)
    llrs, expected = soft_bits(symbols, sinr, size), bayes(symbols, sinr, size)
    assert llrs.dtype == np.float32
    unsure = np.abs(expected) < 55
    np.testing.assert_allclose(llrs[unsure], expected[unsure], atol=2e-3)
    np.testing.assert_allclose(llrs[~unsure], expected[~unsure], rtol=0.02)


def test_a_loading_gives_each_symbol_its_own_constellation_and_sinr():
    rng = np.random.default_rng(0)
    sizes = np.array([4, 0, 1, 8, 2, 6, 4])
    symbols, sinr = rng.normal(size=(3, 7, 2)) @ [1, 1j], rng.uniform(0, 5, (3, 7))
    expected = [
        bayes(symbols[frame, [k]], sinr[frame, [k]], sizes[k])
        for frame in range(3)
        for k in np.flatnonzero(sizes)
    ]
    llrs = Loading(sizes).soften(symbols, sinr)
    np.testing.assert_allclose(llrs, np.concatenate(expected), atol=1e-4)


@pytest.mark.parametrize("size", BITS.values())
def test_wild_input_gives_finite_llrs(size):
    symbols = np.array([complex(np.nan, np.nan), 1 + 1j, 1 + 1j, np.inf, 1e30, 0.3])
    llrs = soft_bits(symbols, np.array([1, np.nan, 0, 1, 1e30, np.inf]), size).reshape(6, size)
    assert np.isfinite(llrs).all()
    assert not llrs[:3].any()
    assert (llrs[3:, 0] > 1e6).all()
