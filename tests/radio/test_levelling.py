"""Levelling against a link budget written out here."""

import itertools

import numpy as np
import pytest

from ffrelay.radio.control.gain_control import STEP_DB, level
from ffrelay.radio.control.levels import TARGET_DBFS, Heard, Meter, Reading, advice


class Gain:
    def __init__(self, gain, high):
        self.gain, self.high, self.history = gain, high, [gain]

    def move(self, change):
        self.gain = min(max(self.gain + round(change), 0), self.high)
        self.history.append(self.gain)
        return self.gain - self.history[-2]


def reading(tx, rx, loss, knee=np.inf):
    """Noise at the antenna, noise in the converter, and distortion past the amplifier's knee."""
    signal, noise = 10 ** ((tx + rx - loss) / 10), 10 ** ((rx - 95) / 10) + 1e-8
    snr = -10 * np.log10(noise / signal + 10 ** ((2 * (tx - knee) - 30) / 10))
    loudest, floor = np.minimum(10 * np.log10([signal + noise, noise]), 3)
    return Reading(Heard(10**5, loudest, floor, loudest > -9), snr if snr > -3 else None)


@pytest.mark.parametrize("seed", range(40))
def test_any_start_ends_at_the_target_within_the_ceiling(seed):
    random = np.random.default_rng(seed)
    ceiling = int(random.integers(40, 80))
    loss = ceiling + 95 - int(random.integers(15, 45))
    tx, rx = Gain(int(random.integers(ceiling + 1)), ceiling), Gain(int(random.integers(77)), 76)
    last = level(lambda: reading(tx.gain, rx.gain, loss), tx, rx, 25)
    assert last.snr_db > min(25, ceiling + 95 - loss) - 2
    assert not last.heard.clips
    assert abs(last.heard.loudest - TARGET_DBFS) <= 3 or rx.gain in (0, 76)
    assert max((b - a for a, b in itertools.pairwise(tx.history)), default=0) <= STEP_DB


def test_a_transmit_gain_that_distorts_is_lowered():
    tx, rx = Gain(70, 80), Gain(20, 76)
    assert level(lambda: reading(tx.gain, rx.gain, 110, knee=58), tx, rx, 25).snr_db > 24
    assert tx.gain < 70


@pytest.mark.parametrize(
    ("burst_db", "noise_db", "words"),
    [
        (-90, -70, "only noise, at -70 dBFS: raise the relay's rx gain by 30 dB"),
        (-40, -40, "raise the source's tx gain by 25 dB"),
        (0, -40, "clips: lower the relay's rx gain, or the source's tx gain, by 20 dB"),
        (-20, -50, "heard -20 dBFS over noise at -50 dBFS, so the gains will do"),
    ],
)
def test_the_advice_names_the_level_the_gain_and_the_amount(burst_db, noise_db, words):
    noise, burst = np.random.default_rng(0).normal(size=(2, 1, 2 * 10**5)).view(complex) / 2**0.5
    burst[:, 12_000:] = 0
    samples = (noise * 10 ** (noise_db / 20) + burst * 10 ** (burst_db / 20)).astype(np.complex64)
    meter = Meter()
    for piece in np.array_split(samples, 7, axis=1):
        meter.add(piece)
    assert words in advice(meter.heard(), "source", "relay")
