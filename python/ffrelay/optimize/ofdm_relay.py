"""The OFDM relay: a relay that runs its own DFT, at the price of an OFDM symbol of delay."""

from functools import partial

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.refusals import require_papers_model
from .lbfgs import Descent

_STARTS = 16


def ofdm_relay_mse(link: Link) -> float:
    """The least sum MSE of a relay that forwards each subcarrier's eigenmodes separately."""
    return sum_mse(ofdm_relay_snr(link, "mse"))


def ofdm_relay_rate(link: Link) -> float:
    """That relay's greatest sum rate, in bits per OFDM symbol."""
    return sum_rate(ofdm_relay_snr(link, "rate"))


def ofdm_relay_snr(link: Link, objective: str) -> Array:
    """Each stream's SNR under the powers that are best for ``objective``, mse or rate.

    The k-th strongest mode of F(n) feeds the k-th strongest of G(n). With SNRs x and y on the two
    hops, the stream has x y / (1 + x + y). The relay spends the same power per sample as the FIR
    relay, which leaves P_r N / (N + L_g - 1) for its subcarriers.
    """
    require_papers_model(link, "the OFDM relay")
    relay_power = link.relay_power * link.subcarriers / link.relay_window
    gains = np.array(
        [
            _mode_gains(link, link.sr) * link.source_power / link.relay_noise,
            _mode_gains(link, link.rd) * relay_power / link.destination_noise,
        ]
    )
    # The local minima differ in how many modes get power, so start from different numbers.
    rank = np.argsort(np.argsort((1 / (gains + 1e-300)).sum(axis=0)))
    counts = np.unique(np.linspace(1, len(rank), _STARTS).round())
    starts = (rank < counts[:, None]) + 1e-2
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    descent = Descent(partial(_cost, gains, objective), np.tile(starts, 2))
    descent.run(60, 1e-9)
    descent.keep(1)
    descent.run(2000, 1e-9)
    x, y = _hop_snrs(gains, descent.points.reshape(2, -1))
    return x * y / (1 + x + y)


def sum_mse(snr: Array) -> float:
    """The sum of 1 / (1 + SNR) over independent streams."""
    return float((1 / (1 + snr)).sum())


def sum_rate(snr: Array) -> float:
    """The sum of log2(1 + SNR) over independent streams."""
    return float(np.log2(1 + snr).sum())


def _mode_gains(link: Link, taps: Array) -> Array:
    response = metrics.response(taps, link.subcarriers)[link.used]
    return np.linalg.svd(response, compute_uv=False)[:, : link.streams].ravel() ** 2


def _hop_snrs(gains: Array, amplitudes: Array) -> Array:
    return gains * amplitudes**2 / (amplitudes**2).sum(axis=-1, keepdims=True)


def _cost(gains: Array, objective: str, points: Array) -> tuple[Array, Array]:
    """log MSE or -log rate, and its gradient, for both hops' amplitudes before normalising."""
    amplitudes = points.reshape(len(points), 2, -1)
    hops = _hop_snrs(gains, amplitudes)
    other, both = hops[:, ::-1], 1 + hops.sum(axis=1, keepdims=True)
    snr = hops.prod(axis=1, keepdims=True) / both
    if objective == "mse":
        total = (1 / (1 + snr)).sum(axis=2, keepdims=True)
        value, slope = np.log(total), -1 / (total * (1 + snr) ** 2)
    else:
        total = np.log1p(snr).sum(axis=2, keepdims=True)
        value, slope = -np.log(total), -1 / (total * (1 + snr))
    by_hop = slope * other * (1 + other) / both**2
    by_share = by_hop * gains - (by_hop * hops).sum(axis=2, keepdims=True)
    gradient = 2 * by_share * amplitudes / (amplitudes**2).sum(axis=2, keepdims=True)
    return value.ravel(), gradient.reshape(len(points), -1)
