"""Precoder operations that every method shares."""

from typing import NamedTuple

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.metrics import hermitian

_MARGIN = 1 - 1e-12  # so that rounding never puts a design over its budget


class Filters(NamedTuple):
    """All that a search chooses."""

    relay: Array
    precoders: Array
    timing: int

    @property
    def sends(self) -> bool:
        """Whether both the source and the relay send something."""
        return bool(self.relay.any() and self.precoders.any())


class Solution(NamedTuple):
    """What a method returns."""

    relay: Array
    precoders: Array
    trace: list[float]
    converged: bool
    timing: int = 0


def eigenmodes(link: Link, relay: Array, timing: int = 0) -> tuple[Array, Array, Array]:
    """Problem 1-2: the S strongest eigenmodes of H_n^H C_n^-1 H_n, leakage aside.

    Returns their unit directions (N, N_t, S), their SNRs for unit power (N, S), and filters
    (N, S, N_r) that receive each with unit noise and no interference.
    """
    white, count = metrics.whitener(link, relay), link.streams
    left, singular, right = np.linalg.svd(white @ metrics.channel(link, relay, timing), False)
    snr = singular[:, :count] ** 2 * ~link.unused[:, None]
    return hermitian(right[:, :count]), snr, hermitian(left[..., :count]) @ white


def nearest_timing(link: Link, timing: int) -> int:
    """The nearest timing that is worth trying on this link."""
    return min(max(timing, link.timings[0]), link.timings[-1])


def weight_order(weights: Array) -> Array:
    """For each stream, the rank of the eigenmode that it should get: heaviest weight, strongest."""
    return np.argsort(np.argsort(-weights, axis=1, kind="stable"), axis=1)


def separate_streams(link: Link, relay: Array, precoders: Array, timing: int = 0) -> Array:
    """Rotate each V_n so that E_n is diagonal, strongest stream first.

    Powers, leakage, sum MSE and rate are unchanged.
    """
    white = metrics.whitener(link, relay, precoders, timing)
    received = white @ metrics.channel(link, relay, timing) @ precoders
    return precoders @ hermitian(np.linalg.svd(received, False)[2])


def spend_budgets(
    link: Link, relay: Array, precoders: Array, source_share: float = 1, relay_share: float = 1
) -> tuple[Array, Array]:
    """Scale the precoders and then the relay onto these shares of their budgets."""
    if precoders.any():
        budget = _MARGIN * source_share * link.source_power
        precoders = precoders * np.sqrt(budget / metrics.energy(precoders))
    if relay.any():
        budget = _MARGIN * relay_share * link.relay_power
        relay = relay * np.sqrt(budget / metrics.relay_power(link, relay, precoders))
    return relay, precoders


def fill_source(link: Link, relay: Array, precoders: Array) -> Array:
    """Scale the precoders until either budget is spent. With the relay's taps fixed, more helps."""
    signal, noise = metrics.relay_power_terms(link, relay, precoders)
    excess = max(
        metrics.energy(precoders) / link.source_power,
        float(signal.sum()) / max(link.relay_power - noise, 1e-12 * link.relay_power),
    )
    return precoders * np.sqrt(_MARGIN / excess)


def fit_budgets(link: Link, relay: Array, precoders: Array) -> tuple[Array, Array]:
    """Bring filters within their budgets, and up to them where that cannot hurt.

    More power can hurt beside a direct path, since it changes how the two paths add up.
    """
    if link.sd is None:
        return spend_budgets(link, relay, precoders)
    if (used := metrics.energy(precoders)) > link.source_power:
        precoders = precoders * np.sqrt(_MARGIN * link.source_power / used)
    if (used := metrics.relay_power(link, relay, precoders)) > link.relay_power:
        relay = relay * np.sqrt(_MARGIN * link.relay_power / used)
    return relay, precoders
