"""Precoder operations that every method shares."""

from typing import NamedTuple

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.metrics import hermitian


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
