"""What a slow design says while it works."""

import re
import time

import numpy as np
import pytest

import ffrelay
from ffrelay.model import stacks
from ffrelay.optimize import progress
from support import gaussian, paper_link


@pytest.fixture
def slowed(monkeypatch):
    """Makes each step outlast the silence."""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_LOG_SECONDS", 0.01)
    for module in ("lbfgs", "alternating"):
        monkeypatch.setattr(
            f"ffrelay.optimize.{module}.note", lambda text: (progress.note(text), time.sleep(0.1))
        )


@pytest.mark.usefixtures("slowed")
@pytest.mark.parametrize("method", ["joint", "alternating"])
def test_a_slow_design_counts_its_steps_on_stderr(capsys, method):
    ffrelay.design(paper_link(), method=method, max_iterations=4)
    said = capsys.readouterr()
    assert len(set(re.findall(r"designing, \d+ s: (?:step|iteration) (\d)", said.err))) > 1
    assert said.out == ""


@pytest.mark.usefixtures("slowed")
def test_an_outer_activity_silences_it(capsys):
    with progress.activity(None):
        ffrelay.design(paper_link(), max_iterations=2)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("rows", [2, 13])
def test_products_of_small_and_large_matrices(rows):
    rng = np.random.default_rng(0)
    a, b = gaussian(rng, rows, rows + 1, 1, 5), gaussian(rng, rows + 1, rows + 2, 3, 5)
    np.testing.assert_allclose(stacks.product(a, b), np.einsum("ik...,kj...->ij...", a, b))
