import numpy as np
import pytest
from scipy.stats import norm

from ffrelay.model.ber import awgn_ber, expected_errors
from ffrelay.model.modulation import BITS, constellation
from support import gaussian


def test_textbook_curves():
    snr, q = np.logspace(-1, 2.5, 9), norm.sf
    np.testing.assert_allclose(awgn_ber(snr, 1), q(np.sqrt(2 * snr)))
    np.testing.assert_allclose(awgn_ber(snr, 2), q(np.sqrt(snr)))
    a, b = np.sqrt(snr / 5), np.sqrt(snr / 21)
    np.testing.assert_allclose(awgn_ber(snr, 4), (3 * q(a) + 2 * q(3 * a) - q(5 * a)) / 4)
    qam64 = 7 * q(b) + 6 * q(3 * b) - q(5 * b) + q(9 * b) - q(13 * b)
    np.testing.assert_allclose(awgn_ber(snr, 6), qam64 / 12)


@pytest.mark.parametrize("bits", BITS.values())
def test_constellations_have_unit_power_and_gray_neighbours(bits):
    points = constellation(bits)
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distance = np.abs(points[:, None] - points) + 9 * np.eye(len(points))
    pairs = np.argwhere(np.isclose(distance, distance.min())).tolist()
    assert {(a ^ b).bit_count() for a, b in pairs} == {1}


@pytest.mark.parametrize("sizes", [(2, 2), (1, 4), (6, 1, 2), (4, 0), (8, 6, 6, 8)])
def test_interference_against_brute_force(sizes):
    rng, count, streams = np.random.default_rng(1), 60_000, len(sizes)
    mixing = 0.8 * np.eye(streams) + 0.3 * gaussian(rng, streams, streams) / max(sizes)
    noise, gain = np.full(streams, 0.2 / max(sizes) ** 2), np.full(streams, 0.8)
    labels = [rng.integers(2**size, size=count) for size in sizes]
    sent = np.array([constellation(size)[k] for size, k in zip(sizes, labels, strict=True)])
    got = (mixing @ sent + np.sqrt(noise)[:, None] * gaussian(rng, streams, count)) / 0.8
    expected = expected_errors(mixing[None], noise[None], gain[None], np.array([sizes]))[0]
    for size, label, row, mean in zip(sizes, labels, got, expected, strict=True):
        decided = np.abs(row[:, None] - constellation(size)).argmin(axis=1)
        errors = np.unpackbits((decided ^ label).astype(np.uint8)).sum()
        assert abs(errors - mean * count) <= 5 * np.sqrt(mean * count) + 1


def test_a_stream_without_power_gets_half_its_bits_wrong():
    zero = np.zeros((1, 1))
    assert expected_errors(zero[None], zero, zero, np.array([[4]])).tolist() == [[2]]
