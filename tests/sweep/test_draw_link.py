"""The levels of a drawn link hold, whichever way its budgets and noise are given."""

import numpy as np
import pytest

import ffrelay


def energy(taps):
    return (np.abs(taps) ** 2).sum(axis=0).mean()


@pytest.mark.parametrize(
    "levels",
    [{"source_power": 1e4}, {"source_power_db": 3}, {"snr_db": 9, "noise_db": -20}],
    ids=str,
)
def test_the_direct_path_has_its_snr(levels):
    link = ffrelay.draw_link(antennas=16, taps=8, sd_snr_db=5, **levels)
    snr = energy(link.sd) * link.source_power / link.subcarriers / link.destination_noise
    assert 10 * np.log10(snr) == pytest.approx(5, abs=0.3)


def test_noise_in_decibels():
    link = ffrelay.draw_link(relay_noise_db=10, destination_noise_db=-10)
    assert (link.relay_noise, link.destination_noise) == pytest.approx((10, 0.1))


@pytest.mark.parametrize(
    "both",
    [
        {"sd": np.ones((1, 2, 2)), "sd_snr_db": 5},
        {"relay_noise": 2, "noise_db": 0},
        {"source_power": 2, "source_power_db": 0},
    ],
)
def test_two_ways_to_set_one_thing_are_refused(both):
    with pytest.raises(ffrelay.InputError, match="not both"):
        ffrelay.draw_link(**both)
