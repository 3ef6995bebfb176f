"""Responses whose DC and guard bins hold junk, as measured Wi-Fi channels do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ffrelay import load_link
from support import gaussian

NULLS = [0, *range(29, 36)]


def measured(seed, junk, noise=0.01, shift=0, **settings):
    rng = np.random.default_rng(seed)
    hops = np.fft.fft(gaussian(rng, 2, 4) * [1, 0.6, 0.3, 0.2], 64) + noise * gaussian(rng, 2, 64)
    hops[:, NULLS] = hops[:, NULLS] if junk is None else junk * gaussian(rng, 2, len(NULLS))
    np.savez("h.npz", sr=np.roll(hops[0], shift), rd=np.roll(hops[1], shift))
    return load_link("h.npz", channel_form="response", **settings)


@pytest.mark.parametrize("shift", [0, 32], ids=["FFT order", "centred"])
@pytest.mark.parametrize("junk", [1e-3, 0.3, 10, 1e5])
def test_junk_in_unused_bins_is_as_good_as_zeros(caplog, junk, shift):
    clean, found = (measured(1, level, shift=shift, unused=NULLS) for level in (0, junk))
    assert_allclose(found.sr, clean.sr)
    assert_allclose(found.rd, clean.rd)
    assert len(found.sr) <= 5
    assert not caplog.text


def test_unused_bins_are_counted_in_the_links_own_subcarriers():
    link = measured(2, 10, subcarriers=32, unused=[0, 15, 16, 17])
    assert max(len(link.sr), len(link.rd)) <= 5


@pytest.mark.parametrize(("noise", "unused"), [(0, range(6, 60)), (0.01, NULLS)])
def test_true_values_in_unused_bins_still_count(noise, unused):
    whole, part = (measured(3, None, noise, bin_order="fft", unused=x) for x in (None, unused))
    assert_array_equal(part.sr, whole.sr)


@pytest.mark.parametrize("junk", [1e-3, 0.3, 1, 10, 1e5])
def test_junk_that_nobody_named_is_blamed(caplog, junk):
    measured(4, junk, bin_order="fft")
    assert "If DC or the guard bins hold junk, name them with --unused" in caplog.text


@pytest.mark.parametrize("junk", [1, 10, 1e5])
def test_junk_does_not_let_a_response_pass_for_taps(caplog, junk):
    measured(5, junk, unused=NULLS, bin_order="fft")
    load_link("h.npz")
    assert "64 taps look like a frequency response" in caplog.text


def test_leaving_out_true_values_does_not_settle_their_order(caplog):
    for seed in range(6):
        measured(seed, None, unused=NULLS)
    assert caplog.text.count("taken as in FFT order, but may be centred") == 6


def test_a_fit_with_a_tap_for_each_bin_says_so_and_claims_no_misfit(caplog):
    caplog.set_level("INFO")
    sr, rd = gaussian(np.random.default_rng(0), 2, 32, 4, 4)
    np.savez("h.npz", sr=sr, rd=rd)
    assert len(load_link("h.npz", channel_form="response", bin_order="fft").sr) == 32
    assert "exact only because it has as many taps as bins, 32" in caplog.text
    assert "misfit" not in caplog.text
