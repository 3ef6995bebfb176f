"""Random channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import j0

from . import checks
from .checks import Array, InputError
from .interpolation import taps_from_paths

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
        delays: If given, each l above is a path with this delay in samples, and the taps
            interpolate the paths within the band.
    """

    powers: tuple[float, ...]
    k_factor: float = 0
    rx_correlation: float = 0
    tx_correlation: float = 0
    delays: tuple[float, ...] | None = None

    @property
    def length(self) -> int:
        """L, the taps that it draws."""
        return len(self.powers if self.delays is None else self._pulses[0])

    @property
    def precursor(self) -> int:
        """The taps that interpolation puts before the first path."""
        return 0 if self.delays is None else self._pulses[1]

    def draw(
        self,
        rng: np.random.Generator,
        receivers: int,
        transmitters: int,
        ageing: tuple[float, np.random.Generator] | None = None,
    ) -> Array:
        """Draw taps (L, rx, tx). For one seed, fewer antennas get a corner of the same channel.

        ``ageing`` holds a correlation rho and a generator for W'. It gives the same channel at a
        later time, when W has become rho W + sqrt(1 - rho^2) W'. A line of sight stays as it was.
        """
        sight = np.exp(2j * np.pi * rng.random())
        white = self._white(rng, receivers, transmitters)
        if ageing is not None:
            rho, later = ageing
            white = rho * white + np.sqrt(1 - rho**2) * self._white(later, receivers, transmitters)
        left = _correlation_root(self.rx_correlation, receivers)
        right = _correlation_root(self.tx_correlation, transmitters)
        taps = left @ white @ right.T
        taps[0] = (taps[0] + np.sqrt(self.k_factor) * sight) / np.sqrt(1 + self.k_factor)
        taps *= np.sqrt(self.powers)[:, None, None]
        return taps if self.delays is None else np.tensordot(self._pulses[0], taps, 1)

    def _white(self, rng: np.random.Generator, receivers: int, transmitters: int) -> Array:
        """W, shape (l, rx, tx)."""
        rx, tx = np.indices((receivers, transmitters))
        turn = np.where(rx > tx, rx**2 + tx, tx**2 + tx + rx)  # square by growing square
        white = rng.standard_normal((turn.max() + 1, len(self.powers), 2)) @ [1, 1j] / np.sqrt(2)
        return white[turn].transpose(2, 0, 1)

    @cached_property
    def _pulses(self) -> tuple[Array, int]:
        """What each path puts in each tap, (L, path), and the taps before the first path.

        The pulses lose a little at the band's edges, so they are scaled back to the paths' power.
        """
        amplitudes, delays = np.sqrt(self.powers), np.array(self.delays)
        gains = np.diag(amplitudes)[:, :, None]  # each path on an antenna of its own
        taps, start = taps_from_paths(gains, np.broadcast_to(delays[:, None, None], gains.shape))
        pulses = taps[:, :, 0].real * np.linalg.norm(amplitudes) / np.linalg.norm(taps)
        return pulses / amplitudes, round(delays.min() - start)


def jakes_correlation(doppler_hz: float, seconds: float) -> float:
    """J_0(2 pi f_D t): how much a tap under Jakes's model is like itself a time t earlier."""
    return float(j0(2 * np.pi * doppler_hz * seconds))


def with_estimation_error(rng: np.random.Generator, taps: Array, error: float) -> Array:
    """Add white Gaussian errors whose mean energy is ``error`` times that of the taps."""
    return taps + np.sqrt(error * np.mean(np.abs(taps) ** 2)) * complex_normal(rng, taps.shape)


def _correlation_root(correlation: float, count: int) -> Array:
    index = np.arange(count)
    return np.linalg.cholesky(float(correlation) ** np.abs(np.subtract.outer(index, index)))
