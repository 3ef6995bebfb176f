"""The emulated air against closed forms."""

import numpy as np
import pytest
from scipy.special import j0

from ffrelay import InputError
from ffrelay.emulator.air import Hop, Impairments, Resampler, convert
from ffrelay.emulator.impairments import Fading, Flaws
from support import pieces


@pytest.mark.parametrize("frequency", [0.01, -0.3, 0.45])
def test_the_airs_resampler_against_the_analytic_tone(frequency):
    tone = np.exp(2j * np.pi * frequency * np.arange(100_000))[None].astype(np.complex64)
    resample = Resampler(1, 17.3, 20e-6)
    y = np.hstack([resample(tone[:, x]) for x in pieces(np.random.default_rng(0), 100_000, 3000)])[
        0
    ]
    expected = np.exp(2j * np.pi * frequency * (np.arange(len(y)) * (1 + 20e-6) - 17.3))
    assert len(y) > 99_000
    assert np.abs(y - expected)[200:].max() < 0.015


def test_the_airs_converters_round_and_clip_at_12_bits():
    expected = [2047 / 2048 - 1j, 205 / 2048]
    assert convert(np.array([3 - 3j, 0.1 + 0.0001j])).tolist() == expected


def through(flaws, samples):
    hop = Hop(Impairments(np.ones((1, 1, 1)), 0, flaws=flaws, level=0.01), 0)
    cuts = pieces(np.random.default_rng(0), samples.shape[1], 9000)
    return np.hstack([hop(samples[:, piece]) for piece in cuts])[0, 200:]


def line_db(samples, subcarrier):
    tone = np.exp(2j * np.pi * subcarrier / 64 * np.arange(len(samples)))
    return 20 * np.log10(abs(np.vdot(tone, samples)) / len(samples) / 0.1)


TONE = 0.1 * np.exp(2j * np.pi * 5 / 64 * np.arange(100_000))[None]


def test_phase_noise_walks_as_far_as_it_says():
    heard = through(Flaws(phase_noise=3), np.abs(TONE))[::80]
    assert np.degrees(np.angle(heard[1:] / heard[:-1]).std()) == pytest.approx(3, rel=0.06)


def test_iq_imbalance_leaves_the_textbook_image_and_a_spur_its_level():
    heard = through(Flaws(iq_imbalance=(1, 4), spur=(-20, 10.3)), TONE)
    gain, angle = 10 ** (1 / 20), np.radians(4)
    image = (1 + gain**2 - 2 * gain * np.cos(angle)) / (1 + gain**2 + 2 * gain * np.cos(angle))
    assert line_db(heard, -5) - line_db(heard, 5) == pytest.approx(10 * np.log10(image), abs=0.1)
    assert line_db(heard, 10.3) - line_db(heard, 5) == pytest.approx(-20, abs=0.1)


def test_the_amplifier_compresses_by_one_and_a_half_db_at_saturation():
    heard = through(Flaws(saturation_db=-8), TONE)  # 20 dB below full scale, as the tone is
    assert line_db(heard, 5) == pytest.approx(-1.505, abs=0.02)


def test_fading_decorrelates_as_clarkes_model_does():
    fading, ones = Fading(0.01, np.random.SeedSequence(0)), np.ones((1, 1600), np.complex64)
    gains = np.hstack([fading(np.ones((1, 400, 1)), ones) for _ in range(3)])
    lags = np.array([0, 1024, 2448, 3904])
    correlation = (gains[:, lags] * gains[:, :1].conj()).mean(axis=0)
    np.testing.assert_allclose(correlation, j0(2 * np.pi * 0.01 / 64 * lags), atol=0.13)


@pytest.mark.parametrize(
    "flaw", [{"phase_noise": -1}, {"doppler": np.nan}, {"spur": (0, 40)}, {"saturation_db": 99}]
)
def test_a_flaw_out_of_range_is_refused(flaw):
    with pytest.raises(InputError, match="must be"):
        Flaws(**flaw)
