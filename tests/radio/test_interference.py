"""An interferer on the radio path: measured by sounding, and notched by the relay."""

import argparse

import numpy as np
import pytest

import ffrelay
from airs import sound
from ffrelay.cli.radio import control
from ffrelay.emulator.air import Hop
from ffrelay.emulator.loopback import Loopback
from ffrelay.emulator.scene import Scene
from ffrelay.files.channels.reader import read_channels
from ffrelay.frames.sounding.burst import BINS
from ffrelay.frames.sounding.interference_fit import fit_interference
from ffrelay.model import metrics
from ffrelay.radio.control.link_adaptation import Adapter, Unusable
from support import FORMATS, paper_link

JAMMER = ffrelay.Interferer(0.2, 0.05, 30, 20)
NOISE = ("relay_noise", "destination_noise", "relay_interference", "destination_interference")


def test_the_fit_takes_the_windows_skirts_out_of_the_spectrum():
    true = JAMMER.taps(2)
    white, taps = fit_interference(
        (metrics.interference_covariance(true, 64) + np.eye(2))[BINS], BINS, 64
    )
    power = (np.abs(metrics.response(taps, 640)) ** 2).sum(axis=(1, 2))
    assert white == pytest.approx(1, rel=0.1)
    assert power.mean() == pytest.approx(metrics.energy(true), rel=0.1)
    assert power[np.abs(np.fft.fftfreq(640) - 0.2) > 0.07].max() < 0.1


@pytest.mark.parametrize(
    "interferers",
    [([JAMMER], []), ([], [JAMMER]), ([ffrelay.Interferer(0, 0.9, 15, -30)], [])],
    ids=["relay", "destination", "wide"],
)
def test_a_design_for_the_sounded_interference_is_as_good_as_one_for_the_true(interferers):
    scene = Scene(*ffrelay.rayleigh_channel(1), 20, 1, interferers=interferers)
    sound([Hop(truth, k) for k, truth in enumerate(scene.hops())]).save("c.npz")
    sounded = ffrelay.Link(**read_channels(["c.npz"]).link_arguments())
    true = scene.ideal_link().replace(relay_taps=6)
    assert sounded.extensions == true.extensions
    design = ffrelay.design(
        true.replace(**{name: getattr(sounded, name) for name in NOISE}), "rate"
    )
    assert design.on(true).sum_rate > 0.98 * ffrelay.design(true, "rate").sum_rate
    assert design.on(true).relay_power_used == pytest.approx(true.relay_power, rel=0.05)


def test_a_version_2_sounding_opens_whole():
    link = ffrelay.Link(**read_channels([FORMATS / "sounding-v2.npz"]).link_arguments())
    with np.load(FORMATS / "sounding-v2.npz") as file:
        assert file["sounding_version"] == 2
        for name in ("sr", "rd", "unused", "source_power", "relay_power", *NOISE):
            np.testing.assert_array_equal(getattr(link, name), file[name])


def test_a_link_too_weak_to_design_for_is_unusable_and_no_bad_input():
    faded = argparse.Namespace(link=paper_link(source_power=1e-3))
    with pytest.raises(Unusable, match="raise a gain"):
        Adapter(argparse.Namespace(best_codes=lambda: "ldpc")).redesign(faded, 1, None)


def test_a_design_for_goodput_by_the_model_keeps_the_radios_margin():
    parser = argparse.ArgumentParser()
    control.add_design_options(parser)
    arguments = parser.parse_args(["--objective", "goodput", "--relay-taps", "1"])
    assert control.designed(paper_link(), arguments, "convolutional").margin_db == 3


def test_the_live_loop_gains_from_a_filter_and_keeps_a_fixed_prefix():
    scene = Scene(*ffrelay.rayleigh_channel(0), 20, interferers=([JAMMER], []))
    with Loopback(scene) as loopback:
        network, goodputs = loopback.network, []
        adapter, survey = Adapter(network), network.sound()
        for taps, prefix in ((1, None), (8, 4)):
            adapter.redesign(survey, taps, None, prefix)
            goodputs.append(network.test(20, 1500).goodput)
        assert goodputs[1] > 1.15 * goodputs[0]

        loopback.change_channel(Scene(scene.sr, scene.rd, 12))
        outcome = Adapter(network).adapt()  # as another process would: it knows only the nodes
        assert (outcome.action, outcome.design.cp_length) == ("sounded", 4)
