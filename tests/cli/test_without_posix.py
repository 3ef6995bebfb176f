"""The commands where, as on Windows, the POSIX-only parts of the standard library are missing."""

import subprocess
import sys
from pathlib import Path

import pytest

from support import cli, wait_for

STRIP = """
import os, signal, sys
for name in ("SIGHUP", "SIGUSR1", "SIGALRM", "pthread_sigmask", "pthread_kill"):
    delattr(signal, name)
del os.sched_getaffinity
sys.modules |= dict.fromkeys(["fcntl", "termios", "resource"])
"""
EXPERIMENT = "realisations = {}\n[sweep]\nrelay_taps = [1, 2]\n[measure]\nbits = 20000\n"


@pytest.fixture(autouse=True)
def _in_every_process(tmp_path, monkeypatch):
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text(STRIP)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"), prepend=":")
    assert subprocess.run([sys.executable, "-c", "import fcntl"], capture_output=True).returncode


def test_designing_and_measuring():
    cli("design", "-o", "d.npz")
    assert "errors in" in cli("ber", "d.npz", "--bits", "1e4").stdout


def test_a_sweep_on_two_jobs():
    Path("e.toml").write_text(EXPERIMENT.format(2))
    cli("sweep", "e.toml", "-o", "out", "--jobs", "2")
    assert len(Path("out/results.csv").read_text().splitlines()) == 3


def test_a_running_sweep_still_holds_its_folder(spawn):
    Path("e.toml").write_text(EXPERIMENT.format(10_000))
    words = ["sweep", "e.toml", "-o", "out", "--jobs", "1"]
    spawn(sys.executable, "-m", "ffrelay", *words)
    wait_for(Path("out/experiment.json").exists)
    assert "another sweep" in cli(*words, status=2).stderr
