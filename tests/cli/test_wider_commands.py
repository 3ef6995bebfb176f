"""The wider model through the commands."""

import json
from pathlib import Path

import numpy as np
import pytest

import ffrelay
from ffrelay.cli import main
from ffrelay.measure.design_plots import design_figure


def printed(capsys, words):
    assert main(words.split()) in (0, None)
    return capsys.readouterr().out


def test_design_and_show_with_every_term(capsys):
    flags = "--cp-length 2 --relay-delay 3 --direct-gain-db -6 --relay-noise-db -10 --relay-taps 2"
    flags += " --relay-interferer -0.25 0.1 20 --relay-interferer 0.1 0.2 0 45"
    flags += " --destination-interferer 0.4 0.5 3"
    made = json.loads(printed(capsys, f"design -o d.npz --json {flags}"))
    design = ffrelay.load_design("d.npz")
    assert (len(made["extensions"]), made["relay_noise"]) == (5, pytest.approx(0.1))
    assert made["rate_per_sample"] == pytest.approx(design.sum_rate / 18)
    assert (made["timing"], made["leakage_share"]) == (design.timing, design.leakage_share)
    powers = (np.abs(design.link.relay_interference) ** 2).sum(axis=0)
    np.testing.assert_allclose(powers, [[100, 1]] * 2)

    text = printed(capsys, "show d.npz")
    assert f"cause {design.leakage_share:.1%} of the noise" in text
    assert "30.0 dB over the noise at the relay" in text
    assert "do not apply: FF, Algorithm 1/2; OFDM relay" in text
    assert Path("ffrelay-d.png").stat().st_size > 20_000

    panels = {axes.get_label(): axes for axes in design_figure(design, []).axes}
    frequencies, gain = panels["interference"].lines[0].get_data()
    assert frequencies[gain.argmin()] == pytest.approx(-4, abs=1)
    assert len(panels["taps"].containers[0]) == design.link.response_length


def test_a_channel_files_terms_are_kept_beside_the_flags(capsys):
    sr, rd = ffrelay.rayleigh_channel()
    np.savez("h.npz", sr=sr, rd=rd, sd=sr / 3, relay_delay=2, relay_interference=sr[..., :1])
    printed(capsys, "design -o d.npz --channel h.npz --relay-interferer 0 1 0")
    link = ffrelay.load_design("d.npz").link
    np.testing.assert_array_equal(link.sd, sr / 3)
    assert (link.relay_delay, link.relay_interference.shape[2]) == (2, 2)
    assert ffrelay.design_variable("h.npz", sd=None).link.extensions == link.extensions
    assert ffrelay.design_variable("h.npz", relay_delay=0).link.relay_delay == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cp-length 2 --method alternating", "a short prefix: use method joint"),
        ("--relay-interferer 0.1 0.1", "takes a frequency, a bandwidth, a level"),
        ("--relay-interferer 2e6 1e5 10", "of the sample rate"),
        ("--relay-noise 1 --relay-noise-db 0", "not allowed with"),
        ("--direct-gain-db 0 --channel h.npz", "does not go with --channel"),
    ],
)
def test_bad_flags_name_the_cause(refusal, flags, cause):
    assert cause in refusal("design", "-o", "d.npz", *flags.split())
