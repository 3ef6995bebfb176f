"""Arrays in the shapes that Sionna returns, and arrays with fewer axes than were named."""

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

from ffrelay import InputError, load_link
from support import gaussian

RT = "rx,rx,tx,tx,path,realisation"
PHY = f"realisation,{RT}"


def paths(batches, receivers, antennas, times, shared, count=3):
    """PHY's a and tau, and the taps of each batch and time. Delays are whole samples."""
    rng = np.random.default_rng(0)
    a = gaussian(rng, batches, receivers, antennas, 1, 2, count, times)
    shape = (batches, receivers, 1, 1, 1, count) if shared else a.shape[:-1]
    places = rng.integers(1, 6, shape)
    places[..., 0], places[..., -1] = 0, 6
    taps = np.zeros((batches, times, 7, receivers * antennas, 2), complex)
    for (batch, rx, antenna, _, tx, path, time), gain in np.ndenumerate(a):
        tap = np.broadcast_to(places, a.shape[:-1])[batch, rx, antenna, 0, tx, path]
        taps[batch, time, tap, rx * antennas + antenna, tx] += gain
    tau = (places[:, :, 0, :, 0] if shared else places) / 20e6
    return a.astype("c8"), tau.astype("f4"), taps.reshape(-1, *taps.shape[2:])


def read(a, tau, axes, name="h.npz"):
    arrays = {"sr": a, "rd": a, "tau_sr": tau, "tau_rd": tau, "fs": 20e6}
    np.savez(name, **arrays) if name.endswith("npz") else scipy.io.savemat(name, arrays)
    return [link.sr for link in load_link(name, axes=axes, realisation="all")]


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    "sizes", [(1, 1, 2, 1), (4, 1, 2, 5), (2, 1, 2, 1), (3, 1, 3, 3), (2, 2, 2, 2), (1, 2, 1, 2)]
)
def test_both_of_sionnas_shapes_whichever_lengths_coincide(caplog, sizes, shared):
    a, tau, taps = paths(*sizes, shared)
    assert_allclose(read(a, tau, PHY), taps, atol=1e-5)
    assert_allclose(read(a[0], tau[0], RT), taps[: sizes[-1]], atol=1e-5)
    assert not caplog.text


@pytest.mark.parametrize("times", [1, 3])
def test_the_other_shapes_axes_are_refused_with_the_right_ones(times):
    a, tau, _ = paths(1, 1, 2, times, shared=True)
    for gains, axes in ((a[0], PHY), (a[0, 0], RT), (a[0], None)):
        with pytest.raises(InputError, match=f"RT's gains take --axes {RT}, .* {PHY}"):
            read(gains, tau[0], axes)
    with pytest.raises(InputError, match="--axes names 6 axes"):
        read(a, tau, RT)


def test_only_matlab_itself_may_have_dropped_an_axis(caplog):
    a, tau, taps = paths(2, 1, 2, 1, shared=True)
    assert_allclose(read(a[..., 0], tau, PHY, "h.mat"), taps, atol=1e-5)
    assert "the missing ones are taken to be the last" in caplog.text
    with pytest.raises(InputError, match="--axes names 7 axes"):
        read(a[0], tau[0], PHY, "h.mat")


def test_a_missing_axis_is_never_guessed_silently(caplog):
    taps = gaussian(np.random.default_rng(0), 2, 2, 3)
    np.savez("h.npz", sr=taps, rd=taps)
    with pytest.raises(InputError, match=r"sr has shape \(2, 2, 3\), but --axes names 4"):
        load_link("h.npz", axes="realisation,rx,tx,tap")
    assert load_link("h.npz", axes="rx,tx,tap,realisation").sr.shape == (3, 2, 2)
    assert "taken to be the last" in caplog.text
    caplog.clear()
    scipy.io.savemat("h.mat", {"sr": taps, "rd": taps})
    assert load_link("h.mat", axes="rx,tx,tap,realisation").sr.shape == (3, 2, 2)
    assert not caplog.text


def test_sionnas_taps_and_responses_end_in_time_and_then_the_lag_or_bin():
    a, _, _ = paths(1, 1, 2, 2, shared=True)
    h = np.swapaxes(a[0], -1, -2).astype(complex)
    wanted = h[0, :, 0].transpose(2, 3, 0, 1)
    np.savez("taps.npz", sr=h, rd=h)
    cfr = np.fft.fftshift(np.fft.fft(h, 16), -1)
    np.savez("cfr.npz", sr=cfr, rd=cfr, frequencies=np.arange(-8, 8) * 15e3)
    for name in ("taps.npz", "cfr.npz"):
        links = load_link(name, axes="rx,rx,tx,tx,realisation,tap", realisation="all")
        assert_allclose([link.sr for link in links], wanted, atol=1e-6)
