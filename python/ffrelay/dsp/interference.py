"""A seeded stream of coloured noise."""

import numpy as np

from ..model.checks import Array
from .fir import MimoFir, Streams
from .randomness import GaussianNoise


class ColouredNoise:
    """White CN(0, 1) noise through taps (tap, output, source), stationary from its first sample."""

    def __init__(self, seeds: np.random.SeedSequence, taps: Array) -> None:
        self._sources = [GaussianNoise(own, 1) for own in seeds.spawn(taps.shape[2])]
        self._fir = MimoFir(taps)
        self.fill(np.empty((taps.shape[1], len(taps)), np.complex64))

    def fill(self, outputs: Streams) -> None:
        """Overwrite ``outputs`` with the next samples."""
        white = np.zeros((len(self._sources), len(outputs[0])), np.complex64)
        for source, samples in zip(self._sources, white, strict=True):
            source.add_to(samples)
        self._fir(white, outputs)
