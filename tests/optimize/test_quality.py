"""Means over the reference channels, in every row of the reference tables."""

import json

import numpy as np
import pytest

import ffrelay
from ffrelay.optimize.ofdm_relay import ofdm_relay_mse
from support import REFERENCE, some_slow

SETTINGS = ("source_power", "relay_power", "relay_taps")
ROWS = json.loads((REFERENCE / "rayleigh_40_means.json").read_text())
PAPERS = [row for row in ROWS if [row[key] for key in SETTINGS] == [100, 100, 4]]


def _name(row):
    return "-".join(str(row[key]) for key in SETTINGS)


def results(row, objective, method, metric):
    designs = [ffrelay.design(link, objective, method) for link in links_of(row)]
    assert max(design.source_power_used for design in designs) <= row["source_power"]
    assert max(design.relay_power_used for design in designs) <= row["relay_power"]
    return np.array([getattr(design, metric) for design in designs])


def links_of(row):
    with np.load(REFERENCE / "rayleigh_40.npz") as file:
        pairs = zip(file["sr"], file["rd"], strict=True)
        return [ffrelay.Link(*pair, **{key: row[key] for key in SETTINGS}) for pair in pairs]


@pytest.mark.parametrize("row", some_slow(ROWS, PAPERS), ids=_name)
def test_reference_mse(row):
    first, mse = (results(row, "mse", method, "sum_mse") for method in ("alternating", "joint"))
    assert first.mean() <= 1.01 * row["alternating_mse"]
    assert mse.mean() <= 1.005 * row["best_mse"]
    assert (mse <= 1.005 * first).all()
    ofdm_relay = np.mean(list(map(ofdm_relay_mse, links_of(row))))
    assert ofdm_relay == pytest.approx(row["ofdm_relay_mse"], rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=_name)
def test_reference_rate_and_ber(row):
    second, rate = (results(row, "rate", method, "sum_rate") for method in ("alternating", "joint"))
    assert second.mean() >= 0.99 * row["alternating_rate"]
    assert rate.mean() >= 0.995 * row["best_rate"]
    assert (rate >= 0.995 * second).all()
    assert results(row, "ber", "joint", "predicted_ber").mean() <= 1.05 * row["best_ber"]


@pytest.mark.parametrize("taps", [1, 8])
@pytest.mark.parametrize("scenario", ["short_prefix", "interferer", "direct"])
def test_wider_reference_rates(scenario, taps):
    best = json.loads((REFERENCE / "wider_rates.json").read_text())[scenario][f"best_rate_{taps}"]
    with np.load(REFERENCE / "wider_links.npz") as file:
        given = {k.removeprefix(f"{scenario}_"): file[k] for k in file if k.startswith(scenario)}
    links = [ffrelay.Link(**{k: x[i] for k, x in given.items()}, relay_taps=taps) for i in range(8)]
    rates = [ffrelay.design(link, "rate").sum_rate for link in links]
    assert np.mean(rates) >= 0.99 * np.mean(best)
