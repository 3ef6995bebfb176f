"""Random channels."""

import numpy as np

from . import checks
from .checks import Array


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw independent CN(0, 1) values."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def rayleigh_channel(
    seed: int = 0, antennas: tuple[int, int, int, int] = (2, 2, 2, 2), taps: int = 3
) -> tuple[Array, Array]:
    """Draw ``(sr, rd)`` as in the paper: every coefficient of every tap is CN(0, 1).

    ``antennas`` counts them along the signal's path: (N_t, M_r, M_t, N_r).

    >>> [hop.shape for hop in rayleigh_channel(antennas=(1, 2, 3, 4))]
    [(3, 2, 1), (3, 4, 3)]
    """
    if np.shape(antennas) != (4,):
        raise checks.InputError(f"antennas must be four counts, not {antennas!r}")
    source, inputs, outputs, destination = (
        checks.whole_number("antennas", count, high=checks.MAX_ANTENNAS) for count in antennas
    )
    taps = checks.whole_number("taps", taps, high=checks.MAX_TAPS)
    rng = np.random.default_rng(checks.whole_number("seed", seed, 0))
    return (
        complex_normal(rng, (taps, inputs, source)),
        complex_normal(rng, (taps, destination, outputs)),
    )
