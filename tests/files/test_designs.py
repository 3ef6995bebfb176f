import io
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import ffrelay
from duplex import loop_link
from ffrelay.files.designs import design_arrays, design_to_bytes
from support import FORMATS, paper_link, random_link
from wider import TERMS, wider_link


@pytest.fixture(scope="module")
def design():
    return ffrelay.design(paper_link())


@pytest.mark.parametrize(
    "options",
    [{"weights": [2, 1]}, {"objective": "rate", "target_ber": 1e-3}, {"modulation": "64qam"}],
)
def test_everything_survives_the_round_trip(options):
    original = ffrelay.design(paper_link(unused=[0], cp_length=9, source_power=900), **options)
    original.save("no suffix")
    before, after = design_arrays(original), design_arrays(ffrelay.load_design("no suffix"))
    np.testing.assert_equal(after, before)


def test_a_wider_design_survives_the_round_trip():
    original = ffrelay.design(wider_link(1, TERMS), max_iterations=3)
    original.save("d.npz")
    loaded = ffrelay.load_design("d.npz")
    np.testing.assert_equal(design_arrays(loaded), design_arrays(original))
    assert (len(loaded.link.extensions), loaded.sum_mse) == (5, original.sum_mse)


@pytest.mark.parametrize("noise", [1e-15, 1e6])
def test_extreme_designs_pass_their_own_check(noise):
    for seed in range(4):
        original = ffrelay.design(random_link(seed, relay_noise=noise, destination_noise=noise))
        original.save("d.npz")
        assert ffrelay.load_design("d.npz").sum_mse == pytest.approx(original.sum_mse)


def test_a_loaded_link_takes_a_longer_filter(design):
    design.save("d.npz")
    assert ffrelay.load_design("d.npz").link.replace(relay_taps=8).cp_length == 11


def test_a_prefix_that_was_given_stays_fixed_even_if_it_is_the_default():
    ffrelay.design(paper_link(cp_length=7)).save("d.npz")
    loaded = ffrelay.load_design("d.npz")
    assert (loaded.fixed_prefix, loaded.link.replace(relay_taps=8).cp_length) == (True, 7)


def test_a_version_1_file_opens_whole():
    with np.load(FORMATS / "design-v1.npz", allow_pickle=False) as file:
        stored = dict(file)
    design = ffrelay.load_design(FORMATS / "design-v1.npz")
    arrays = design_arrays(design)
    assert (stored.pop("format_version"), design.code) == (1, None)
    np.testing.assert_allclose(arrays["equalizers"], stored.pop("equalizers"), atol=1e-9)
    np.testing.assert_equal({name: arrays[name] for name in stored}, stored)
    assert (design.target_ber, design.link.subcarriers, design.cp_length) == (1e-3, 12, 9)
    assert (design.timing, design.link.extensions) == (0, [])


def test_a_version_2_file_opens_whole():
    with np.load(FORMATS / "design-v2.npz", allow_pickle=False) as file:
        stored = dict(file)
    design = ffrelay.load_design(FORMATS / "design-v2.npz")
    arrays = design_arrays(design)
    np.testing.assert_allclose(arrays["equalizers"], stored.pop("equalizers"), atol=1e-9)
    np.testing.assert_equal({name: arrays[name] for name in stored}, stored)
    assert len(design.link.extensions) == 5
    assert design.timing > 0
    assert design.code is not None


def test_a_version_3_file_opens_whole():
    with np.load(FORMATS / "design-v3.npz", allow_pickle=False) as file:
        stored = dict(file)
    design = ffrelay.load_design(FORMATS / "design-v3.npz")
    arrays = design_arrays(design)
    np.testing.assert_allclose(arrays["equalizers"], stored.pop("equalizers"), atol=1e-9)
    np.testing.assert_equal({name: arrays[name] for name in stored}, stored)
    assert (stored["format_version"], design.link.loop.canceller_error_db) == (3, -55)
    assert len(design.constraints.names) == 3


@pytest.mark.parametrize(
    ("link", "version"),
    [(paper_link(), 2), (paper_link(duplex="half"), 3), (loop_link(1, []), 3)],
)
def test_a_file_has_the_oldest_version_that_runs_it_rightly(link, version):
    original = ffrelay.design(link, per_antenna=True, precoders="none", max_iterations=3)
    original.save("d.npz")
    loaded = ffrelay.load_design("d.npz")
    np.testing.assert_equal(design_arrays(loaded), design_arrays(original))
    assert design_arrays(loaded)["format_version"] == version
    assert (loaded.sum_rate, loaded.per_antenna, loaded.fixed_precoders) == (
        original.sum_rate,
        True,
        True,
    )
    original.save("d.mat")
    assert scipy.io.loadmat("d.mat")["duplex"].item() == link.duplex


def test_what_a_node_is_sent_stays_at_version_2(design):
    own = ffrelay.Design(design.link, design.relay, design.precoders)
    for sent in (design, own, ffrelay.design(design.link, method="scalar_af")):
        with np.load(io.BytesIO(design_to_bytes(sent))) as file:
            assert (file["format_version"], file["method"]) == (2, "joint")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 4}, "version 4 is newer"),
        ({"format_version": None}, "not a design file"),
        ({"relay": None}, "relay is missing"),
        ({"loading": None}, "loading is missing"),
        ({"relay": np.ones((4, 3, 2))}, "relay must have shape"),
        ({"relay": np.ones((4, 2, 2))}, "equalizers do not fit"),
        ({"relay": np.full((4, 2, 2), 1e200)}, "too large"),
        ({"precoders": np.full((16, 2, 2), np.nan)}, "NaN"),
        ({"cp_length": 2}, "equalizers do not fit"),
        ({"timing": 1}, "equalizers do not fit"),
        ({"sd": None}, "sd is missing"),
        ({"format_version": 3, "loop_taps": None}, "loop_taps is missing"),
        ({"loop_receive_noise_db": -60}, "the loop must hold numbers"),
        ({"duplex": "half"}, "equalizers must have shape"),
        ({"relay_mask": np.eye(2, dtype=bool)}, "zero outside relay_mask"),
        ({"subcarriers": [16, 16]}, "one value"),
        ({"modulation": 5}, "modulation must be"),
        ({"sr": np.array([{}], object)}, "pickled"),
    ],
)
def test_altered_files_are_refused(design, change, cause):
    arrays = design_arrays(design) | change
    np.savez("d.npz", **{name: value for name, value in arrays.items() if value is not None})
    with pytest.raises(ffrelay.InputError, match=f"^d.npz: .*{cause}"):
        ffrelay.load_design("d.npz")


def test_no_damaged_byte_is_misread(design):
    design.save("d.npz")
    good, rng, refused = Path("d.npz").read_bytes(), np.random.default_rng(0), 0
    for trial in range(400):
        data, place = bytearray(good), rng.integers(len(good))
        data[place] ^= 1 << rng.integers(8)
        Path("d.npz").write_bytes(data if trial % 8 else good[:place])
        try:
            np.testing.assert_equal(
                design_arrays(ffrelay.load_design("d.npz")), design_arrays(design)
            )
        except ffrelay.InputError:
            refused += 1
    assert refused > 300


def test_a_huge_array_is_refused_from_its_header():
    with zipfile.ZipFile("d.npz", "w") as archive, archive.open("sr.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ffrelay.InputError, match="beyond the limit"):
        ffrelay.load_design("d.npz")


def test_a_failed_save_keeps_the_old_file(design, monkeypatch):
    Path("d.npz").write_text("old")
    monkeypatch.setattr(os, "fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        design.save("d.npz")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("d.npz", "old")]


def test_the_matlab_export_has_taps_and_subcarriers_last():
    design = ffrelay.design(paper_link(antennas="3x2x4x2"))
    design.save("d.mat")
    saved = scipy.io.loadmat("d.mat")
    np.testing.assert_array_equal(saved["relay"][:, :, 3], design.relay[3])
    np.testing.assert_array_equal(saved["precoders"][:, :, 5], design.precoders[5])
    np.testing.assert_array_equal(saved["equalizers"][:, :, 5], design.equalizers[5])
    assert (saved["cp_length"].item(), saved["modulation"].item()) == (7, "qpsk")
