import numpy as np
import pytest

from ffrelay.model.interpolation import taps_from_paths
from ffrelay.model.tap_fit import taps_from_response
from support import gaussian

BANDS = {"whole": np.arange(-32, 32), "guarded": np.r_[-26:0, 1:27]}


def spectrum(gains, delays, frequencies):
    return np.tensordot(np.exp(-2j * np.pi * np.outer(frequencies, delays)), gains, 1)


def error_db(taps, delay, truth, frequencies):
    error = spectrum(taps, delay + np.arange(len(taps)), frequencies) - truth
    return 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(truth))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("grid", [None, 0.3])
def test_paths_keep_their_response_over_90_percent_of_the_band(seed, grid):
    rng, frequencies = np.random.default_rng(seed), np.linspace(-0.45, 0.45, 91)
    gains, delays = gaussian(rng, 6, 2, 3), rng.uniform(100, 115, 6)
    taps, delay = taps_from_paths(gains, np.broadcast_to(delays[:, None, None], gains.shape), grid)
    assert error_db(taps, delay, spectrum(gains, delays, frequencies), frequencies) < -40
    whole = delay - (delays.min() if grid is None else grid)
    assert whole == pytest.approx(round(whole))
    assert len(taps) <= np.ptp(delays) + 23


@pytest.mark.parametrize("band", BANDS)
@pytest.mark.parametrize("length", [1, 3, 16, 30])
def test_a_response_gives_its_taps_back_whatever_their_delay(band, length):
    rng, bins = np.random.default_rng(length), BANDS[band]
    taps, delay = 1e-6 * gaussian(rng, length, 2, 2), rng.uniform(-30, 30)
    fit = taps_from_response(spectrum(taps, delay + np.arange(length), bins / 64), bins, 64)
    np.testing.assert_allclose(fit.taps, taps, atol=1e-13)
    assert fit.delay == pytest.approx(delay)


@pytest.mark.parametrize("seed", range(4))
def test_noise_is_left_out_and_the_guard_bands_do_not_blow_up(seed):
    rng, bins = np.random.default_rng(seed), BANDS["guarded"]
    truth = spectrum(gaussian(rng, 8, 2, 2), rng.uniform(0, 8, 8), bins / 64)
    power = np.mean(np.abs(truth) ** 2)
    fit = taps_from_response(truth + np.sqrt(power / 1000) * gaussian(rng, *truth.shape), bins, 64)
    assert error_db(fit.taps, fit.delay, truth, bins / 64) < -33
    assert 10 * np.log10(fit.misfit) == pytest.approx(-31, abs=1.5)
    assert len(fit.taps) < 16
    assert np.sum(np.abs(fit.taps) ** 2) / 4 < 1.5 * power


def test_a_response_that_no_short_filter_fits_keeps_every_tap():
    taps = gaussian(np.random.default_rng(0), 64, 4, 4)
    fit = taps_from_response(np.fft.fftshift(np.fft.fft(taps, axis=0), 0), BANDS["whole"], 64)
    np.testing.assert_allclose(fit.taps, taps, atol=1e-12)


def test_wide_guard_bands_do_not_blow_up_either():
    rng, bins = np.random.default_rng(0), np.r_[-150:0, 1:151]
    truth = spectrum(gaussian(rng, 12, 2, 2), rng.uniform(0, 60, 12), bins / 512)
    fit = taps_from_response(truth, bins, 512)
    assert error_db(fit.taps, fit.delay, truth, bins / 512) < -38
    assert np.sum(np.abs(fit.taps) ** 2) < 1.5 * np.sum(np.abs(truth) ** 2) / len(bins)
