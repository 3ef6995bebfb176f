"""Sweeps that count packets."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ffrelay.sweep.reader import read_experiment
from ffrelay.sweep.run import run_sweep
from support import FORMATS


def test_a_version_2_folder_opens_whole_and_its_trials_can_be_repeated():
    kept = FORMATS / "sweep-v2"
    shutil.copytree(kept, "out", ignore=shutil.ignore_patterns("results.csv"))
    experiment = read_experiment(FORMATS / "experiment-v2.toml")
    undrawn = replace(experiment, plot=replace(experiment.plot, y=()))
    stored = run_sweep(undrawn, Path("out"))
    for name in ("results.csv", "trials.jsonl"):
        assert Path("out", name).read_bytes() == (kept / name).read_bytes()

    faint, loaded, uncoded, coded = again = run_sweep(undrawn, Path("again"))
    for old, new in zip(stored, again, strict=True):
        assert new["predicted_goodput"] == pytest.approx(old["predicted_goodput"], rel=0.05)
    assert (faint["predicted_goodput"], faint["predicted_per"], faint["per"]) == (0, None, None)
    assert loaded["sum_rate"] > loaded["goodput"] > coded["goodput"] > uncoded["goodput"]
    ceilings = again.figure("goodput").axes[0].lines
    assert any(loaded["sum_rate"] in line.get_ydata() for line in ceilings)
    # The prediction is of the BER before decoding, so only the uncoded point may show it.
    lines = again.figure("ber").axes[0].lines
    drawn = np.concatenate([line.get_ydata() for line in lines])
    assert uncoded["predicted_ber"] in drawn
    assert loaded["predicted_ber"] not in drawn


def test_a_flat_link_loses_packets_as_predicted_at_the_payloads_eb_n0():
    np.savez("flat.npz", sr=[1], rd=[1])
    Path("flat.toml").write_text(
        '[channel]\nfile = "flat.npz"\n[measure]\nerrors = 400\n[sweep]\ncode = "1/2"\n'
        'source_power_db = [15.2, 25]\nrelay_power_db = 90\nrelay_taps = 1\n[plot]\ny = "per"\n'
    )
    noisy, clean = run_sweep(read_experiment("flat.toml"), Path("out"))
    assert noisy["sr_ebn0_db"] == pytest.approx(15.2 - 10 * np.log10(16), abs=0.01)
    assert noisy["per_low"] < noisy["predicted_per"] < noisy["per_high"] < 0.7
    assert noisy["goodput"] == pytest.approx(16 * (1 - noisy["per"]), rel=1e-3)
    assert noisy["goodput_low"] == pytest.approx(16 * (1 - noisy["per_high"]), rel=1e-3)
    assert (clean["packets"], clean["packet_errors"], clean["per"]) == (84, 0, None)
    assert clean["ber_high"] > 10 * 3.7 / clean["bits"]  # an unseen error would not come alone
