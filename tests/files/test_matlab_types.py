"""Structs, cells, ranges and sparse matrices. octave/make.m wrote the files that Octave made."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from ffrelay import InputError, load_link
from support import gaussian

OCTAVE = Path(__file__).with_name("octave")
each_format = pytest.mark.parametrize("form", ["text", "hdf5", "v7"])
SR, RD = (gaussian(np.random.default_rng(k), 2, 2, 3) for k in range(2))  # taps last


@each_format
def test_ranges_and_sparse_gains_are_paths(caplog, form):
    link = load_link(OCTAVE / f"paths-{form}.mat")
    assert_allclose(link.sr.ravel(), [1j, 0, 0, 0, 2, 0, 3])
    assert_allclose(link.rd.ravel(), [1, -2, 0, 0, 3])
    assert not caplog.text


@each_format
def test_compact_matrices_within_nested_structs(caplog, form):
    link = load_link(OCTAVE / f"struct-{form}.mat")
    assert_array_equal(link.sr, [np.diag([1 + 2j, 3, 4])])
    assert_array_equal(link.rd, [np.eye(3)[:, [1, 2, 0]]])
    assert_array_equal(link.sd, [[[1, 2, 0], [0, 0, 0], [3, 0, 4]]])
    assert (link.relay_delay, link.relay_interference, caplog.text) == (2, None, "")


@each_format
def test_cells_are_refused_with_a_remedy(form):
    with pytest.raises(InputError, match=r"sr must be a numeric .* cell.* cat\(3, c\{:\}\)"):
        load_link(OCTAVE / f"cells-{form}.mat")


@pytest.mark.parametrize(
    ("lines", "places"),
    [
        ("# type: range\n# base, limit, increment\n4 0 -2", {4: 1, 2: 2, 0: 3}),
        ("# type: global double_range\n# base, limit, increment\n0 7 3", {0: 1, 3: 2, 6: 3}),
        ("# type: range\n# base, length, increment\n5 3 0", {0: 6}),
    ],
)
def test_other_releases_ranges(lines, places):
    hops = "".join(
        f"# name: {hop}\n# type: matrix\n# rows: 1\n# columns: 3\n 1 2 3\n\n" for hop in "FG"
    )
    Path("h.mat").write_text(f"{hops}# name: tau_samples\n{lines}\n")
    assert {k: x for k, x in enumerate(load_link("h.mat").sr.ravel()) if x} == places


def test_octaves_text_that_is_cut_short_is_never_read():
    text = (OCTAVE / "struct-text.mat").read_text()
    for lost in (text.index("# name: title"), text.index("# name: sd") + 70):
        Path("h.mat").write_text(text[:lost])
        with pytest.raises(InputError, match="damaged"):
            load_link("h.mat")


def test_a_struct_and_a_sparse_matrix_as_matlab_73_stores_them():
    with h5py.File("h.mat", "w", userblock_size=512) as file:
        struct = file.create_group("channel")
        struct.attrs["MATLAB_class"] = np.bytes_("struct")
        struct["sr"], struct["rd"], struct["itself"] = SR.real.T, RD.real.T, struct
        sparse = struct.create_group("sd")
        sparse.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        sparse.update(data=[5.0], ir=np.uint64([0]), jc=np.uint64([0, 0, 1]))
    link = load_link("h.mat")
    assert_array_equal(link.rd, np.moveaxis(RD.real, -1, 0))
    assert_array_equal(link.sd, [[[0, 5], [0, 0]]])


def test_plain_variables_come_before_a_struct():
    scipy.io.savemat("h.mat", {"sr": SR, "rd": RD, "earlier": {"sr": RD, "rd": SR}})
    assert_array_equal(load_link("h.mat").sr, np.moveaxis(SR, -1, 0))


def test_delays_in_a_struct_beside_plain_hops_are_not_passed_over_in_silence(caplog):
    scipy.io.savemat("h.mat", {"sr": SR, "rd": RD, "settings": {"tau_ns": [0, 200, 400]}})
    load_link("h.mat")
    assert "'settings.tau_ns' may change what the hops mean" in caplog.text


def cell(*items):
    array = np.empty(len(items), object)
    array[:] = items
    return array


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({name: {"sr": SR, "rd": RD} for name in "ab"}, r"hops in a, b: keep one .* -struct"),
        ({"s": np.array([(SR, RD)] * 2, "O,O")}, r"'s' \(1x2 struct\).* cat\(4, s.sr\)"),
        ({"sr": {"gains": SR}, "rd": {"gains": RD}}, r"'sr.gains' \(2x2x3 double\).* s.field"),
        ({"sr": SR, "rd": RD, "tau": cell(0, 1e-7, 3e-7)}, "delays tau must be a numeric array"),
    ],
)
def test_what_cannot_be_read_says_how_to_save_it(variables, cause):
    scipy.io.savemat("h.mat", variables)
    with pytest.raises(InputError, match=cause):
        load_link("h.mat")


def test_known_names_that_hold_no_numbers_are_not_passed_over(caplog):
    np.savez("h.npz", sr=SR.T, rd=RD.T, tau=cell([0, 1], [0, 1, 2]))
    with pytest.raises(InputError, match="delays tau must be a numeric array"):
        load_link("h.npz")
    assert len(load_link("h.npz", channel_form="taps").sr) == 3
    assert not caplog.text
    np.savez("h.npz", sr=SR.T, rd=RD.T, bins=["-1", "0", "1"], delay="short")
    load_link("h.npz")
    assert "'bins', 'delay' may change what the hops mean" in caplog.text
