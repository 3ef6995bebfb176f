import csv
import json
import os
import shutil
import signal
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import ffrelay
from ffrelay.sweep.reader import read_experiment
from ffrelay.sweep.run import run_sweep
from ffrelay.sweep.store import Store
from support import FFRELAY, FORMATS, ROOT, alive, children, cli, wait_for

EXPERIMENT = """
seed = 3
realisations = 6
[sweep]
relay_power_db = [15, 25]
relay_taps = [1, 3]
estimate_error_db = [-inf, -15]
[measure]
errors = 6000
[plot]
y = "ber"
"""
TINY = "realisations = 2\n[sweep]\nrelay_taps = [1, 2]\n[measure]\nenabled = false\n"


def write(text, name="experiment.toml"):
    Path(name).write_text(text)
    return name


def sweep(text, draw=False):
    experiment = read_experiment(write(text))
    if not draw:  # it takes the longest
        experiment = replace(experiment, plot=replace(experiment.plot, y=()))
    return run_sweep(experiment, Path("out"))


def finished(folder="out"):
    journal = Path(folder, "trials.jsonl")
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    cli("sweep", write(EXPERIMENT, folder / "experiment.toml"), "-o", folder, "--jobs", 1)
    return (folder / "results.csv").read_bytes()


def test_two_jobs_give_the_same_bytes_and_measurement_follows_prediction(plain):
    cli(
        "sweep",
        write(EXPERIMENT),
        "-o",
        "out",
        "--jobs",
        2,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "2"},
    )
    assert Path("out/results.csv").read_bytes() == plain
    rows = list(csv.DictReader(plain.decode().splitlines()))
    assert len(rows) == 8
    for row in rows:
        assert float(row["ber"]) == pytest.approx(float(row["predicted_ber"]), rel=0.03)
        assert float(row["ber_low"]) < float(row["ber"]) < float(row["ber_high"])
    assert float(rows[-1]["ber"]) > float(rows[-2]["ber"])  # imperfect knowledge costs
    manifest = json.loads(Path("out/experiment.json").read_text())
    assert (manifest["file"], manifest["runs"][0]["trials"]) == (EXPERIMENT, 48)
    assert "gnuradio" in manifest["runs"][0]["versions"]
    assert Path("out/ber.pdf").read_bytes().startswith(b"%PDF")


def test_a_sweep_resumes_after_ctrl_c_and_kill_9_and_leaves_no_worker(plain, spawn):
    command = [*FFRELAY, "sweep", write(EXPERIMENT), "-o", "out", "--jobs", 2]
    for count, kill, number, status in ((6, os.killpg, signal.SIGINT, 130), (20, os.kill, 9, -9)):
        process = spawn(*command)
        wait_for(lambda n=count: finished() >= n)
        workers = children(process.pid)
        kill(process.pid, number)
        assert process.wait(20) == status
        wait_for(lambda w=workers: not any(map(alive, w)), 10)
        assert "Traceback" not in process.stderr.read()
    assert not Path("out/results.csv").exists()
    # As if a write had been cut short, and a digit had rotted.
    journal = Path("out/trials.jsonl")
    journal.write_bytes(journal.read_bytes().replace(b'"rate": ', b'"rate": 1', 1)[:-20])
    assert "are done already" in cli(*command[len(FFRELAY) :]).stderr
    assert Path("out/results.csv").read_bytes() == plain


def test_a_dask_cluster_that_loses_a_worker(plain, spawn):
    import distributed

    quiet = {
        "dashboard_address": "127.0.0.1:0",
        "host": "127.0.0.1",
        "n_workers": 0,
        "processes": True,
    }
    with distributed.LocalCluster(**quiet) as cluster:
        address = cluster.scheduler_address
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        worker += ["--nthreads", 1, "--host", "127.0.0.1", "--no-dashboard"]
        workers = [spawn(*worker, "--dashboard-address", "127.0.0.1:0") for _ in range(2)]
        wait_for(lambda: len(cluster.scheduler.workers) == 2)
        process = spawn(*FFRELAY, "sweep", write(EXPERIMENT), "-o", "out", "--scheduler", address)
        wait_for(lambda: finished() >= 8 or process.poll())
        workers[0].kill()
        assert finished() < 48
        assert process.wait(120) == 0, process.stderr.read()
    assert Path("out/results.csv").read_bytes() == plain


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    run_sweep(read_experiment(write(TINY, folder / "experiment.toml")), folder / "out")
    return folder / "out"


@pytest.mark.parametrize(
    "change",
    [("[1, 2]", "[1, 3]"), ("= 2\n", "= 3\n"), ("false", "true"), ("real", "seed = 1\nreal")],
)
def test_a_changed_experiment_touches_nothing(refusal, tiny, change):
    shutil.copytree(tiny, "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    assert "different experiment" in refusal("sweep", write(TINY.replace(*change)), "-o", "out")
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_a_changed_channel_file_is_a_changed_experiment_but_a_title_is_not():
    text = '[channel]\nfile = "h.npz"\n[sweep]\n[measure]\nenabled = false\n'
    np.savez("h.npz", sr=[1, 2], rd=[1])
    assert sweep(text) == sweep('title = "new"  # and a comment\n' + text)
    np.savez("h.npz", sr=[1, 3], rd=[1])
    with pytest.raises(ffrelay.InputError, match="changed: channel"):
        sweep(text)


def test_a_folder_in_use_or_with_other_results_is_refused(refusal):
    with Store(Path("out"), read_experiment(write(TINY))):
        assert "another sweep is running" in refusal("sweep", "experiment.toml", "-o", "out")
    Path("out/results.csv").write_text("precious")
    assert "choose another" in refusal("sweep", "experiment.toml", "-o", "out")
    assert Path("out/results.csv").read_text() == "precious"


def test_a_flat_link_has_the_textbook_ber_at_its_eb_n0_and_a_bound_without_errors():
    np.savez("flat.npz", sr=[1], rd=[1])
    noisy, clean = sweep(
        '[channel]\nfile = "flat.npz"\n[measure]\nerrors = 4000\n'
        "[sweep]\nsource_power_db = [20, 35]\nrelay_power_db = 90\nrelay_taps = 1\n"
    )
    assert noisy["sr_snr_db"] == pytest.approx(20 - 10 * np.log10(16))
    textbook = norm.sf(np.sqrt(2 * 10 ** (noisy["sr_ebn0_db"] / 10)))
    assert noisy["ber_low"] < textbook < noisy["ber_high"] < 1.08 * textbook
    assert (clean["errors"], clean["ber"], clean["bits"]) == (0, None, 10**6)
    assert clean["ber_high"] == pytest.approx(3.69e-6, rel=0.01)


@pytest.mark.parametrize(
    "axes",
    [
        'antennas = [1, "2x3x2"]\nmodulation = ["bpsk", "16-QAM"]',
        'method = ["joint", "alternating", "ofdm_relay"]\nobjective = ["mse", "rate"]',
        'objective = "rate"\nsource_power_db = [-30, 25]\ntarget_ber = [1e-2, 1e-4]',
        'method = ["sdp", "joint"]\niterations = [1, 2]',
    ],
)
def test_every_axis_runs_and_plots(axes):
    rows = sweep(f"realisations = 2\n[measure]\nbits = 1e4\n[sweep]\n{axes}", draw=True)
    assert len({(row["sum_mse"], row["predicted_ber"]) for row in rows if row["sum_mse"]}) >= 2
    assert Path("out/ber.png").stat().st_size > 10_000


def test_a_title_stays_text():
    title = r"$\nosuchmacro$ costs 5$"
    figure = sweep(f"title = '{title}'\n{TINY}").figure("mse")
    assert figure.axes[0].get_title() == title


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no [sweep] table"),
        ("[sweep", "not valid TOML"),
        ("seed = 1\nseed = 2", "line 2"),
        ("sede = 1\n[sweep]", "line 1: unknown key 'sede'; did you mean seed?"),
        ("[sweep]\n[mesure]", "line 2: unknown key 'mesure'"),
        ("[[sweep]]\n[[sweep]]\n\nrelay_tap = 1", "line 4, [sweep]: unknown key 'relay_tap'"),
        ("[sweep]\nrelay_taps = [1, 1]", "line 2, [sweep]: relay_taps repeats"),
        ("[sweep]\nrelay_taps = []", "is empty"),
        ("[sweep]\nrelay_power_db = nan", "finite"),
        ("[sweep]\nrelay_power_db = '20'", "finite real number"),
        ("[sweep]\nobjective = 'ber'\nmethod = 'sdp'", "needs method joint"),
        ("[sweep]\nantennas = '2x3'", "antennas must be"),
        ("[link]\nstreams = 2\n[sweep]\nantennas = [2, 1]", "2 streams need"),
        ("[link]\nunused = [99]\n[sweep]", "line 2, [link]: an unused subcarrier"),
        ("realisations = 1e12\n[sweep]", "beyond the limit"),
        ("[link]\nsubcarriers = 1e9\n[sweep]", "at most 65536"),
        ("[sweep]\n[measure]\nenabled = 'no'", "true or false"),
        ("[sweep]\n[channel]\nmodel = 'TDL-A'\nsample_rate = 1e6", "needs delay_spread"),
        ("[sweep]\n[channel]\nmodel = 'ETU'\nsample_rate = 1e15", "beyond the limit"),
        ("[sweep]\n[channel]\nk_factor_db = 3", "for model rayleigh"),
        ("[sweep]\n[channel]\nfile = 'gone.npz'", "gone.npz: no such file"),
        ("[sweep]\ncode = 0.5", "code must be one of"),
        ("[sweep]\nmargin_db = 2", "line 2, [sweep]: margin_db applies to objective goodput"),
        ("[sweep]\nobjective = 'goodput'\ntarget_ber = 1e-3", "its own loading"),
        ("[sweep]\nobjective = 'goodput'\nmethod = 'ofdm_relay'", "needs method joint"),
        ("[sweep]\n[measure]\npacket_bytes = 0", "packet_bytes must be at least 1"),
        ("[sweep]\n[plot]\ny = 'goodput'", "need a code"),
        (
            "[sweep]\nrelay_noise = [1, 2]",
            "line 2, [sweep]: unknown key 'relay_noise'; it belongs in [link]",
        ),
        ("[sweep]\n[link]\nrelay_taps = 2", "it belongs in [sweep]"),
        ("[sweep]\ntaps = 2", "it belongs in [channel]"),
        ("[sweep]\nseed = 2", "it belongs at the top"),
        ("[sweep]\nsnr_db = 5\nrelay_power_db = 9", "give snr_db or relay_power_db, not both"),
        ("[sweep]\nsr_snr_db = 5\nrelay_position = 0.5", "not both"),
        ("[sweep]\nnoise_db = 5\n[link]\nrelay_noise = 2", "not both"),
        ("[sweep]\nrelay_position = [0.5, 1]", "from 0.001 to 0.999"),
        ("[sweep]\npath_loss_exponent = 4", "applies to relay_position"),
        ("[sweep]\nage_s = 1", "needs doppler_hz"),
        ("[sweep]\ndoppler_hz = 1", "applies to age_s"),
        ("[sweep]\nmethod = 'decode_forward'\ncp_length = 1", "does not cover a short prefix"),
        ("[sweep]\n[plot]\ny = 'outage'", "needs outage_rate"),
        ("[sweep]\n[plot]\nwidth = 1", "from 3 to 20 inches"),
        ("[sweep]\n[plot]\nx = 'sd_snr_db'", "no point has a value"),
        ("[sweep]\nsnr_db = [1, 2]\n[plot]\ncdf_at = 3", "among the values"),
        ("format_version = 4\nnew = 1", "newer"),
    ],
)
def test_bad_experiments_name_the_file_the_place_and_the_cause(refusal, text, cause):
    line = refusal("sweep", write(text), "-o", "out")
    assert "experiment.toml" in line
    assert cause in line
    assert not Path("out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_experiments_as_windows_saves_them(encoding):
    Path("windows.toml").write_text(TINY, encoding, newline="\r\n")
    assert read_experiment("windows.toml").identity() == read_experiment(write(TINY)).identity()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "apps/experiments").iterdir()), ids=lambda x: x.stem
)
def test_shipped_experiments_are_valid(path):
    experiment = read_experiment(path)
    assert experiment.realisations == 200 or not path.stem.startswith("paper")
    assert not any("warning" in note for note in experiment.notes)


def test_a_version_1_folder_opens_whole_and_its_trials_can_be_repeated():
    kept = FORMATS / "sweep-v1"
    shutil.copytree(kept, "out", ignore=shutil.ignore_patterns("results.csv"))
    experiment = read_experiment(FORMATS / "experiment-v1.toml")
    stored = run_sweep(experiment, Path("out"))
    for name in ("results.csv", "trials.jsonl"):
        assert Path("out", name).read_bytes() == (kept / name).read_bytes()
    for old, new in zip(stored, run_sweep(experiment, Path("again")), strict=True):
        assert new["sum_mse"] == pytest.approx(old["sum_mse"], rel=0.01)
