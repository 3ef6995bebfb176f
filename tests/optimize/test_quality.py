"""Means over the reference channels, in every row of the reference tables."""

import json

import numpy as np
import pytest

import ffrelay
from ffrelay.optimize.yardstick import ofdm_relay_mse
from support import REFERENCE

SETTINGS = ("source_power", "relay_power", "relay_taps")
ROWS = json.loads((REFERENCE / "rayleigh_40_means.json").read_text())


def _case(row):
    """Each row takes 200 designs, so only the paper's own setting is in every run."""
    name = "-".join(str(row[key]) for key in SETTINGS)
    return pytest.param(row, id=name, marks=[pytest.mark.slow] * (name != "100-100-4"))


@pytest.mark.parametrize("row", list(map(_case, ROWS)))
def test_reference_means(row):
    with np.load(REFERENCE / "rayleigh_40.npz") as file:
        pairs = zip(file["sr"], file["rd"], strict=True)
        links = [ffrelay.Link(*pair, **{key: row[key] for key in SETTINGS}) for pair in pairs]

    def results(objective, method, metric):
        designs = [ffrelay.design(link, objective, method) for link in links]
        assert max(design.source_power_used for design in designs) <= row["source_power"]
        assert max(design.relay_power_used for design in designs) <= row["relay_power"]
        return np.array([getattr(design, metric) for design in designs])

    first, mse = (results("mse", method, "sum_mse") for method in ("alternating", "joint"))
    second, rate = (results("rate", method, "sum_rate") for method in ("alternating", "joint"))
    assert first.mean() <= 1.01 * row["alternating_mse"]
    assert second.mean() >= 0.99 * row["alternating_rate"]
    assert mse.mean() <= 1.005 * row["best_mse"]
    assert rate.mean() >= 0.995 * row["best_rate"]
    assert results("ber", "joint", "predicted_ber").mean() <= 1.05 * row["best_ber"]
    assert (mse <= 1.005 * first).all()
    assert (rate >= 0.995 * second).all()
    assert np.mean(list(map(ofdm_relay_mse, links))) == pytest.approx(
        row["ofdm_relay_mse"], rel=2e-3
    )


@pytest.mark.parametrize("taps", [1, 8])
@pytest.mark.parametrize("scenario", ["short_prefix", "interferer", "direct"])
def test_wider_reference_rates(scenario, taps):
    best = json.loads((REFERENCE / "wider_rates.json").read_text())[scenario][f"best_rate_{taps}"]
    with np.load(REFERENCE / "wider_links.npz") as file:
        given = {k.removeprefix(f"{scenario}_"): file[k] for k in file if k.startswith(scenario)}
    links = [ffrelay.Link(**{k: x[i] for k, x in given.items()}, relay_taps=taps) for i in range(8)]
    rates = [ffrelay.design(link, "rate").sum_rate for link in links]
    assert np.mean(rates) >= 0.99 * np.mean(best)
