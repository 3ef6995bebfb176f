import numpy as np
import pytest

from ffrelay.model import delay_profiles
from ffrelay.model.fading import Fading, with_estimation_error


def draws(fading, count=3000, antennas=(3, 2)):
    rng = np.random.default_rng(0)
    return np.array([fading.draw(rng, *antennas) for _ in range(count)])


def test_kronecker_correlation():
    taps = draws(Fading((1, 1), rx_correlation=0.7, tx_correlation=0.4)).reshape(-1, 6)
    expected = np.kron([[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]], [[1, 0.4], [0.4, 1]])
    np.testing.assert_allclose(taps.T @ taps.conj() / len(taps), expected, atol=0.05)


def test_rician_moments():
    power = np.abs(draws(Fading((1, 1), k_factor=4))) ** 2
    np.testing.assert_allclose(power.mean(axis=(0, 2, 3)), 1, atol=0.03)
    np.testing.assert_allclose(power.var(axis=(0, 2, 3)), [9 / 25, 1], rtol=0.07)


def test_fewer_antennas_see_a_corner_of_the_same_channel():
    fading = Fading((1, 0.5), 2, 0.5, 0.3)
    np.testing.assert_allclose(draws(fading, 1, (2, 3)), draws(fading, 1, (4, 4))[..., :2, :3])


@pytest.mark.parametrize(
    ("name", "asked", "spread"),
    [
        ("TDL-A", 30e-9, 30e-9),
        ("TDL-B", 100e-9, 100e-9),
        ("TDL-C", 300e-9, 300e-9),
        ("EPA", None, 43e-9),
        ("EVA", None, 357e-9),
        ("ETU", None, 991e-9),
    ],
)
def test_drawn_channels_have_the_standards_delay_spread(name, asked, spread):
    rate = 12 / spread
    powers = delay_profiles.tap_powers(*delay_profiles.paths(name, asked), rate)
    seen = (np.abs(draws(Fading(tuple(powers)), 1000)) ** 2).mean(axis=(0, 2, 3))
    delays = np.arange(len(seen)) / rate
    assert seen.sum() == pytest.approx(1, rel=0.03)
    assert np.sqrt(np.cov(delays, aweights=seen, ddof=0)) == pytest.approx(spread, rel=0.03)


def test_estimation_error_has_the_stated_energy():
    taps = 5 * np.ones((2000, 2, 2))
    error = with_estimation_error(np.random.default_rng(0), taps, 0.01) - taps
    assert np.mean(np.abs(error) ** 2) == pytest.approx(0.25, rel=0.04)
