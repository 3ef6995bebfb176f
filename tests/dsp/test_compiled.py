"""The compiled kernels: the same numbers as NumPy's, and no installation that needs them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ffrelay.dsp import compiled, randomness
from ffrelay.dsp.convolution import fastest
from ffrelay.dsp.fir import MimoFir
from support import ROOT, gaussian

pytest.importorskip("numba")

NOISE = """
import numpy as np
from ffrelay.dsp import compiled, randomness
print(bool(compiled.load("noise")), randomness.standard_normals(np.random.default_rng(0), 9).size)
"""


def test_a_seed_gives_the_same_noise_either_way(monkeypatch):
    fast = randomness.standard_normals(np.random.default_rng(0), 10**6)
    monkeypatch.setattr(compiled, "load", lambda _: None)
    plain = randomness.standard_normals(np.random.default_rng(0), 10**6)
    np.testing.assert_allclose(fast, plain, atol=3e-6)


@pytest.mark.parametrize("length", [3, 100, 700])
@pytest.mark.parametrize("outputs", [1, 3])
def test_a_filter_touches_nothing_beyond_its_streams(length, outputs):
    rng = np.random.default_rng(0)
    x, y = np.full((2, 90_000), np.nan, np.complex64), np.full((4, 90_000), 7, np.complex64)
    x[:, 5001:85_000] = gaussian(rng, 2, 79_999)
    MimoFir(gaussian(rng, length, outputs, 2))(x[:, 5001:85_000], y[:outputs, 5001:85_000])
    assert np.isfinite(y).all()
    assert np.count_nonzero(y != 7) == outputs * 79_999


def test_streams_that_a_kernel_could_not_address_are_refused():
    fir, x = MimoFir(np.ones((2, 1, 1))), np.ones((1, 40_000), np.complex64)
    for inputs, outputs in ((x[:, ::2], x[:, :20_000]), (x, x[:, :30_000]), (x, [x[0]] * 2)):
        with pytest.raises(ValueError, match="streams"):
            fir(inputs, outputs)


@pytest.mark.parametrize("length", [3, 700])
def test_a_kernel_is_given_no_streams_that_it_would_overrun(length):
    convolve = fastest(np.ones((length, 2, 2)))
    count = 2 * convolve.unit
    x, y = np.ones((2, convolve.reach + count), np.complex64), np.zeros((2, count), np.complex64)
    locked = np.broadcast_to(y, y.shape)
    unfit = [(x[:1], y), (x, y[:1]), (x[:, 1:], y), (x[:, 1:], y[:, 1:]), (x.real, y), (x, locked)]
    for inputs, outputs in unfit:
        with pytest.raises(ValueError, match="streams"):
            convolve(inputs, outputs, 0)
    assert not y.any()
    convolve(x, y, 0)
    np.testing.assert_allclose(y, 2 * length, rtol=1e-5)


def start(**environment):
    command, ours = [sys.executable, "-c", NOISE], {"PYTHONPATH": "copy", "NUMBA_CACHE_DIR": ""}
    settings = {k: v for k, v in (os.environ | ours | environment).items() if v}
    result = subprocess.run(command, capture_output=True, text=True, env=settings)
    return result.stdout.split(), result.stderr


def test_a_read_only_installation_compiles_once_into_the_users_cache_or_does_without():
    litter = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "python/ffrelay", "copy/ffrelay", ignore=litter)
    Path("copy/ffrelay/dsp/compiled/__pycache__").touch()  # even root cannot write in a file
    Path("file").touch()
    output, said = start(XDG_CACHE_HOME=os.path.abspath("file"))
    assert (output, said.count("\n")) == (["False", "18"], 1)
    assert "NUMBA_CACHE_DIR" in said
    output, said = start(XDG_CACHE_HOME=os.path.abspath("cache"))
    assert (output, said.count("\n")) == (["True", "18"], 1)
    assert "compiling" in said
    assert start(XDG_CACHE_HOME=os.path.abspath("cache")) == (["True", "18"], "")

    for damaged in ("*.nbc", "*.nbi"):  # the machine code, and its index
        for path in Path("cache").rglob(damaged):
            os.truncate(path, 100)
        assert start(XDG_CACHE_HOME=os.path.abspath("cache")) == (output, said)
    with open("copy/ffrelay/dsp/compiled/functions.py", "a") as helpers:
        helpers.write("# as if it had been upgraded")
    assert start(XDG_CACHE_HOME=os.path.abspath("cache")) == (output, said)


@pytest.mark.parametrize(
    ("error", "lines"), [("SystemError", 1), ("ModuleNotFoundError(name='numba')", 0)]
)
def test_a_broken_numba_is_named_and_an_absent_one_is_not(error, lines):
    Path("numba.py").write_text(f"raise {error}")
    output, said = start(PYTHONPATH=str(ROOT / "python"))
    assert (output, said.count("\n")) == (["False", "18"], lines)
