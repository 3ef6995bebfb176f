"""The loop, half duplex and the constraints through the commands."""

import json

import numpy as np
import pytest

import ffrelay
from ffrelay.cli import main
from support import gaussian

QUICK = "design -o d.npz --relay-taps 2 --subcarriers 8 --max-iterations 5"


def printed(capsys, words):
    assert main(words.split()) in (0, None)
    return capsys.readouterr().out


def test_a_loop_is_given_by_its_level(capsys):
    flags = "--loop-db 55 --canceller-error-db -45 --receive-noise-db=-inf --antennas 2x4x2x2"
    made = json.loads(printed(capsys, f"{QUICK} --json {flags}"))
    assert made["loop"] == {
        "level_db": pytest.approx(55),
        "transmit_noise_db": -30,
        "receive_noise_db": None,
        "canceller_error_db": -45,
    }
    link = ffrelay.load_design("d.npz").link
    assert (link.relay_delay, link.loop.taps.shape) == (1, (3, 4, 2))
    assert "3 taps, 55.0 dB over the relay's noise" in printed(capsys, "show d.npz --no-compare")


def test_measured_taps_are_kept_or_scaled_to_a_level(capsys):
    np.save("loop.npy", taps := gaussian(np.random.default_rng(0), 5, 2, 2))
    printed(capsys, f"{QUICK} --loop-taps loop.npy --relay-delay 3")
    link = ffrelay.load_design("d.npz").link
    np.testing.assert_array_equal(link.loop.taps, taps)
    assert link.relay_delay == 3
    printed(capsys, f"{QUICK} --loop-taps loop.npy --loop-db 40")
    gain = np.sqrt(1e4 * 4 / (100 / 10) / (abs(taps) ** 2).sum())
    np.testing.assert_allclose(ffrelay.load_design("d.npz").link.loop.taps, gain * taps)


def test_half_duplex_is_charged_both_slots(capsys):
    made = json.loads(printed(capsys, f"{QUICK} --json --duplex half --direct-gain-db -6"))
    assert made["rate_per_sample"] == pytest.approx(made["sum_rate"] / (2 * (8 + 5)))
    assert "a symbol takes two slots" in printed(capsys, "show d.npz --no-compare")


@pytest.mark.parametrize("mask", ["diagonal", "10,01", "mask.npy"])
def test_the_constraints_reach_the_design(capsys, mask):
    np.save("mask.npy", np.eye(2, dtype=bool))
    shown = printed(capsys, f"{QUICK} --precoders none --per-antenna --relay-mask {mask}")
    assert "fixed precoders, a budget for each antenna, a mask on the relay's taps" in shown
    first = ffrelay.load_design("d.npz")
    assert first.relay.any(axis=0).tolist() == [[True, False], [False, True]]
    np.testing.assert_allclose(first.precoders, np.tile(2.5 * np.eye(2), (8, 1, 1)))


def test_show_holds_every_method_to_the_designs_constraints(capsys):
    printed(capsys, f"{QUICK} --max-iterations 1000 --precoders none --relay-mask diagonal")
    shown = json.loads(printed(capsys, "show d.npz --json"))
    scores = {
        x["name"]: x["sum_mse"] for x in shown["comparison"] + shown["baselines"] if x["sum_rate"]
    }
    assert list(scores) == ["AF", "FF, joint"]
    assert scores["AF"] > scores["FF, joint"] == pytest.approx(shown["sum_mse"])


def test_the_precoders_of_another_design_are_kept(capsys):
    printed(capsys, f"{QUICK} -o first.npz")
    printed(capsys, f"{QUICK} --seed 1 --precoders first.npz")
    np.testing.assert_array_equal(
        *(ffrelay.load_design(x).precoders for x in ("d.npz", "first.npz"))
    )


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--transmit-noise-db -40", "--transmit-noise-db needs a loop"),
        ("--loop-db 60 --duplex half", "does not hear itself"),
        ("--loop-db 60 --relay-delay 0", "relay_delay of at least 1"),
        ("--loop-db nan", "level must be a finite"),
        ("--loop-taps absent.npy", "absent.npy"),
        ("--loop-db 60 --method sdp", "a loop: use method joint"),
        ("--per-antenna --method scalar_af", "scalar_af cannot keep to a budget for each"),
        ("--relay-mask 12", "relay_mask takes diagonal"),
        ("--relay-mask 10,1", "rectangular"),
    ],
)
def test_bad_flags_name_the_cause(capsys, flags, cause):
    assert main(f"{QUICK} {flags}".split()) == 2
    assert cause in capsys.readouterr().err


def joint_ff(capsys):
    shown = json.loads(printed(capsys, "show d.npz --no-plot --json"))
    return shown, next(x for x in shown["comparison"] if x["name"] == "FF, joint")


def test_show_compares_goodput_with_the_designs_kind_of_code(capsys):
    flags = "--antennas 1 --duplex half --objective goodput --code ldpc"
    printed(capsys, f"design -o d.npz --relay-taps 2 --subcarriers 8 {flags}")
    shown, best = joint_ff(capsys)
    assert best["goodput"] == pytest.approx(shown["predicted_goodput"])


def test_show_gives_a_plain_source_back_the_streams_that_had_no_bits(capsys):
    printed(capsys, f"{QUICK} --precoders none --objective rate --target-ber 1e-3")
    loaded = ffrelay.load_design("d.npz")
    assert not loaded.loading.all()
    unloaded = ffrelay.design(loaded.link, "rate", precoders="none")
    assert joint_ff(capsys)[1]["sum_rate"] == pytest.approx(unloaded.sum_rate)


def test_an_snr_that_the_relay_does_not_reach_is_marked(capsys):
    lines = printed(capsys, f"{QUICK} --loop-db 70").splitlines()
    assert [x.split()[0] for x in lines if x.endswith("dB at the full budget")] == ["Relay"]


def test_given_precoders_are_not_written_over(capsys):
    np.save("v.npy", precoders := np.tile(np.eye(2), (8, 1, 1)))
    assert main(f"{QUICK} --precoders v.npy -o v.npy".split()) == 2
    assert "that is an input file" in capsys.readouterr().err
    np.testing.assert_array_equal(np.load("v.npy"), precoders)


def test_the_picture_shows_the_loop_and_names_what_is_assumed():
    link = ffrelay.Link([1], [1], 8, relay_taps=1, relay_delay=1, loop=ffrelay.Loop([10]))
    link = link.with_interferers([ffrelay.Interferer(0.1, 0.1, 0)])
    made = ffrelay.design(link, per_antenna=True, max_iterations=2)
    figure = ffrelay.plot_design(made)
    (panel,) = (x for x in figure.axes if x.get_label() == "loop")
    for line in panel.lines:  # one antenna cannot null, so both are the plain product
        np.testing.assert_allclose(line.get_ydata(), 20 * np.log10(10 * abs(made.relay.item())))
    title = " ".join(figure.texts[0].get_text().split())
    assert "a loop at 31 dB" in title
    assert "a budget for each antenna" in title
    half = ffrelay.plot_design(made.on(link.replace(loop=None, duplex="half")))
    assert "two slots" in half.texts[0].get_text()
