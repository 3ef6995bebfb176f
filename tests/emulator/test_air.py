"""The emulated air against closed forms."""

import numpy as np
import pytest

from ffrelay.emulator.air import Resampler, convert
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
