import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest
from scipy import signal, stats

from ffrelay.dsp import cores, qam, randomness
from ffrelay.dsp.conditioning import DcBlocker, limit
from ffrelay.dsp.fir import MimoFir
from ffrelay.dsp.product import product_in_pairs
from ffrelay.model.modulation import BITS, constellation
from support import convolve, gaussian, pieces


@pytest.mark.usefixtures("either_kernels")
@pytest.mark.parametrize("seed", range(24))
def test_fir_is_the_convolution_to_the_bit_however_it_is_cut(seed, monkeypatch):
    monkeypatch.setattr("ffrelay.dsp.fir._SHORT", 2048)  # so that long pieces are read in place
    rng = np.random.default_rng(seed)
    taps = gaussian(rng, rng.choice([1, 2, 8, 9, 33, 64, 129, 257, 1100]), *rng.integers(1, 5, 2))
    x = gaussian(rng, taps.shape[2], 9000).astype(np.complex64)
    whole, cut = np.empty((2, taps.shape[1], 9000), np.complex64)
    MimoFir(taps)(x, whole)
    fir = MimoFir(taps)
    for piece in pieces(rng, 9000, rng.choice([60, 1500, 8000])):
        fir(x[:, piece], cut[:, piece])
    np.testing.assert_allclose(whole, convolve(taps, x), atol=3e-5 * np.sqrt(len(taps)))
    np.testing.assert_array_equal(cut, whole)


@pytest.mark.parametrize(("length", "outputs"), [(5, 2), (64, 2), (256, 3), (1500, 1)])
def test_threads_that_share_a_long_stretch_change_no_bit(length, outputs, monkeypatch):
    rng, count = np.random.default_rng(length), 300_001
    taps, x = gaussian(rng, length, outputs, 2), gaussian(rng, 2, count).astype(np.complex64)
    results = np.empty((2, outputs, count), np.complex64)
    for number, y in zip((1, 4), results, strict=True):
        monkeypatch.setattr("ffrelay.dsp.cores.available_cores", lambda n=number: n)
        MimoFir(taps)(x, y)
    expected = signal.fftconvolve(taps.transpose(1, 2, 0), x[None], axes=2).sum(axis=1)
    assert np.abs(results[0] - expected[:, :count]).max() < 3e-5 * np.sqrt(length)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize("shape", [(1, 1), (7, 16), (50, 37)])
def test_a_fixed_matrix_gives_each_row_the_same_alone_or_among_others(shape):
    rng = np.random.default_rng(0)
    matrix, rows = gaussian(rng, *shape), gaussian(rng, 19, shape[0])
    product = partial(product_in_pairs, matrix=matrix.astype(np.complex64))
    np.testing.assert_allclose(product(rows), rows @ matrix, atol=2e-5)
    np.testing.assert_array_equal(product(rows[15:]), product(rows)[15:])


@pytest.mark.usefixtures("either_kernels")
def test_a_longer_filter_is_right_from_its_first_sample():
    rng = np.random.default_rng(0)
    short, long, x = gaussian(rng, 2, 2, 2), gaussian(rng, 200, 2, 2), gaussian(rng, 2, 300)
    x, y, fir = x.astype(np.complex64), np.empty((2, 300), np.complex64), MimoFir(short)
    fir(x[:, :101], y[:, :101])
    fir.set_taps(long)
    fir(x[:, 101:], y[:, 101:])
    np.testing.assert_allclose(y[:, 101:], convolve(long, x)[:, 101:], atol=1e-4)


@pytest.mark.parametrize("size", BITS.values())
def test_decisions_are_the_nearest_points(size):
    noisy = gaussian(np.random.default_rng(size), 5001).astype(np.complex64)
    points = constellation(size)
    nearest = points[np.abs(noisy[:, None] - points).argmin(axis=1)]
    np.testing.assert_allclose(qam.map_bits(qam.decide_bits(noisy, size), size), nearest, atol=1e-6)


@pytest.mark.usefixtures("either_kernels")
def test_noise_is_gaussian_far_into_its_tails():
    rng, edges = np.random.Generator(np.random.SFC64(0)), np.array([3, 4, 4.5, 5, 5.5])
    counts, batches = np.zeros((2, len(edges))), 1600
    for _ in range(batches):
        values = randomness.standard_normals(rng, 2**16)
        far = values[np.abs(values) > 3][:, None]
        counts += [(far > edges).sum(axis=0), (far < -edges).sum(axis=0)]
    expected = stats.norm.sf(edges) * batches * 2**17
    assert (np.abs(counts - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.usefixtures("either_kernels")
def test_the_tail_does_not_end_where_32_bits_do():
    class Extreme(np.random.SFC64):
        def random_raw(self, size):
            return np.zeros(size, np.uint64)

    # Given a word this small, the squared radius is still exponential.
    radius = randomness.standard_normals(np.random.Generator(Extreme(0)), 10**6)[: 10**6]
    beyond = radius.astype(float) ** 2 / 2 - 18 * np.log(2)
    assert stats.kstest(beyond, "expon").pvalue > 0.01
    assert radius.max() > 6.8


@pytest.mark.usefixtures("either_kernels")
def test_noise_is_white_and_circular_with_the_stated_variance():
    x = np.zeros(2**20, np.complex64)
    randomness.GaussianNoise(1, 3).add_to(x)
    assert stats.kstest(np.abs(x) ** 2 / 3, "expon").pvalue > 0.01
    for y in (x, np.abs(x) ** 2 - 3):
        lags = np.abs(np.fft.ifft(np.abs(np.fft.fft(y)) ** 2))
        assert lags[1:].max() < 7e-3 * lags[0]
    assert abs(np.mean(x**2)) < 0.02


def test_the_limiter_keeps_phase_and_small_samples():
    x = np.array([0.5, 0.9j, 3 + 4j, np.nan, np.inf, 1e30j], np.complex64)
    assert limit(x, 1) == 4
    np.testing.assert_allclose(x, [0.5, 0.9j, 0.6 + 0.8j, 0, 0, 1j], atol=1e-5)
    assert np.abs(x).max() <= 1


def test_the_dc_blocker_removes_an_offset_and_nothing_else():
    rng = np.random.default_rng(0)
    signal = gaussian(rng, 200_000).astype(np.complex64)
    whole, cut, untouched = np.empty((3, len(signal)), np.complex64)
    DcBlocker()(signal + 0.3, whole)
    blocker = DcBlocker()
    for piece in pieces(rng, len(signal), 50_000):
        blocker(signal[piece] + 0.3, cut[piece])
    DcBlocker()(signal, untouched)
    assert np.abs(whole - signal)[70_000:].max() < 0.01
    np.testing.assert_array_equal(cut, whole)
    np.testing.assert_array_equal(untouched, signal)


def test_a_call_whose_thread_was_refused_is_never_made_later(monkeypatch):
    queued, made = [], []

    def refuse(*call):
        queued.append(call)
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(cores._helpers, "submit", refuse)
    cores.together([lambda: made.append("here"), lambda: made.append("late")])
    ((function, *arguments),) = queued
    function(*arguments)
    assert made == ["here"]


def test_a_fault_in_another_threads_share_is_raised():
    both, here = threading.Barrier(2, timeout=30), threading.current_thread()

    def share():
        both.wait()
        return 1 / (threading.current_thread() is here)

    with pytest.raises(ZeroDivisionError):
        cores.together([share, share])


AFTER_A_FORK = """
import os, threading, time
from ffrelay.dsp import cores

def share():
    both = threading.Barrier(2, timeout=10)
    cores.together([both.wait, both.wait])

share()
time.sleep(0.1)  # so that the pool counts its thread as idle
if not os.fork():
    share()
    os._exit(0)
raise SystemExit(os.wait()[1] != 0)
"""


def test_the_child_of_a_fork_has_threads_to_take_its_calls():
    """Or they would wait for ever in the pool's queue, with all their arrays."""
    subprocess.run([sys.executable, "-c", AFTER_A_FORK], check=True)
