"""The exact MIMO channel."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.randomness import GaussianNoise
from ..model import checks
from ..model.checks import Array
from .fir import FilterBlock

_unseeded = itertools.count()


def noise_seeds(seed: int | None) -> np.random.SeedSequence:
    """The seeds of one channel block."""
    if seed is None:
        return np.random.SeedSequence(0, spawn_key=(2**30, next(_unseeded)))
    return np.random.SeedSequence(checks.whole_number("seed", seed, 0))


class mimo_channel(FilterBlock):
    """A MIMO FIR channel plus white Gaussian noise that is independent between antennas.

    Args:
        taps: Shape (tap, receive, transmit).
        noise_variance: For each receive antenna and sample.
        seed: Blocks with the same seed add the same noise, so give each hop its own. Without
            one, each block that a program makes gets the next of a fixed series.
    """

    def __init__(self, taps: ArrayLike, noise_variance: float = 0, seed: int | None = None) -> None:
        self._variance = checks.positive("noise_variance", noise_variance, or_zero=True)
        super().__init__("mimo_channel", taps)
        self.set_seed(seed)

    def set_seed(self, seed: int | None) -> None:
        """Begin this seed's noise, even while running."""
        seeds = noise_seeds(seed).spawn(self.taps().shape[1])
        with self._lock:
            self._noises = [GaussianNoise(own, self._variance) for own in seeds]

    def set_noise_variance(self, noise_variance: float) -> None:
        """Change the noise, even while running."""
        variance = checks.positive("noise_variance", noise_variance, or_zero=True)
        with self._lock:
            self._variance = variance
            for noise in self._noises:
                noise.set_variance(variance)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        super().process(inputs, outputs)
        for noise, samples in zip(self._noises, outputs, strict=True):
            noise.add_to(samples)
