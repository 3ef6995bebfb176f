"""Sounding in hard conditions. test_frames.py has the plain ones."""

from dataclasses import replace

import numpy as np
import pytest

import ffrelay
from airs import built, delivered, pad, random_payloads, sound
from ffrelay.emulator.air import Hop
from ffrelay.emulator.impairments import Flaws
from ffrelay.emulator.scene import Scene
from ffrelay.files.channels.reader import read_channels
from ffrelay.frames.sounding.burst import BINS
from ffrelay.model.interference import Interferer
from ffrelay.model.metrics import response
from ffrelay.radio.control.link_adaptation import goodput_design, trimmed
from support import convolve, gaussian

SCENE = Scene(*ffrelay.rayleigh_channel(0), 30, 0, (0, 1.2))


def sounded(*truths):
    return sound([Hop(truth, k) for k, truth in enumerate(truths)])


def error_db(found, truth):
    """Of the magnitudes, which the delay between the radios does not change."""
    ours, true = (np.abs(response(x.taps, 64)[BINS]) for x in (found, truth))
    return 20 * np.log10(np.linalg.norm(ours - true) / np.linalg.norm(true))


def echoing(span):
    decay = 10 ** -np.linspace(0, 1, span)[:, None, None]
    return replace(SCENE, rd=gaussian(np.random.default_rng(1), span, 2, 2) * decay).hops()


def test_long_echoes_are_fitted():
    truths = echoing(40)
    survey = sounded(*truths)
    assert len(survey.link.rd) in range(38, 42)
    assert error_db(survey.hops[1], truths[1]) < -40
    assert not any("unexplained" in warning for warning in survey.warnings())


def test_echoes_too_long_to_fit_are_reported():
    first, second = SCENE.hops()
    taps = np.zeros((56, 2, 2), complex)
    for delay in range(0, 56, 4):
        taps[delay] = gaussian(np.random.default_rng(delay), 2, 2) * np.abs(second.taps).max() / 5
    assert "unexplained" in " ".join(sounded(first, replace(second, taps=taps)).warnings())


def test_a_fade_deeper_than_the_fit_is_accurate_is_reported():
    taps = np.array([np.eye(2), np.diag([0.1, -np.exp(2j * np.pi * 9 / 64)])])
    (warning,) = sounded(*replace(SCENE, sr=taps).hops()).warnings()
    assert "hop sr: a fade on subcarrier 9" in warning


@pytest.mark.parametrize("level_db", [-20, 5])
def test_a_spur_is_reported_and_is_not_taken_for_noise(level_db):
    truths = replace(SCENE, flaws=Flaws(spur=(level_db, 10.3))).hops()
    survey = sounded(*truths)
    assert survey.warnings() == [
        f"hop rd: the receiver hears a spur at {level_db} dB against the signal"
    ]
    np.testing.assert_allclose(survey.hops[1].noise, truths[1].noise, rtol=0.15)
    assert len(survey.link.rd) == 3


class Jammed(Hop):
    def __call__(self, samples):
        heard = super().__call__(samples)
        taps = Interferer(-12 / 64, 3 / 64, 10 * np.log10(self.truth.level) + 5, 30).taps(2)
        jam = convolve(taps, gaussian(np.random.default_rng(0), 1, heard.shape[1]))
        return (heard + jam).astype(np.complex64)


def test_an_interferer_is_survived_and_measured():
    first, second = SCENE.hops()
    survey = sound([Jammed(first, 0), Hop(second, 1)])
    assert "hop sr: the receiver hears an interferer" in " ".join(survey.warnings())
    assert error_db(survey.hops[0], first) < -25
    levels = np.einsum("naa->n", survey.hops[0].covariance).real
    assert BINS[levels.argmax()] - 64 in (-13, -12, -11)
    assert levels.sum() / 64 / 2 == pytest.approx(10**0.5 * first.level, rel=0.15)


@pytest.mark.parametrize("fault", ["dead", "silent", "noisy"])
def test_one_design_works_round_a_bad_antenna(fault):
    first, second = SCENE.hops()
    gain, noise = {"dead": (0, 1), "silent": (0, 0), "noisy": (1, 1000)}[fault]
    taps, noise = second.taps * [[1], [gain]], second.noise * np.array([1, noise])
    second = replace(second, taps=taps, noise=noise, dc=0)
    survey = sounded(first, second)
    design, payloads = goodput_design(survey.link, 3, None), random_payloads([1500] * 5)
    x = Hop(replace(first, dc=0), 2)(pad(sent := built(design, payloads)))
    assert delivered(design, Hop(second, 3)(convolve(design.relay, x))) == payloads
    assert 8 * 7500 / sent.shape[1] > 2

    survey.save("c.npz")
    kept = ffrelay.Link(**read_channels(["c.npz"]).link_arguments(0))
    assert kept.extensions == survey.link.extensions
    assert bool(kept.extensions) == (fault != "dead")


def test_faint_tails_are_left_outside_the_prefix():
    taps = np.concatenate([SCENE.sr, 1e-3 * gaussian(np.random.default_rng(0), 12, 2, 2)])
    design = ffrelay.design(replace(SCENE, sr=taps).ideal_link(), "rate", max_iterations=30)
    short = trimmed(design)
    assert (design.cp_length, short.cp_length <= 7) == (19, True)
    assert short.sum_rate > 0.95 * design.sum_rate
