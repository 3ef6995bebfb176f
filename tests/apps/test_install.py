"""Installing outside the checkout. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

from support import ROOT

BASE = sys._base_executable
IMPORTS = (
    "import ffrelay; from gnuradio import ffrelay as f; assert f.ff_relay is ffrelay.ff_relay;"
)


def run(*command, **environment):
    result = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | environment
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def source(tmp_path, monkeypatch, grc_home):
    """A copy of the project, in a folder with a space in its name."""
    monkeypatch.setenv("FFRELAY_NUMPY", "1")  # or each copy would compile the kernels anew
    monkeypatch.delenv("PYTHONPATH", raising=False)
    litter = shutil.ignore_patterns(".*", "build", "tests", "docs", "*.egg-info", "__pycache__")
    return shutil.copytree(ROOT, tmp_path / "the source", ignore=litter)


def check_installation(prefix, python, **environment):
    assert run(python, "-c", IMPORTS + "print(ffrelay.__file__)", **environment).startswith(
        str(prefix)
    )
    command, examples = prefix / "bin/ffrelay", prefix / "share/gnuradio/examples/ffrelay"
    assert str(prefix) in run(command, "grcc", "-o", ".", examples / "ber.grc")
    assert "predicted" in run(python, "ffrelay_ber.py", "--bits", "1e5", **environment)
    assert "FF, joint" in run(command, "demo", "--bits", "1e5")
    run(command, "design", "-o", "d.npz")
    assert (examples / "experiments/quick.toml").exists()
    run(python, "-c", "import ffrelay.model.delay_profiles", **environment)


def test_cmake_installs_tests_and_uninstalls(source, tmp_path):
    prefix = tmp_path / "prefix"
    run(
        "cmake",
        "-S",
        source,
        "-B",
        "build",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPYTHON_EXECUTABLE={BASE}",
    )
    assert "100% tests passed" in run("ctest", "--test-dir", "build", "--output-on-failure")
    run("cmake", "--install", "build")
    (package,) = prefix.glob("lib*/**/ffrelay/_version.py")
    check_installation(prefix, BASE, PYTHONPATH=str(package.parents[1]))
    run("cmake", "--build", "build", "--target", "uninstall")
    assert [path for path in prefix.rglob("*") if path.is_file()] == []


def wheel(source):
    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        source,
    )
    return next(Path().glob("*.whl"))


def install(what, prefix, *venv_options):
    run(BASE, "-m", "venv", "--without-pip", *venv_options, prefix)
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin/python"]
    run(*pip, "install", "--no-index", "--no-deps", what)


def test_pip_installs_from_git_what_a_wheel_of_the_folder_holds(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run(*git, *words)
    names = [sorted(ZipFile(wheel(x)).namelist()) for x in (source, f"git+{source.as_uri()}")]
    assert names[0] == names[1]
    prefix = tmp_path / "venv"
    install(next(Path().glob("*.whl")), prefix, "--system-site-packages")
    check_installation(prefix, prefix / "bin/python")


def test_design_works_without_gnu_radio(source, tmp_path):
    prefix = tmp_path / "venv"
    install(wheel(source), prefix)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": prefix}))
    for name in ("numpy", "scipy"):
        (packages / name).symlink_to(Path(__import__(name).__file__).parent)
    assert "Sum MSE" in run(prefix / "bin/ffrelay", "design", "-o", "d.npz")
    assert np.load("d.npz")["relay"].shape == (4, 2, 2)
    result = subprocess.run(
        [prefix / "bin/ffrelay", "ber", "d.npz"], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "ffrelay doctor" in result.stderr
