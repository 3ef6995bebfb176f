"""Frequency responses, paths, plain text, Octave's files, and the wider model's entries."""

import argparse
import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

import ffrelay
from ffrelay import InputError
from ffrelay.cli import channels as flags
from ffrelay.files.channels.reader import read_channels
from support import gaussian, shared_file

RNG = np.random.default_rng(1)
HOPS = {"sr": gaussian(RNG, 3, 3, 2), "rd": gaussian(RNG, 3, 2, 3)}
WIFI = np.r_[-26:0, 1:27]
GUARDS = [0, *range(27, 38)]


def read(arrays, **options):
    np.savez("h.npz", **arrays)
    return read_channels(["h.npz"], **options)


def each(change, hops=HOPS):
    return {name: change(taps) for name, taps in hops.items()}


def at(bins, delay=0, hops=HOPS):
    """The hops' responses on these bins of 64."""
    turns = np.outer(bins, delay + np.arange(3)) / 64
    return each(lambda taps: np.tensordot(np.exp(-2j * np.pi * turns), taps, 1), hops)


def same(channels, hops=HOPS, tolerance=1e-7):
    found = channels.link_arguments()
    for name, taps in hops.items():
        assert found[name].shape == taps.shape
        assert_allclose(found[name], taps, atol=tolerance)


def test_a_response_taken_for_taps_is_named_along_any_axis(caplog):
    whole = each(lambda x: np.fft.fft(x, 64, axis=0))
    same(read(whole), whole)
    assert "64 taps look like a frequency response: if so, give --channel-form" in caplog.text
    last = each(lambda x: np.moveaxis(x, 0, -1), whole)
    read(last)
    assert "64 tx antennas look like a frequency response" in caplog.text
    with pytest.raises(InputError, match="--channel-form response, and --tap-axis"):
        read(each(lambda x: np.fft.fft(x.T, 256)))
    caplog.clear()
    same(read(whole, channel_form="taps"), whole)
    same(read(last, channel_form="response", tap_axis="last", bin_order="fft"))
    assert not caplog.text
    same(read(whole, channel_form="response"))
    assert "may be centred: give --bin-order" in caplog.text


def test_long_taps_are_not_suspected(caplog):
    rng, time = np.random.default_rng(0), np.arange(64)[:, None, None]
    for profile in (1 + 0 * time, np.exp(-time / 8), time % 9 == 0):
        for antennas in (1, 2, 4):
            read({hop: profile * gaussian(rng, 64, antennas, antennas) for hop in HOPS})
    read({hop: np.sinc(time - 20.5) * np.ones((4, 4)) for hop in HOPS})
    assert not caplog.text


def filled(bins, gap):
    guard = ~np.isin(bins, WIFI)[:, None, None]
    return each(lambda x: np.where(guard, gap, x), at(bins, 4.3))


RISING, FFT = np.arange(-32, 32), np.r_[0:32, -32:0]
RESPONSES = {
    "zeros, FFT order": (filled(FFT, 0), {"channel_form": "response"}),
    "NaN, centred": (filled(RISING, np.nan), {"channel_form": "response"}),
    "left out": (at(WIFI, 4.3), {"fft_size": 64}),
    "left out, FFT order": (at(np.fft.ifftshift(WIFI), 4.3), {"fft_size": 64}),
    "signed bins": (at(WIFI[::-1], -7.6) | {"subcarriers": WIFI[::-1]}, {}),
    "bins from 0": (at(WIFI) | {"bins": WIFI % 64}, {}),
    "bins from 1": (at(WIFI) | {"bins": WIFI + 33}, {}),
    "a mere count": (at(WIFI, 0.4) | {"bins": np.arange(52), "Nfft": 64}, {}),
    "baseband": (at(WIFI) | {"freq": WIFI * 312.5e3}, {}),
    "about the carrier": (at(WIFI) | {"frequencies": 5.18e9 + WIFI * 312.5e3, "fs": 20e6}, {}),
}


@pytest.mark.parametrize("form", RESPONSES)
def test_responses_with_guard_bands(caplog, form):
    arrays, options = RESPONSES[form]
    channels = read(arrays, **options)
    same(channels)
    link = ffrelay.Link(**channels.link_arguments())
    assert (link.subcarriers, np.flatnonzero(link.unused).tolist()) == (64, GUARDS)
    assert not caplog.text


def test_a_fractional_delay_shows_the_order_of_a_whole_response(caplog):
    for bins in (RISING, FFT):
        same(read(at(bins, 2.4), channel_form="response"))
    assert not caplog.text
    with pytest.raises(InputError, match="give --fft-size"):
        read(at(WIFI), channel_form="response")


def test_measured_wifi_responses_need_few_taps():
    packets = scipy.io.loadmat(shared_file("matlab/csikit_example.mat"))["csi_scaled"].ravel()
    bins = np.r_[-28:0:2, -1:28:2, 28]  # the groups that an Intel 5300 reports
    channels = read({"sr": packets[0], "rd": packets[1], "bins": bins}, axes="tx,rx,bin")
    assert channels.sr.shape[1] < 20
    assert_allclose(
        np.abs(np.fft.fft(channels.sr[0], 64, axis=0)[bins]),
        np.abs(packets[0].T),
        atol=0.15 * np.abs(packets[0]).max(),
    )


def spread(places, hops=HOPS):
    """The hops' taps, moved to these places."""
    return each(lambda x: np.tensordot(np.eye(max(places) + 1)[:, places], x, 1), hops)


TAU = np.array([3e-7, 4e-7, 11e-7])


@pytest.mark.parametrize(
    ("delays", "options"),
    [
        ({"tau_sr": TAU, "tau_rd": TAU.astype("f4")}, {"channel_rate": 20e6}),
        ({"PathDelays": TAU[None], "SampleRate": 20e6}, {}),
        (
            {"sr_delays_ns": TAU * 1e9, "rd_delay_samples": [0, 2, 16], "fs": 1},
            {"channel_rate": 2e7},
        ),
    ],
)
def test_paths_on_whole_samples_become_just_those_taps(delays, options):
    same(read(HOPS | delays, **options), spread([0, 2, 16]))


def test_delays_are_never_ignored_silently(caplog):
    rays = HOPS | {"tau_sr": TAU, "tau_rd": TAU}
    for arrays, cause in (
        (rays, r"tau_sr and tau_rd\), which need a sample rate: give --channel-rate"),
        (rays | {"tau_rd": TAU[:2]}, "tau_rd have shape"),
        (rays | {"tau_rd": TAU * 1e9, "fs": 2e7}, "tau_rd: its paths span"),
        (HOPS | {"tau_sr": TAU}, "rd has no delays"),
    ):
        with pytest.raises(InputError, match=cause):
            read(arrays)
    assert "ignored 'tau_sr', 'tau_rd'" in str(read(rays, channel_form="taps"))
    assert not caplog.text
    same(read(HOPS | {"tau": np.arange(3) / 2e7, "excess_delay": TAU}))
    assert "evenly spaced" in caplog.text
    assert "'excess_delay' may change what the hops mean" in caplog.text


def test_a_ray_tracers_axes_and_padding():
    # (batch, receiver, antenna, transmitter, antenna, path, time), and an invalid last path
    gains = each(lambda x: np.r_[x, 0 * x[:1]].transpose(1, 2, 0)[None, None, :, None, :, :, None])
    with pytest.raises(InputError, match=r"further axes .* --axes"):
        read(gains)
    tau = np.r_[TAU, -1]
    delays = {"tau_sr": tau[None, None, None], "tau_rd": tau + np.zeros(gains["rd"].shape[:-1])}
    axes = "realisation,rx,rx,tx,tx,path,realisation"
    same(read(gains | delays, axes=axes, channel_rate=2e7), spread([0, 2, 16]))


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("tap_axis", ["first", "last"])
def test_each_realisation_has_its_own_delays(count, tap_axis):
    places = np.array([[0, 1, 5], [0, 4, 5], [0, 2, 5]])[:count]
    arrays = each(lambda x: np.array([x] * count)) | {"tau_samples": places}
    if tap_axis == "last":
        arrays = each(lambda x: x.T if x.ndim == 2 else x.transpose(2, 3, 1, 0), arrays)
    assert_allclose(read(arrays, tap_axis=tap_axis).rd, [spread(x)["rd"] for x in places])


@pytest.mark.parametrize("direct", [1.2, 20.9])
@pytest.mark.parametrize("form", ["paths", "response"])
def test_the_direct_path_keeps_its_timing_against_the_two_hops(form, direct):
    delays, one = {"sr": 3.3, "rd": 5.4, "sd": direct}, np.ones((1, 1, 1))
    if form == "paths":
        arrays = dict.fromkeys(delays, one) | {f"tau_{k}_samples": [x] for k, x in delays.items()}
    else:
        arrays = each(lambda x: np.exp(-2j * np.pi * WIFI * x / 64), delays) | {"bins": WIFI}
    found = read(arrays).link_arguments()
    sr, rd, sd = (np.fft.fft(found[hop].ravel(), 64)[WIFI] for hop in delays)
    assert_allclose(sr * rd / sd, np.exp(-2j * np.pi * WIFI * (8.7 - direct) / 64), atol=0.04)


def write_table(hops, column, points, extra=""):
    rows = [
        f"{hop},{points[k]},{rx},{tx},{complex(value)}{extra}"
        for hop, values in hops.items()
        for (k, rx, tx), value in np.ndenumerate(values)
    ]
    Path("h.csv").write_text("\n".join([f"hop,{column},rx,tx,value", *rows]))


def test_tables_of_bins_and_of_paths():
    write_table(at(WIFI, 1.5), "Subcarrier", WIFI)
    same(read_channels(["h.csv"]))
    write_table(filled(RISING, np.nan), "frequency (Hz)", RISING * 15e3)
    same(read_channels(["h.csv"]))
    write_table(HOPS, "delay_ns", [300, 400, 1100])
    same(read_channels(["h.csv"], channel_rate=2e7), spread([0, 2, 16]))
    write_table(HOPS, "tap,tau", ["0,0", "1,1e-7", "2,8e-7"])
    same(read_channels(["h.csv"], channel_rate=2e7), spread([0, 2, 16]))
    same(read_channels(["h.csv"], channel_form="taps"))


TERMS = {
    "sd": gaussian(RNG, 2, 2, 2),
    "relay_interference": gaussian(RNG, 5, 3, 1),
    "destination_interference": gaussian(RNG, 1, 2, 1),
}


def test_the_wider_models_entries_in_every_format():
    same(read(HOPS | TERMS | {"relay_delay": 2}), HOPS | TERMS | {"relay_delay": np.array(2)})
    last = each(lambda x: np.moveaxis(x, 0, -1), HOPS | TERMS)
    last["destination_interference"] = last["destination_interference"][..., 0]  # as MATLAB would
    scipy.io.savemat("h.mat", last | {"relay_delay": 2.0})
    same(channels := read_channels(["h.mat"]), HOPS | TERMS)
    assert ffrelay.Link(**channels.link_arguments()).relay_delay == 2
    write_table(HOPS | TERMS, "tap", range(5))
    same(read_channels(["h.csv"]), HOPS | TERMS)
    with pytest.raises(InputError, match="sd is for 3 x 2 antennas, but the hops have 2 x 2"):
        read(HOPS | {"sd": HOPS["sr"]})


def test_a_stack_shares_the_entries_that_are_given_once():
    stacks = each(lambda x: np.array([x, 2 * x]), HOPS | {"sd": TERMS["sd"]})
    np.savez("h.npz", **TERMS | stacks, relay_delay=[1, 4])
    parser = argparse.ArgumentParser()
    flags.add_arguments(parser)
    found, said = flags.read(parser.parse_args(["--channel", "h.npz", "--realisation", "1"]))
    assert_array_equal(found["sd"], 2 * TERMS["sd"])
    assert_array_equal(found["relay_interference"], TERMS["relay_interference"])
    assert found["relay_delay"] == 4
    assert "interferers 1; relay_delay 1 to 4; 2 realisations" in said
    with pytest.raises(InputError, match="--fft-size needs --channel"):
        flags.read(parser.parse_args(["--fft-size", "64"]))
    Path("h.csv").write_text(
        "realization,hop,tap,rx,tx,value\n10,sr,0,0,0,1\n9,sr,0,0,0,2\n10,rd,0,0,0,3\n9,rd,0,0,0,4"
    )
    assert read_channels(["h.csv"]).rd.ravel().tolist() == [4, 3]


@pytest.mark.parametrize(
    "text",
    [
        "0.5+1i,-2-0.25i,0+3i\n",
        " (5.0e-01+1.0e+00j)\n (-2.0e+00+-2.5e-01j)\n (0.0e+00+3.0e+00j)\n",
        "   0.5000 + 1.0000i  -2.0000 - 0.2500i   0.0000 + 3.0000i",
        "0,5+1i;-2-0,25i;3i;",
        "# taps of the first hop\n0.5 1\n-2 -0.25\n\n0 3\n",
        "Re,Im\n0.5,1\n-2,-0.25\n0,3\n",
        "im;re\n1;0,5\n-0,25;-2\n3;0\n",
        "(0.5,1)\n(-2,-0.25)\n(0,3)\n",
        "[0.5+1j, -2-0.25j, 3j]",
    ],
)
def test_headerless_text(text):
    Path("a.csv").write_text(text)
    np.savetxt("b.txt", [1.5, -2, 0, 4])
    channels = read_channels(["a.csv", "b.txt"])
    assert channels.sr.tolist() == [[[[0.5 + 1j]], [[-2 - 0.25j]], [[3j]]]]
    assert channels.rd.ravel().tolist() == [1.5, -2, 0, 4]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1+2i,3\n4,5", "2 rows of 2, not one vector"),
        ("0,5\n1,25", "decimal marks"),
        ("0 0.9\n2e-7 0.3", "an index or a delay"),
        ("10,1\n50,0.6\n120,0.3", "an index or a delay"),
        ("# magnitude phase\n0.9 0.1\n0.3 2.5", "magnitude and phase"),
        ("0.5\n#REF!\n0.2", "line 2: '#ref!'"),
        ("0.5\n(0.2)", r"line 2: '\(0.2\)'"),
        ("1e308\n1e308j", "over 2000 dB"),
        ("0.5,,0.2", "line 1: ''"),
        ("[1.  -2.j 0.25+1.j]", "use commas"),
        ("0.5 1\n2", "line 2 has 1 cells"),
        ("", "no numbers"),
    ],
)
def test_ambiguous_text_is_refused(text, cause):
    Path("a.txt").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_channels(["a.txt", "a.txt"])


OCTAVE = """# Created by Octave 8.4.0
# name: note
# type: string
# elements: 1
# length: 2
hi


# name: sr
# type: complex matrix
# ndims: 3
 2 1 2
 (1,-1)
 (2,0)
 (3,0.5)
 (4,0)


# name: rd
# type: matrix
# rows: 2
# columns: 2
 1 2
 3 4


# name: relay_delay
# type: scalar
3
"""
FROM_OCTAVE = {
    "sr": np.array([[[1 - 1j], [2]], [[3 + 0.5j], [4]]]),
    "rd": np.array([[[1, 2], [3, 4]]]),
}


def test_octaves_text_and_hdf5():
    Path("h.mat").write_text(OCTAVE)
    same(read_channels(["h.mat"]), FROM_OCTAVE | {"relay_delay": np.array(3)})
    with h5py.File("h.mat", "w") as file:
        for name, taps in FROM_OCTAVE.items():
            data = taps.transpose(0, 2, 1)
            file[f"{name}/value"] = np.rec.fromarrays([data.real, data.imag], names="real,imag")
            file[f"{name}/type"] = np.bytes_("complex matrix")
            file[name].attrs["OCTAVE_NEW_FORMAT"] = 1
    same(read_channels(["h.mat"]), FROM_OCTAVE)


@pytest.mark.parametrize(
    "data",
    [b"Octave-1-L\0\2\0\0\0sr", gzip.compress(OCTAVE.encode())],
    ids=["binary", "zip"],
)
def test_octaves_other_forms_are_named_with_the_remedy(data):
    Path("h.mat").write_bytes(data)
    with pytest.raises(InputError, match=r"Octave.*save -v7"):
        read_channels(["h.mat"])


@pytest.mark.parametrize(
    ("entries", "rate", "cause"),
    [
        ({"relay_interference": np.ones((64, 1, 1))}, None, "is read as taps"),
        ({}, 5e6, "needs each point's frequency"),
        ({"frequencies": np.arange(-32, 32) * 312.5e3}, 1e7, r"span 2e\+07 Hz"),
    ],
)
def test_what_does_not_fit_a_response_is_refused(entries, rate, cause):
    response = np.fft.fft([1, 0.5j, 0.2], 64)[:, None, None]
    np.savez("h.npz", sr=response, rd=response, **entries)
    with pytest.raises(InputError, match=cause):
        read_channels(["h.npz"], channel_form="response", channel_rate=rate)
