import numpy as np
import pytest

from ffrelay.model import delay_profiles
from ffrelay.model.fading import Fading, jakes_correlation, with_estimation_error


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


@pytest.mark.parametrize("seconds", [0, 0.01, 0.03, 0.06])
def test_an_aged_channel_has_jakes_correlation_and_keeps_its_line_of_sight(seconds):
    fading, rho = Fading((1, 0.25), k_factor=3), jakes_correlation(10, seconds)
    later = np.random.default_rng(10**6)
    old, new = (
        np.array([fading.draw(np.random.default_rng(k), 4, 4, ageing) for k in range(500)])
        for ageing in (None, (rho, later))
    )
    # The mean of exp(2j pi f_D t cos(angle)) over all angles of arrival.
    jakes = np.cos(2 * np.pi * 10 * seconds * np.cos(np.arange(360) * np.pi / 180)).mean()
    expected = [(3 + jakes) / 4, jakes / 4]
    np.testing.assert_allclose((new * old.conj()).mean(axis=(0, 2, 3)), expected, atol=0.02)
    np.testing.assert_allclose((np.abs(new) ** 2).mean(axis=(0, 2, 3)), [1, 0.25], rtol=0.04)


def test_interpolated_paths_keep_the_profiles_correlation_over_frequency():
    delays, powers = delay_profiles.paths("TDL-B", 100e-9)
    exact = abs(powers @ np.exp(2j * np.pi * 10e6 * delays))

    def correlation(fading):
        taps = draws(fading, 400, (4, 4)).swapaxes(0, 1).reshape(fading.length, -1)
        assert (np.abs(taps) ** 2).sum(axis=0).mean() == pytest.approx(1, rel=0.03)
        low, high = np.exp(-2j * np.pi * np.outer([-0.25, 0.25], range(len(taps)))) @ taps
        return abs(np.vdot(low, high)) / np.linalg.norm(low) / np.linalg.norm(high)

    interpolated = Fading(tuple(powers), delays=tuple(delays * 20e6))
    rounded = Fading(tuple(delay_profiles.tap_powers(delays, powers, 20e6)))
    assert correlation(interpolated) == pytest.approx(exact, abs=0.03)
    assert correlation(rounded) < exact - 0.2
