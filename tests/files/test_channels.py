from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

import ffrelay
from ffrelay.files.channels.reader import read_channels
from support import FORMATS, cli, gaussian, shared_file

RNG = np.random.default_rng(0)
SR, RD = gaussian(RNG, 4, 3, 2), gaussian(RNG, 2, 1, 3)


def last(taps):
    return np.moveaxis(taps, 0, -1)


def save_v5(path, **arrays):
    scipy.io.savemat(path, arrays, do_compression=True)


def save_v73(path, **arrays):
    """As MATLAB does: after a text header, with the axes reversed and the parts as fields."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            data = np.atleast_2d(array).T
            if np.iscomplexobj(data):
                data = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def reads(paths, sr=SR, rd=RD, **options):
    channels = read_channels(paths.split(), **options)
    np.testing.assert_array_equal(channels.sr, np.reshape(sr, (-1, *np.shape(sr)[-3:])))
    np.testing.assert_array_equal(channels.rd, np.reshape(rd, (-1, *np.shape(rd)[-3:])))
    assert channels.sr.shape[1:] == np.shape(sr)[-3:]


@pytest.mark.parametrize("names", [("sr", "rd"), ("F", "G"), ("f", "g"), ("SR", "Rd")])
def test_npz(names):
    np.savez_compressed(
        "h.npz", **{names[1]: RD, names[0]: np.asfortranarray(SR)}, note={"pickled": 1}
    )
    reads("h.npz")


def test_npy_stacks_vectors_and_the_tap_axis():
    np.save("sr.npy", SR)
    np.save("rd.npy", RD.astype(">c16"))
    reads("sr.npy rd.npy")
    np.savez("h.npz", sr=[SR, 2 * SR], rd=[RD, 3 * RD])
    reads("h.npz", [SR, 2 * SR], [RD, 3 * RD])
    np.savez("h.npz", sr=[1, 2], rd=3)
    reads("h.npz", [[[1]], [[2]]], [[[3]]])
    np.savez("h.npz", sr=last(SR), rd=RD[0])
    reads("h.npz", SR, RD[:1], tap_axis="last")


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_matlab(save):
    save("h.mat", F=last(SR), G=last(RD), fs=np.array([1e6]))
    reads("h.mat")
    save("h.mat", sr=SR[0], rd=SR[1].T.real)
    reads("h.mat", SR[:1], SR[1].T.real[None])
    save("h.mat", sr=SR[:, 0, 0][None], rd=RD[:, 0, 0][:, None])
    reads("h.mat", SR[:, :1, :1], RD[:, :1, :1])
    save("h.mat", sr=np.stack([last(SR), last(2 * SR)], -1), rd=np.stack([last(RD)] * 2, -1))
    reads("h.mat", [SR, 2 * SR], [RD, RD])
    save("h.mat", sr=SR, rd=RD)
    reads("h.mat", tap_axis="first")
    save("h.mat", sr=last(SR), rd=RD[0])
    with pytest.raises(ffrelay.InputError, match="one tap of several antennas or several taps"):
        read_channels(["h.mat"])
    reads("h.mat", SR, RD[:1], tap_axis="last")


def table(form=None, header="hop,tap,rx,tx,re,im", first=0, hops=("sr", "rd")):
    form = form or (lambda z: f"{z.real!r},{z.imag!r}")
    lines = [
        ",".join([hop, *(str(k + first) for k in place), form(complex(taps[place]))])
        for hop, taps in zip(hops, (SR, RD), strict=True)
        for place in np.ndindex(taps.shape)
    ]
    return "\n".join([header, *lines]) + "\n"


def values(form):
    return table(form, "hop,tap,rx,tx,value")


def per_line(change, text=None):
    return "".join(change(line) + "\n" for line in (text or table()).splitlines())


TABLES = {
    "clean": table().encode(),
    "from 1": table(first=1, hops=("1", "2")).encode(),
    "hops from 0": table(hops=("0", "1")).encode(),
    "F and G": table(hops=("F", "G")).encode(),
    "1+2i": values(lambda z: f"{z.real!r}{z.imag:+}i").encode(),
    "1+2j": values(lambda z: f"{z.real!r}{z.imag:+}j").encode(),
    "(1+2j)": values(lambda z: f" {z}").encode(),
    "1 + -2i": values(lambda z: f"{z.real:.17E} + {z.imag!r}i").encode(),
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table().replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": table().encode("utf-16-be"),
    "decimal commas": table().replace(",", ";").replace(".", ",").encode(),
    "complex decimal commas": values(str).replace(",", ";").replace(".", ",").encode(),
    "title": ("Kanäle, gemessen; März\n\n" + table()).encode("cp1252"),
    "empty rows": table().replace("\n", "\n\n,,,,,\n").encode(),
    "headers": table(header=" Hop, TAP ,Rx,tX,Re,IM").encode(),
    "columns reversed": per_line(lambda x: ",".join(x.split(",")[::-1])).encode(),
    "quoted": per_line(lambda x: '"' + x.replace(",", '","') + '"').encode(),
    "a column of notes": per_line(lambda x: "note," + x + ",").encode(),
    "a stray quote": table().replace("\nrd", '\n# echoes, "late ones\nrd').encode(),
    "indices as floats": table().replace(",3,", ",0.300e+01,").encode(),
    "rows reversed": "\n".join(table().split("\n")[:1] + table().split("\n")[:0:-1]).encode(),
}


@pytest.mark.parametrize("form", TABLES)
def test_csv(form):
    Path("h.csv").write_bytes(TABLES[form])
    reads("h.csv")


def test_an_ordinary_file_gives_the_same_design_as_a_clean_one():
    np.savez("h.npz", sr=SR, rd=RD)
    save_v73("h.mat", F=last(SR), G=last(RD))
    Path("h.csv").write_bytes(TABLES["decimal commas"])
    relays = []
    for name in ("h.npz", "h.mat", "h.csv"):
        said = cli("design", "--channel", name, "-o", "d.npz").stderr
        assert "sr: taps 4, rx antennas 3, tx antennas 2; rd: taps 2, rx antennas 1" in said
        relays.append(ffrelay.load_design("d.npz").relay.tobytes())
    assert len(set(relays)) == 1


HEAD = "hop,tap,rx,tx,re,im\nrd,0,0,0,1,0\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header row"),
        ("hop,tap,rx,tx,re\n", "line 1: the header needs either"),
        ("hop,tap,rx,tx,re,im,value\n", "needs either"),
        ("hop,tap,rx,tx,tx,value\n", "column tx just once"),
        (HEAD, "no rows for hop sr"),
        (HEAD + "rd,0,0,0,2,0", "line 3 repeats hop rd, tap 0, rx 0, tx 0 of line 2"),
        (HEAD + "sr,0,0,0,,0", "line 3, column re: the cell is empty"),
        (HEAD + "sr,0,0,0,1", "line 3, column im"),
        (HEAD + "sr,1,0,0,1,0", "no row for hop sr, tap 0, rx 0, tx 0"),
        (HEAD + "sr,0,0,0,nan,0", "line 3, column re: 'nan'"),
        (HEAD + "sr,0,0,0,1e999,0", "not a finite"),
        (HEAD + "sr,0,0,0,1_0,0", "not a finite"),
        (HEAD + "sr,0,0,0,1,5,2,5", "more cells than the header"),
        ("hop,tap,rx,tx,re,im,,\nsr,0,0,0,1,5,2,25", "more cells than the header"),
        ("value,hop,tap,rx,tx\n1,sr,0,0,0\n1,rd,0,0,0\n#N/A,sr,1,0,0", "line 4, column value"),
        (HEAD + "sr,0,0,0,0,0", "all zero"),
        (HEAD + "sr,0.5,0,0,1,0", "line 3, column tap"),
        (HEAD + "sr,999999999,0,0,1,0", "from 0 to 4096"),
        (HEAD + "ds,0,0,0,1,0", "line 3, column hop"),
        (HEAD + 'sr,0,0,0,"1,234",0', "thousands"),
        (HEAD + 'sr,0,0,0,"1,5",0.5', "one decimal mark"),
    ],
)
def test_bad_tables_name_the_place_and_the_cause(refusal, text, cause):
    Path("h.csv").write_text(text)
    line = refusal("design", "--channel", "h.csv", "-o", "d.npz")
    assert "h.csv: " in line
    assert cause in line


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"H": SR}, "holds 'H' (4x3x2 complex128)"),
        ({"sr": SR, "rd": RD, "F": SR, "G": RD}, "just one array for each hop"),
        ({"sr": SR[0], "rd": RD}, "may be (rx, tx) or (tap, antenna)"),
        ({"sr": [SR, SR], "rd": RD}, "2 realisations but rd has 1"),
        ({"sr": [SR, 0 * SR], "rd": [RD, RD]}, "all zero in realisation 1"),
        ({"sr": SR * np.nan, "rd": RD}, "NaN"),
        ({"sr": np.ones((2, 2, 100)), "rd": RD}, "beyond the limits"),
        ({"sr": np.array([Trap()]), "rd": RD}, "pickled"),
    ],
)
def test_bad_arrays(refusal, arrays, cause):
    np.savez("h.npz", **arrays)
    assert cause in refusal("design", "--channel", "h.npz", "-o", "d.npz")
    assert not Path("unpickled").exists()


@pytest.mark.parametrize("name", ["h.npz", "h.mat", "h.csv", "h.npy", "h.xlsx"])
@pytest.mark.parametrize("content", [b"", bytes(range(256)) * 9])
def test_rubbish(refusal, name, content):
    Path(name).write_bytes(content)
    assert name in refusal("design", "--channel", name, "-o", "d.npz")


def test_a_flat_channel_through_a_two_antenna_relay_is_not_taken_for_two_taps():
    save_v5("h.mat", sr=[[1], [2]], rd=[[3, 4]])
    with pytest.raises(ffrelay.InputError, match="one tap of several antennas"):
        read_channels(["h.mat"])
    reads("h.mat", [[[1], [2]]], [[[3, 4]]], tap_axis="last")


def test_hops_in_alphabetical_order_are_refused(refusal):
    line = refusal("design", "--channel", "my_rd.npy", "my_sr.npy", "-o", "d.npz")
    assert "first hop's file first" in line


def test_a_byte_that_crashes_scipy(refusal):
    scipy.io.savemat("h.mat", {"sr": last(SR), "rd": last(RD)})
    data = bytearray(Path("h.mat").read_bytes())
    data[185] ^= 0x55
    Path("h.mat").write_bytes(data)
    assert "h.mat: damaged" in refusal("design", "--channel", "h.mat", "-o", "d.npz")


def test_a_huge_matlab_array_is_refused_unread(refusal):
    with h5py.File("h.mat", "w") as file:
        file.create_dataset("F", (10**5, 10**5), "f8", chunks=(10, 10))
        file["G"] = np.ones((2, 2))
    assert "beyond" in refusal("design", "--channel", "h.mat", "-o", "d.npz")


@pytest.mark.parametrize(
    ("name", "held"),
    [("complex_v73", "1x7 double"), ("tran_channel_v5", "1x8x4x2"), ("csikit_example", "cell")],
)
def test_other_peoples_matlab_files_are_refused_with_their_contents(refusal, name, held):
    line = refusal("design", "--channel", shared_file(f"matlab/{name}.mat"), "-o", "d.npz")
    assert f"{name}.mat: expected arrays sr and rd" in line
    assert held in line


def test_a_version_1_sounding_brings_its_settings():
    cli("design", "--channel", FORMATS / "sounding-v1.npz", "-o", "d.npz")
    link = ffrelay.load_design("d.npz").link
    with np.load(FORMATS / "sounding-v1.npz") as file:
        for name in ("sr", "rd", "unused", "relay_noise", "destination_noise", "relay_power"):
            np.testing.assert_array_equal(getattr(link, name), file[name])
