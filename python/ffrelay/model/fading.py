"""Random channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import checks
from .checks import Array, InputError

Antennas = tuple[int, int, int, int]  # along the signal's path: N_t, M_r, M_t, N_r


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw independent CN(0, 1) values."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def antenna_counts(value: Any) -> Antennas:
    """Read one count for all nodes, three for source, relay and destination, or all four.

    >>> antenna_counts(2), antenna_counts("2x2"), antenna_counts("1x3x2")
    ((2, 2, 2, 2), (2, 2, 2, 2), (1, 3, 3, 2))
    """
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}([xX][0-9]{1,9})*", value):
        given = [int(count) for count in value.lower().split("x")]
    else:
        given = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    counts = [checks.whole_number("antennas", count, high=checks.MAX_ANTENNAS) for count in given]
    if len(counts) <= 4 and len(set(counts)) == 1:
        counts = counts[:1] * 4
    if len(counts) == 3:
        counts.insert(1, counts[1])
    if len(counts) != 4:
        raise InputError(
            "antennas must be one count, three (source x relay x destination) or four "
            f"(source x relay in x relay out x destination), not {value!r}"
        )
    return counts[0], counts[1], counts[2], counts[3]


def rayleigh_channel(
    seed: int = 0, antennas: int | str | Sequence[int] = 2, taps: int = 3
) -> tuple[Array, Array]:
    """Draw ``(sr, rd)`` as in the paper: every coefficient of every tap is CN(0, 1).

    ``antennas`` is one count for every node, or (N_t, M_r, M_t, N_r).

    >>> [hop.shape for hop in rayleigh_channel(antennas=(1, 2, 3, 4))]
    [(3, 2, 1), (3, 4, 3)]
    """
    source, inputs, outputs, destination = antenna_counts(antennas)
    taps = checks.whole_number("taps", taps, high=checks.MAX_TAPS)
    rng = np.random.default_rng(checks.whole_number("seed", seed, 0))
    return (
        complex_normal(rng, (taps, inputs, source)),
        complex_normal(rng, (taps, destination, outputs)),
    )


@dataclass(frozen=True)
class Fading:
    """The statistics of a hop: taps_l = sqrt(P_l) C_rx^1/2 W_l C_tx^T/2, with W_l i.i.d. CN(0, 1).

    Attributes:
        powers: P_l, the mean power of each tap between any two antennas.
        k_factor: The first tap's line-of-sight power over its scattered power. The line of sight
            is broadside to both arrays, with a random phase.
        rx_correlation, tx_correlation: Antennas i and j are correlated by this to the |i - j|.
    """

    powers: tuple[float, ...]
    k_factor: float = 0
    rx_correlation: float = 0
    tx_correlation: float = 0

    def draw(self, rng: np.random.Generator, receivers: int, transmitters: int) -> Array:
        """Draw taps (L, rx, tx). For one seed, fewer antennas get a corner of the same channel."""
        sight = np.exp(2j * np.pi * rng.random())
        rx, tx = np.indices((receivers, transmitters))
        turn = np.where(rx > tx, rx**2 + tx, tx**2 + tx + rx)  # square by growing square
        white = rng.standard_normal((turn.max() + 1, len(self.powers), 2)) @ [1, 1j] / np.sqrt(2)
        left = _correlation_root(self.rx_correlation, receivers)
        right = _correlation_root(self.tx_correlation, transmitters)
        taps = left @ white[turn].transpose(2, 0, 1) @ right.T
        taps[0] = (taps[0] + np.sqrt(self.k_factor) * sight) / np.sqrt(1 + self.k_factor)
        return taps * np.sqrt(self.powers)[:, None, None]


def with_estimation_error(rng: np.random.Generator, taps: Array, error: float) -> Array:
    """Add white Gaussian errors whose mean energy is ``error`` times that of the taps."""
    return taps + np.sqrt(error * np.mean(np.abs(taps) ** 2)) * complex_normal(rng, taps.shape)


def _correlation_root(correlation: float, count: int) -> Array:
    index = np.arange(count)
    return np.linalg.cholesky(float(correlation) ** np.abs(np.subtract.outer(index, index)))
