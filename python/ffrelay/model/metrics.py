"""The per-subcarrier model.

Taps are (tap, output, input). Everything else is stacked over all N subcarriers: precoders V are
(N, N_t, S) and equalizers U are (N, S, N_r), both zero on unused subcarriers. The receiver's
window starts ``timing`` = tau samples after the prefix ends. In half duplex, N_r counts each of
the destination's antennas twice: see `Link.both_slots`.
"""

from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from .checks import Array
from .link import Link
from .loop import Loop, Runaway
from .stacks import stack
from .window import Leakage, NoiseWindow, tap_shares


def hermitian(matrices: Array) -> Array:
    """Conjugate-transpose a stack of matrices."""
    return matrices.conj().swapaxes(-1, -2)


def energy(array: Array) -> float:
    """Sum of squared magnitudes."""
    return float(np.vdot(array, array).real)


def response(taps: Array, size: int) -> Array:
    """X(n) = sum_l X_l exp(-2j pi n l / size), shape (size, ...), for taps of any length."""
    stride = -(-len(taps) // size)
    return np.fft.fft(taps, stride * size, axis=0)[::stride]


@lru_cache(maxsize=1)
def _hop_responses(link: Link) -> tuple[Array, Array]:
    """F(n) and G(n), which a search needs for each of its starts."""
    return response(link.sr, link.subcarriers), response(link.rd, link.subcarriers)


def phases(bins: Array, size: int, taps: int) -> Array:
    """exp(-2j pi n l / size) for each of ``bins`` and each tap l, shape (bins, taps)."""
    return np.exp(-2j * np.pi / size * (np.outer(bins, np.arange(taps)) % size))


def advance(bins: Array, size: int, samples: int) -> Array:
    """exp(2j pi n samples / size) for each of ``bins``: the response of coming that much sooner."""
    return np.exp(2j * np.pi / size * (bins * samples % size))


def cascade(*filters: Array) -> Array:
    """The taps of filters in series, the last one first, as in c = G * R."""
    length = sum(map(len, filters)) - len(filters) + 1
    return np.fft.ifft(reduce(np.matmul, (response(taps, length) for taps in filters)), axis=0)


def impulse_response(link: Link, relay: Array) -> Array:
    """h = D + (G * R * F delayed by d), shape (L, N_r, N_t)."""
    link = link.both_slots
    relayed = cascade(link.rd, relay, link.sr)
    whole = np.zeros((link.response_length, *relayed.shape[1:]), complex)
    whole[link.relay_delay : link.relay_delay + len(relayed)] = relayed
    if link.sd is not None:
        whole[: len(link.sd)] += link.sd
    return whole


def noise_leakage(link: Link) -> Array:
    """How the forwarded noise's spectrum leaks into each subcarrier, shape (N, K).

    The relay's noise has no cyclic prefix. With c = G * R of length L, bin n receives

        sum_{l,m} c_l c_m^H max(N - |l-m|, 0)/N exp(-2j pi n (l-m)/N) = sum_k T[n,k] c(k) c(k)^H,

    where c(k) is the response on K = 2L - 1 points, enough to fix its autocorrelation. Returns
    the real matrix T: a `NoiseWindow` as a table, which is faster for so few taps.
    """
    return _leakage(link.subcarriers, len(link.rd) + link.relay_taps - 1)


@lru_cache(maxsize=2)
def _leakage(size: int, length: int) -> Array:
    triangle = np.maximum(size - np.arange(length), 0) / size
    leakage = np.fft.irfft(triangle * phases(np.arange(size), size, length), 2 * length - 1, axis=1)
    leakage.flags.writeable = False
    return leakage


def interference_covariance(taps: Array, size: int) -> Array:
    """What white noise of unit variance through ``taps`` puts in each bin, (N, output, output)."""
    window = NoiseWindow(size, len(taps))
    spectrum = response(taps, window.points)
    return window((spectrum @ hermitian(spectrum)).T).T


def leakage_covariance(link: Link, relay: Array, precoders: Array, timing: int) -> Array:
    """What other subcarriers and symbols put in each bin, shape (N, N_r, N_r)."""
    link = link.both_slots
    if not any(link.overhang(timing)):
        return np.zeros((link.subcarriers, *[link.destination_antennas] * 2))
    _, noise, _ = Leakage(link, [timing])(stack(impulse_response(link, relay)), stack(precoders))
    return noise[:, :, 0].transpose(2, 0, 1)


def coloured_noise(link: Link, relay: Array, precoders: Array | None, timing: int) -> Array:
    """C_n - var_d I: forwarded noise, interference and, given ``precoders``, their leakage.

    A loop's noise grows with the relay's power, so it too counts only where they are given.
    """
    link = link.both_slots
    leakage, size = noise_leakage(link), link.subcarriers
    points = leakage.shape[1]
    forwarded = response(link.rd, points) @ response(relay, points)
    total = link.relay_noise * np.tensordot(leakage, forwarded @ hermitian(forwarded), 1)
    if link.relay_interference is not None:
        total += interference_covariance(cascade(link.rd, relay, link.relay_interference), size)
    if link.destination_interference is not None:
        total += interference_covariance(link.destination_interference, size)
    if precoders is not None:
        total += leakage_covariance(link, relay, precoders, timing)
    if precoders is not None and link.loop is not None:
        noise = loop_noise(link, relay, precoders)
        total += (noise.receive + noise.residual) * interference_covariance(
            cascade(link.rd, relay), size
        )
        # The transmitter's noise leaves at once, and again after a turn round the loop.
        sent = np.pad(cascade(relay, link.loop.taps), ((link.relay_delay, 0), (0, 0), (0, 0)))
        sent[0] += np.eye(link.relay_outputs)
        total += noise.transmit * interference_covariance(cascade(link.rd, sent), size)
    return total


def whitener(link: Link, relay: Array, precoders: Array | None = None, timing: int = 0) -> Array:
    """W_n with W_n C_n W_n^H = I, shape (N, N_r, N_r). Without ``precoders``, nothing leaks."""
    levels, directions = np.linalg.eigh(coloured_noise(link, relay, precoders, timing))
    levels = np.maximum(levels, 0) + link.destination_noise
    return hermitian(directions) / np.sqrt(levels)[..., None]


def channel(link: Link, relay: Array, timing: int = 0) -> Array:
    """H_n = sum_l w_l h_l exp(-2j pi n (l - tau) / N), shape (N, N_r, N_t).

    In the paper's model that is G(n) R(n) F(n).
    """
    size = link.subcarriers
    if not (timing or link.extensions):
        sr, rd = _hop_responses(link)
        return rd @ response(relay, size) @ sr
    kept = impulse_response(link, relay) * tap_shares(link, timing)[:, None, None]
    return response(kept, size) * advance(np.arange(size), size, timing)[:, None, None]


def relay_power_terms(
    link: Link, relay: Array, precoders: Array, antennas: slice = slice(None)
) -> tuple[Array, float]:
    """What these ``antennas`` send in N + L_g - 1 samples: each stream's energy, (N, S), the rest.

    With a loop, a stream's energy includes that of the noise which it causes.
    """
    signal, noise = _filtered_energy(link, relay[:, antennas], precoders)
    if link.loop is None:
        return signal, noise
    returned = _loop_gains(link.loop, relay[:, antennas])
    loop_signal, loop_rest = _loop_energies(link, link.loop, relay, precoders)
    return signal + loop_signal @ returned, noise + float(loop_rest @ returned)


def relay_power(link: Link, relay: Array, precoders: Array, antennas: slice = slice(None)) -> float:
    """(N + L_g - 1) (sum_n |R(n) F(n) V_n|^2 / N + var_r |R|^2 + |R * J_r|^2).

    A loop adds var_e |R * L|^2, and its other noises join var_r.
    """
    signal, noise = relay_power_terms(link, relay, precoders, antennas)
    return float(signal.sum()) + noise


def _filtered_energy(link: Link, taps: Array, precoders: Array) -> tuple[Array, float]:
    """`relay_power_terms` without a loop, for any ``taps`` that filter the relay's input."""
    size = link.subcarriers
    sent = response(taps, size) @ _hop_responses(link)[0] @ precoders
    signal = link.relay_window / size * (np.abs(sent) ** 2).sum(axis=1)
    noise = link.relay_window * link.relay_noise * energy(taps)
    if link.relay_interference is not None:
        noise += link.relay_window * energy(cascade(taps, link.relay_interference))
    return signal, noise


class LoopNoise(NamedTuple):
    """The variances, on each antenna, of the white noises that a `Loop` causes."""

    transmit: float  # e, at the relay's outputs
    receive: float  # q, at its inputs
    residual: float  # what the canceller's error leaves at its inputs


def loop_noise(link: Link, relay: Array, precoders: Array) -> LoopNoise:
    """The variances follow p_u, the power of the filter's output u, and p_l, that of L * u."""
    if (loop := link.loop) is None:
        return LoopNoise(0, 0, 0)
    signal, rest = _loop_energies(link, loop, relay, precoders)
    sent, heard = map(float, (signal.sum(axis=(0, 1)) + rest) / link.relay_window)
    return LoopNoise(
        loop.transmit_ratio * sent, loop.receive_ratio * heard, loop.residual_ratio * sent
    )


def _loop_gains(loop: Loop, taps: Array) -> Array:
    """The power of the loop's noises behind ``taps`` X, for each unit of p_u and of p_l, (2,).

    That power is var_e |X * L|^2 + (var_q + the residual's variance) |X|^2.
    """
    white, looped = energy(taps), energy(cascade(taps, loop.taps))
    by_sent = loop.transmit_ratio * looped + loop.residual_ratio * white
    return np.array([by_sent, loop.receive_ratio * white])


def _loop_energies(link: Link, loop: Loop, relay: Array, precoders: Array) -> tuple[Array, Array]:
    """The energies of u and of L * u: each stream's, (N, S, 2), and the rest, (2,).

    The pair p solves p = p_0 + M p, where p_0 is the pair without the loop's noise, and the rows
    of M are the `_loop_gains` of R and of L * R.
    """
    paths = (relay, cascade(loop.taps, relay))
    (a, b), (c, d) = (_loop_gains(loop, taps) for taps in paths)
    determinant = (1 - a) * (1 - d) - b * c
    if not (a < 1 and determinant > 0):
        raise Runaway(
            "with these taps the relay's own noise runs away round the loop: lower the relay's gain"
        )
    inverse = np.array([[1 - d, b], [c, 1 - a]]) / determinant
    signal, rest = zip(*(_filtered_energy(link, taps, precoders) for taps in paths), strict=True)
    return np.stack(signal, axis=2) @ inverse.T, inverse @ rest


class Receiver(NamedTuple):
    """The MMSE receiver and what it achieves."""

    equalizers: Array  # U_n, (N, S, N_r)
    mse: Array  # diag E_n, (N, S)
    gain: Array  # diag U_n A_n = 1 - mse, (N, S)
    rate: Array  # -log2 det E_n, (N,)


def mmse_receiver(link: Link, relay: Array, precoders: Array, timing: int = 0) -> Receiver:
    """U_n = A_n^H (A_n A_n^H + C_n)^-1 and E_n = (I + A_n^H C_n^-1 A_n)^-1, with A_n = H_n V_n.

    Both come from the SVD of the whitened A_n, which stays accurate at any SNR and rank.
    """
    white = whitener(link, relay, precoders, timing)
    left, singular, right = np.linalg.svd(white @ channel(link, relay, timing) @ precoders, False)
    right, snr = hermitian(right), singular[:, None, :] ** 2
    share = np.abs(right) ** 2 / (1 + snr)
    equalizers = (right * np.sqrt(snr) / (1 + snr)) @ hermitian(left) @ white
    sent = np.asarray(precoders.any(axis=1))
    return Receiver(
        equalizers=equalizers * sent[..., None],
        mse=share.sum(axis=2),
        gain=(share * snr).sum(axis=2) * sent,
        rate=np.log1p(snr).sum(axis=(1, 2)) / np.log(2),
    )


def equalized(
    link: Link, relay: Array, precoders: Array, equalizers: Array, timing: int = 0
) -> tuple[Array, Array]:
    """What any equalizers put out: the mixing U_n A_n, (N, S, S), and noise variances, (N, S)."""
    mixing = equalizers @ channel(link, relay, timing) @ precoders
    coloured = variances(equalizers, coloured_noise(link, relay, precoders, timing))
    return mixing, coloured + link.destination_noise * (np.abs(equalizers) ** 2).sum(axis=2)


def variances(equalizers: Array, covariance: Array) -> Array:
    """diag(U_n C_n U_n^H), shape (N, S)."""
    return np.maximum((equalizers @ covariance * equalizers.conj()).sum(axis=2).real, 0)


def stream_mse(mixing: Array, noise: Array) -> Array:
    """E|estimate - symbol|^2 for each stream, (N, S), from the output of `equalized`."""
    return (np.abs(mixing - np.eye(mixing.shape[1])) ** 2).sum(axis=2) + noise


def sample_snr(link: Link) -> tuple[float, float]:
    """Each hop's SNR for one sample at one receive antenna, if its budget were spent evenly."""

    def hop(taps: Array, power: float, noise: float) -> float:
        return power * energy(taps) / (taps.shape[1] * taps.shape[2] * noise)

    return (
        hop(link.sr, link.source_power / link.subcarriers, link.relay_noise),
        hop(link.rd, link.relay_power / link.relay_window, link.destination_noise),
    )
