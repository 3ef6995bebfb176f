"""The studies that relay papers publish: baselines, SNR, position, age and outage."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0, k1
from scipy.stats import norm

import ffrelay
from ffrelay.model.metrics import sample_snr
from ffrelay.sweep.reader import read_experiment
from ffrelay.sweep.run import run_sweep
from support import FORMATS, some_slow

BASELINES = ["no_relay", "scalar_af", "decode_forward"]


def predicted(sweep, realisations=2, **tables):
    tables["measure"] = {"enabled": False} | tables.get("measure", {})
    return ffrelay.run_sweep({"realisations": realisations, "sweep": sweep, **tables})


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("channels", some_slow([400, 5000], quick=[400]))
def test_flat_rayleigh_hops_have_the_textbook_outage_and_ber(channels):
    first, second = 10**1.5, 10.0

    def below(snr):
        """The distribution of g1 g2 / (g1 + g2 + 1), for exponential g1 and g2."""
        x = 2 * np.sqrt(snr * (snr + 1) / (first * second))
        return 1 - x * k1(x) * np.exp(-snr / first - snr / second)

    experiment = {
        "link": {"subcarriers": 4},
        "channel": {"taps": 1},
        "sweep": {"method": "scalar_af", "antennas": 1, "sr_snr_db": 15, "rd_snr_db": 10},
    }
    ber = quad(lambda x: below(x**2) * norm.pdf(x), 0, 12)[0]  # the mean of Q(sqrt(SNR))
    (row,) = predicted(realisations=channels, measure={"outage_rate": 2}, **experiment)
    assert row["outage_low"] < below(2**2 - 1) < row["outage_high"]
    assert row["outage_high"] - row["outage_low"] < 2.1 / channels**0.5
    assert row["predicted_ber_low"] < ber < row["predicted_ber_high"] < ber + 0.6 / channels**0.5
    (row,) = ffrelay.run_sweep(
        experiment | {"realisations": channels // 5, "measure": {"bits": 2e4}}
    )
    assert row["ber_low"] < ber < row["ber_high"]
    assert row["ber"] == pytest.approx(row["predicted_ber"], rel=0.04)


@pytest.mark.parametrize(
    "channel",
    [
        {"taps": 2},
        {"model": "rician", "k_factor_db": 5, "rx_correlation": 0.5},
        {"model": "EVA", "sample_rate": 3e6},
        {"model": "EPA", "sample_rate": 10e6, "interpolation": "sinc"},
    ],
)
def test_an_snr_key_is_the_mean_snr_of_the_channels_that_are_drawn(channel):
    sweep = {"sr_snr_db": 12, "rd_snr_db": 3, "sd_snr_db": -4, "antennas": 8, "relay_taps": 1}
    sweep |= {"relay_noise_db": -20, "destination_noise_db": 6}
    experiment = read_experiment({"channel": channel, "sweep": sweep})
    links = [experiment.link(experiment.points[0], k) for k in range(40)]
    direct = [
        sample_snr(ffrelay.Link(x.sd, x.rd, 16, 1, 1, x.source_power, 1, 10**0.6)) for x in links
    ]
    means = [*np.mean([sample_snr(link) for link in links], axis=0), np.mean(direct, axis=0)[0]]
    np.testing.assert_allclose(10 * np.log10(means), [12, 3, -4], atol=0.2)
    assert (links[0].relay_noise, links[0].destination_noise) == pytest.approx((0.01, 10**0.6))


def test_snr_and_eb_n0_columns_are_the_models_whatever_the_seed():
    sweep = {"method": "scalar_af", "source_power_db": 20, "rd_snr_db": 7, "direct_gain_db": -6}
    for seed in range(3):
        (row,) = predicted(sweep, seed=seed)
        assert row["sr_snr_db"] == pytest.approx(10 * np.log10(100 / 16 * 3))
        assert (row["rd_snr_db"], row["sd_snr_db"]) == pytest.approx((7, row["sr_snr_db"] - 6))
        assert row["rd_ebn0_db"] == pytest.approx(7 + 10 * np.log10(20 / 64))
        assert row["relay_power_db"] == pytest.approx(7 + 10 * np.log10(18 / 3))


def test_an_snr_key_sets_the_mean_over_a_files_channels():
    np.savez("h.npz", sr=np.reshape([1, 3], (2, 1, 1, 1)), rd=np.ones((2, 1, 1, 1)))
    rows = predicted({"method": "decode_forward", "snr_db": 10}, channel={"file": Path("h.npz")})
    assert [x["sr_snr_db"] for x in rows.trials] == pytest.approx(10 * np.log10([2, 18]))
    assert [x["rate_per_sample"] for x in rows.trials] == pytest.approx(np.log2([3, 11]))


def test_a_relays_position_scales_each_hop_by_its_length():
    scene = {"snr_db": 5, "direct_gain_db": 0}
    whole = ffrelay.draw_link(**scene)
    moved = ffrelay.draw_link(**scene, relay_position=0.2, path_loss_exponent=4)
    np.testing.assert_allclose(moved.sr, whole.sr / 0.2**2)
    np.testing.assert_allclose(moved.rd, whole.rd / 0.8**2)
    np.testing.assert_array_equal(moved.sd, whole.sd)
    assert (moved.source_power, moved.relay_power) == (whole.source_power, whole.relay_power)
    (row,) = predicted(scene | {"method": "no_relay", "relay_position": 0.1})
    levels = [row[f"{path}_snr_db"] for path in ("sr", "rd", "sd")]
    assert levels == pytest.approx([35, 5 - 30 * np.log10(0.9), 5])


def test_each_method_has_its_own_rate_and_prefix_on_each_channel():
    scene = {"snr_db": 10, "direct_gain_db": -3, "relay_delay": 1, "relay_taps": 2}
    rows = predicted(scene | {"method": ["joint", *BASELINES], "objective": "rate"}, seed=4)
    prefixes = {"joint": 6, "no_relay": 2, "scalar_af": 5, "decode_forward": 2}
    assert len(rows.trials) == 8
    for trial in rows.trials:
        link = ffrelay.draw_link(seed=4, realisation=trial["realisation"], **scene)
        rate = ffrelay.sum_rate(link, trial["method"])
        assert trial["sum_rate"] == pytest.approx(rate)
        assert trial["rate_per_sample"] == pytest.approx(rate / (16 + prefixes[trial["method"]]))
        assert trial["leakage_share"] == 0
    (row,) = predicted({"method": "ofdm_relay"})
    assert row["rate_per_sample"] == pytest.approx(row["sum_rate"] / 18)


def test_baselines_are_measured_as_predicted_from_an_old_estimate():
    sweep = {"method": BASELINES[:2], "snr_db": 12, "direct_gain_db": 0, "estimate_error_db": -15}
    sweep |= {"doppler_hz": 10, "age_s": 0.01, "receiver": ["stale", "informed"]}
    rows = ffrelay.run_sweep({"realisations": 2, "sweep": sweep, "measure": {"errors": 3000}})
    for row in rows:
        assert row["ber"] == pytest.approx(row["predicted_ber"], rel=0.06)
    for stale, informed in rows[:2], rows[2:]:
        assert informed["sum_mse"] < stale["sum_mse"]
    budget = 10 ** (rows[-1]["relay_power_db"] / 10)  # which a repeater holds by what it hears
    assert [x["relay_power_used"] for x in rows.trials[4:]] == pytest.approx([budget] * 4)


def test_an_old_design_runs_on_the_later_channel_with_a_receiver_that_knows_it():
    scene = {"snr_db": 10, "relay_taps": 2, "direct_gain_db": -3}
    rows = predicted(scene | {"objective": "rate", "doppler_hz": 50, "age_s": [0, 0.004]}, 1)
    design = ffrelay.design(ffrelay.draw_link(**scene), "rate")
    aged = design.on(ffrelay.draw_link(**scene, doppler_hz=50, age_s=0.004))
    for row, expected in zip(rows, (design, aged), strict=True):
        assert row["sum_rate"] == pytest.approx(expected.sum_rate)
        assert row["sum_mse"] == pytest.approx(expected.sum_mse)
    assert aged.sum_rate < 0.95 * design.sum_rate

    wide = {"antennas": 16, "taps": 30, "direct_gain_db": 0, "relay_taps": 1}
    old, new = ffrelay.draw_link(**wide), ffrelay.draw_link(**wide, doppler_hz=50, age_s=0.004)
    for before, after in (old.sr, new.sr), (old.rd, new.rd), (old.sd, new.sd):
        assert (after * before.conj()).mean() == pytest.approx(j0(2 * np.pi * 0.2), abs=0.035)


def test_interpolation_does_not_move_the_direct_path_against_the_relayed_one():
    link = ffrelay.draw_link(
        "TDL-A", sample_rate=20e6, delay_spread=5e-9, interpolation="sinc", direct_gain_db=0
    )
    first, second, direct = (
        np.abs(x).sum(axis=(1, 2)).argmax() for x in (link.sr, link.rd, link.sd)
    )
    assert direct == first + second > 0


def test_trials_csv_has_the_values_that_results_csv_averages():
    sweep = {"method": BASELINES, "objective": "goodput", "snr_db": [-1, 9], "direct_gain_db": -9}
    measure = {"bits": 1e4, "packet_bytes": 100, "outage_rate": 2}
    experiment = read_experiment({"realisations": 3, "sweep": sweep, "measure": measure})
    run_sweep(replace(experiment, plot=replace(experiment.plot, y=())), Path("out"))
    rows, trials = read("out/results.csv"), read("out/trials.csv")
    assert set(trials[0]) - set(rows[0]) == {"realisation"}
    assert [int(x["realisation"]) for x in trials] == [0, 1, 2] * 6
    assert {row["loaded_realisations"] for row in rows[:4]} >= {"0", "3"}
    names = ["snr_db", "sum_mse", "sum_rate", "rate_per_sample", "predicted_ber", "ber", "per"]
    names += ["predicted_goodput", "predicted_goodput_per_sample", "outage"]
    for number, row in enumerate(rows):
        for name in names + ["goodput", "goodput_per_sample"] * bool(row["packets"]):
            values = [float(x[name]) for x in trials[3 * number : 3 * number + 3] if x[name]]
            assert np.mean(values or 0) == pytest.approx(float(row[name] or 0), rel=2e-5), name


def test_a_dictionary_is_the_same_experiment_as_its_file_and_leaves_no_files():
    Path("e.toml").write_text(
        'realisations = 2\n[sweep]\nsnr_db = [0, 10]\nmethod = ["scalar_af"]\n'
        '[measure]\nenabled = false\n[plot]\ny = "rate"\n'
    )
    rows = predicted({"snr_db": np.arange(0, 11, 10), "method": ("scalar_af",)})
    assert [path.name for path in Path().iterdir()] == ["e.toml"]
    assert rows == ffrelay.run_sweep("e.toml", "out")
    assert Path("out/rate.pdf").exists()
    with pytest.raises(ffrelay.InputError, match=r"\[sweep\].*did you mean snr_db"):
        predicted({"snr": 3})


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"model": "TDL-A", "sample_rate": 1e6}, "needs delay_spread"),
        ({"tap": 3}, "did you mean taps"),
        ({"snr_db": [1, 2]}, "no lists"),
        ({"snr_db": 1, "relay_power": 5}, "not both"),
        ({"file": "h.npz"}, "load_link"),
    ],
)
def test_draw_link_names_what_is_wrong(settings, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        ffrelay.draw_link(**settings)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_folder_resumes_with_its_table_and_a_new_one_has_its_channels(version):
    kept, name = FORMATS / f"sweep-v{version}", FORMATS / f"experiment-v{version}.toml"
    shutil.copytree(kept, "out")
    *earlier, _ = (kept / "trials.jsonl").read_text().splitlines(keepends=True)
    Path("out/trials.jsonl").write_text("".join(earlier))
    experiment = read_experiment(name)
    run_sweep(replace(experiment, plot=replace(experiment.plot, y=())), Path("out"))
    assert json.loads(Path("out/experiment.json").read_text())["format_version"] == version
    old, new = read(kept / "results.csv"), read("out/results.csv")
    assert (new[:-1], list(new[-1])) == (old[:-1], list(old[-1]))
    assert [bool(x) for x in new[-1].values()] == [bool(x) for x in old[-1].values()]
    assert new[-1]["sr_snr_db"] == old[-1]["sr_snr_db"]
    assert len(read("out/trials.csv")) == len(earlier) + 1
    for trial in (json.loads(line)["trial"] for line in earlier):
        link = experiment.link(experiment.points[trial["point"]], trial["realisation"])
        assert sample_snr(link) == pytest.approx(trial["snr"], rel=1e-9)


def test_a_users_own_trials_csv_in_an_older_folder_stays():
    shutil.copytree(FORMATS / "sweep-v1", "out")
    Path("out/trials.csv").write_text("point,rate\n0,9.9\n")
    experiment, said = read_experiment(FORMATS / "experiment-v1.toml"), []
    run_sweep(
        replace(experiment, plot=replace(experiment.plot, y=())), Path("out"), say=said.append
    )
    assert Path("out/trials.csv").read_text() == "point,rate\n0,9.9\n"
    assert any("trials.csv is not a sweep's" in line for line in said)
