"""Interference at a node's antennas."""

import numpy as np

from ..dsp.interference import ColouredNoise
from ..model import checks
from ..model.checks import Array
from ..model.interference import Interference, interference_taps
from ..runtime.block import COMPLEX
from . import input_checks
from .channel import noise_seeds
from .fir import stream_taps
from .fixed_rate import FixedRateBlock

_APART = 2**29  # from the noise of a channel with the same seed


class add_interference(FixedRateBlock):
    """Adds interference to a stream for each antenna.

    Args:
        interference: As in `Link`: an `Interferer`, a list of them, taps (tap, antenna, interferer)
            that filter white noise of unit variance, or None.
        antennas: The number of inputs, and of outputs.
        seed: As for `mimo_channel`.
    """

    def __init__(self, interference: Interference, antennas: int, seed: int | None = None) -> None:
        ports = [COMPLEX] * checks.whole_number("antennas", antennas, high=checks.MAX_ANTENNAS)
        super().__init__("add_interference", ports, ports)
        self._taps = self._checked(interference)
        self.set_seed(seed)

    def set_interference(self, interference: Interference) -> None:
        """Change the interference, even while running."""
        self._begin(self._checked(interference))

    def set_seed(self, seed: int | None) -> None:
        """Begin this seed's interference, even while running."""
        seeds = noise_seeds(seed)
        self._seeds = np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, _APART))
        self._begin(self._taps)

    def set_antennas(self, antennas: int) -> None:
        """Refuse any other number: the ports are fixed."""
        if antennas != len(self._outputs):
            raise checks.InputError(f"it has {len(self._outputs)} ports, not {antennas}")

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        if self._noise:
            self._noise.fill(outputs)
        for output, samples in zip(outputs, inputs, strict=True):
            output[:] = output + samples if self._noise else samples

    def _checked(self, interference: Interference) -> Array | None:
        taps = interference_taps("interference", interference, len(self._outputs))
        return None if taps is None else stream_taps(taps)

    def _begin(self, taps: Array | None) -> None:
        noise = None if taps is None else ColouredNoise(self._seeds, taps)
        with self._lock:
            self._taps, self._noise = taps, noise
