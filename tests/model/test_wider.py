import numpy as np
import pytest

import ffrelay
from ffrelay.model import metrics
from ffrelay.model.interference import Interferer
from ffrelay.model.prediction import predict
from support import REFERENCE, paper_link, random_design
from wider import TERMS, literal_wider_model, wider_link


@pytest.mark.parametrize("number", range(3))
def test_reference_numbers(number):
    with np.load(REFERENCE / f"wider_model_{number}.npz") as file:
        known = {name: array[()] for name, array in file.items()}
    relay, precoders, timing = known["relay"], known["precoders"], known["timing"]
    given = {name: known[name] for name in ("sr", "rd", *TERMS)}
    link = ffrelay.Link(**given, subcarriers=len(precoders), relay_taps=len(relay))
    design = ffrelay.Design(link, relay, precoders, timing=timing)
    for name in ("sum_mse", "sum_rate", "relay_power_used"):
        assert getattr(design, name) == pytest.approx(known[name], rel=1e-11), name
    noise = metrics.coloured_noise(link, relay, precoders, timing) + np.eye(2)
    np.testing.assert_allclose(noise, known["C"], rtol=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_literal_time_domain_model(seed):
    link = wider_link(seed)
    timing = np.random.default_rng(seed).integers(link.response_length + link.subcarriers // 2)
    design = random_design(link, timing=timing)
    a, c, leakage = literal_wider_model(link, design.relay, design.precoders, timing)
    adjoint = a.conj().swapaxes(1, 2)
    errors = np.linalg.inv(np.eye(link.streams) + adjoint @ np.linalg.solve(c, a))[link.used]
    u = adjoint @ np.linalg.inv(a @ adjoint + c)
    np.testing.assert_allclose(design.equalizers, u, atol=1e-9)
    assert design.sum_mse == pytest.approx(np.einsum("nii", errors).real.sum(), rel=1e-9)
    rate = -np.log2(np.linalg.det(errors).real).sum()
    assert design.sum_rate == pytest.approx(rate, rel=1e-9, abs=1e-12)
    leaked, total = (np.einsum("nij,njk,nik->", u, x, u.conj()).real for x in (leakage, c))
    if rate > 1e-9:
        assert design.leakage_share == pytest.approx(leaked / total, abs=1e-9)
        assert predict(design, link.replace()) == pytest.approx(predict(design, link), rel=1e-9)


def test_the_default_prefix_covers_every_path():
    assert paper_link(relay_delay=5).cp_length == 12
    assert paper_link(relay_delay=5, sd=np.ones((20, 2, 2))).cp_length == 19
    assert random_design(paper_link(relay_delay=5, sd=np.ones((20, 2, 2)))).leakage_share == 0


def test_timing_undoes_the_relays_delay():
    plain = random_design(paper_link())
    link = paper_link(relay_delay=3000, cp_length=7)
    late = ffrelay.Design(link, plain.relay, plain.precoders, timing=3000)
    assert list(link.timings) == [3000]
    np.testing.assert_allclose(late.equalizers, plain.equalizers, atol=1e-12)


def test_silent_terms_are_absent():
    link = paper_link(sd=np.zeros((9, 2, 2)), relay_interference=[], cp_length=8)
    assert link.replace(destination_interference=np.zeros((1, 2, 1))).extensions == []


@pytest.mark.parametrize("timing", [-1, 1.5, 10**9])
def test_a_timing_must_be_near_the_symbol(timing):
    with pytest.raises(ffrelay.InputError, match="timing must be"):
        random_design(paper_link(), timing=timing)


@pytest.mark.parametrize(("frequency", "bandwidth"), [(0.2, 0.05), (-0.48, 0.3), (0, 0.001)])
def test_an_interferer_is_where_and_as_strong_as_it_says(frequency, bandwidth):
    taps = Interferer(frequency, bandwidth, 17, angle=30).taps(3)
    power = np.abs(np.fft.fft(taps[:, 0, 0], 2**17)) ** 2
    offset = np.abs((np.fft.fftfreq(2**17) - frequency + 0.5) % 1 - 0.5)
    assert 10 * np.log10(power.mean()) == pytest.approx(17)
    assert offset[power > power.max() / 4].max() == pytest.approx(bandwidth / 2, rel=0.02)
    assert power[offset > bandwidth].max() < 1e-4 * power.max()
    np.testing.assert_allclose(taps[:, 1:], 1j * taps[:, :-1], atol=1e-12)


def test_interferers_add_in_power():
    both = [Interferer(0.1, 0.1, 10), Interferer(-0.3, 0.5, 20, 45)]
    together, *apart = (
        metrics.interference_covariance(paper_link(relay_interference=x).relay_interference, 16)
        for x in (both, *both)
    )
    np.testing.assert_allclose(together, sum(apart), atol=1e-9)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ((2.4e6, 0.1, 0), "frequency must be from -0.5 to 0.5 of the sample rate"),
        ((0, 0, 0), "bandwidth must be from 0.001"),
        ((0, 0.1, np.nan), "level_db must be a finite"),
    ],
)
def test_bad_interferers_name_the_cause(values, cause):
    with pytest.raises(ffrelay.InputError, match=cause):
        Interferer(*values)
