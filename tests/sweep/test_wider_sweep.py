"""Sweeps of the wider model, and of imperfect knowledge."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import ffrelay
from ffrelay.sweep.reader import read_experiment
from ffrelay.sweep.run import run_sweep

PREDICTED = "realisations = 2\n[measure]\nenabled = false\n"


def read(text):
    Path("e.toml").write_text(text)
    experiment = read_experiment("e.toml")
    return experiment, replace(experiment, plot=replace(experiment.plot, y=()))


def legend(rows, metric):
    return [x.get_text() for x in rows.figure(metric).axes[0].legend_.texts]


def test_the_rate_for_each_sample_charges_the_prefix():
    experiment, undrawn = read(
        PREDICTED + '[sweep]\nobjective = "rate"\nrelay_taps = 2\ncp_length = [0, 9, "full"]\n'
    )
    short, long, full = rows = run_sweep(undrawn, Path("out"))
    for row, samples in zip(rows, (16, 25, 21), strict=True):
        assert row["rate_per_sample"] == pytest.approx(row["sum_rate"] / samples)
    assert short["sum_rate"] < long["sum_rate"] == full["sum_rate"]
    assert short["leakage_share"] > 0.05 > full["leakage_share"] == 0
    assert (experiment.plot.x, experiment.plot.y[-1]) == ("cp_length", "rate_per_sample")
    assert legend(rows, "rate_per_sample") == ["Joint", "Joint, full prefix"]
    assert "rate_per_sample_low" in Path("out/results.csv").read_text()


def test_a_point_builds_the_link_that_it_names():
    experiment, _ = read(
        "[link]\nrelay_noise_db = -10\n[sweep]\nrelay_delay = 2\ndirect_gain_db = [-inf, 0, -20]\n"
        "destination_interferer_db = 7\ninterferer_frequency = -0.1\ninterferer_angle = 30\n"
    )
    none, even, faint = (experiment.link(x, 0) for x in experiment.points)
    assert (none.sd, none.relay_interference, none.relay_delay) == (None, None, 2)
    assert none.relay_noise == 0.1
    np.testing.assert_array_equal(none.sr, even.sr)
    np.testing.assert_allclose(faint.sd, even.sd / 10)
    expected = ffrelay.Interferer(-0.1, 0.05, 7, 30).taps(2)
    np.testing.assert_array_equal(faint.destination_interference, expected)


def test_a_channel_files_terms_reach_each_trial_and_the_identity():
    sr, rd = (np.array([hop, 2 * hop]) for hop in ffrelay.rayleigh_channel())
    np.savez("h.npz", sr=sr, rd=rd, sd=sr / 3, relay_delay=[1, 5])
    text = PREDICTED + '[channel]\nfile = "h.npz"\n[sweep]\nrelay_taps = 1\n'
    (row,) = run_sweep(read(text)[1], Path("out"))
    designs = [
        ffrelay.design(ffrelay.Link(sr[k], rd[k], relay_taps=1, sd=sr[k] / 3, relay_delay=delay))
        for k, delay in enumerate([1, 5])
    ]
    rates = [x.sum_rate / x.link.symbol_length for x in designs]
    assert row["rate_per_sample"] == pytest.approx(np.mean(rates))
    np.savez("h.npz", sr=sr, rd=rd, sd=sr / 4, relay_delay=[1, 5])
    with pytest.raises(ffrelay.InputError, match="changed: channel"):
        run_sweep(read(text)[1], Path("out"))


def test_both_receivers_are_measured_as_predicted_and_stale_is_the_default():
    grid = "realisations = 2\n[measure]\nerrors = 3000\n[sweep]\nestimate_error_db = [-inf, -10]\n"
    experiment, undrawn = read(grid + 'receiver = ["stale", "informed"]\n')
    perfect, stale, informed = rows = run_sweep(undrawn, Path("out"))
    assert perfect["sum_mse"] < informed["sum_mse"] < 0.8 * stale["sum_mse"]
    assert informed["sum_rate"] == pytest.approx(stale["sum_rate"])
    for row in rows:
        assert row["ber"] == pytest.approx(row["predicted_ber"], rel=0.06)
    assert len(legend(rows, "ber")) == 3
    unstated, undrawn = read(grid)
    assert run_sweep(undrawn, Path("other"))[1]["ber"] == stale["ber"]
    assert ("informed" in unstated.notes[0], experiment.notes) == (True, ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('cp_length = 2\nmethod = "alternating"', "a short prefix: use method joint"),
        ('direct_gain_db = 0\nmethod = "ofdm_relay"', "ofdm_relay is derived for the paper's"),
        ("interferer_bandwidth = 0.1", "line 2.*applies to relay_interferer_db or"),
        ("relay_interferer_db = 9\ninterferer_frequency = [0, 3]", "frequency must be from"),
        ('receiver = "informed"', "applies to estimate_error_db"),
        ("[link]\nrelay_noise = 1\nrelay_noise_db = 0", "not both"),
    ],
)
def test_bad_experiments_are_refused_before_any_work(text, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        read(f"[sweep]\n{text}\n")
