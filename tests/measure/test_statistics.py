import numpy as np
import pytest
from scipy.stats import norm

from ffrelay.measure.statistics import Count, channel_mean, measured_ber


def run(rng, ber, enough, most, size=64):
    """What `count_errors` would count."""
    errors = rng.binomial(size, ber, most)
    stop = np.searchsorted(np.cumsum(errors), enough)
    errors = errors[: stop + 1]
    last = int(errors[-1]) if stop < most else 0
    return Count(size, len(errors), int(errors.sum()), int(errors @ errors), last)


@pytest.mark.parametrize("most", [30, 1000])
def test_stopping_on_errors_leaves_no_bias(most):
    rng = np.random.default_rng(0)
    counts = [run(rng, 0.003, 5, most) for _ in range(20_000)]
    assert np.mean([count.ber for count in counts]) == pytest.approx(0.003, rel=0.015)
    assert np.mean([count.errors / count.bits for count in counts]) > 0.0034


@pytest.mark.parametrize(("snr", "channels"), [(3, 10), (10, 20), (10, 50), (100, 100)])
def test_intervals_cover_rayleigh_fadings_true_ber(snr, channels):
    rng, truth, covered = np.random.default_rng(1), (1 - np.sqrt(snr / (2 + snr))) / 2, []
    for _ in range(400):
        rates = norm.sf(np.sqrt(snr * rng.exponential(size=channels)))
        mean = measured_ber([run(rng, ber, 50, 200) for ber in rates])
        covered.append((mean.low or 0) <= truth <= mean.high)
    assert 0.92 <= np.mean(covered) <= 0.985


@pytest.mark.parametrize("burst", [1, 8])
def test_on_one_channel_the_interval_allows_for_errors_in_bursts(burst):
    rng, covered = np.random.default_rng(2), []
    for _ in range(1000):
        errors = burst * rng.binomial(64 // burst, 0.01, 1000)
        mean = measured_ber([Count(64, 1000, int(errors.sum()), int(errors @ errors), 0)])
        covered.append(mean.low <= 0.01 <= mean.high)
    assert 0.93 <= np.mean(covered) <= 0.975


@pytest.mark.parametrize("channels", [3, 30])
def test_intervals_cover_a_normal_mean(channels):
    samples = np.random.default_rng(3).normal(10, 1, (600, channels))
    assert 0.93 <= np.mean([x.low <= 10 <= x.high for x in map(channel_mean, samples)]) <= 0.97


@pytest.mark.parametrize("values", [[0] * 19 + [2], [256] * 19 + [254], [6.7, 12.8, 12, 11, 12.5]])
def test_ties_do_not_blow_an_interval_up(values):
    mean = channel_mean(np.array(values, float))
    assert 0 < mean.high - mean.low < 1.2 * np.ptp(values)


def test_the_interval_covers_when_one_long_symbol_holds_enough_errors():
    rng = np.random.default_rng(4)
    means = [measured_ber([run(rng, 0.05, 200, 100, 4096)]) for _ in range(2000)]
    assert 0.94 <= np.mean([x.low <= 0.05 <= x.high for x in means]) <= 0.98


def test_no_errors_give_an_upper_bound_and_no_estimate():
    mean = measured_ber([Count(100, 1000, 0, 0, 0)] * 10)
    assert mean == (None, None, pytest.approx(-np.log(0.025) / 10**6, rel=1e-4))
