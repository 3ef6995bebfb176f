"""Seeded streams of bits and of Gaussian noise."""

from collections.abc import Iterator

import numpy as np

from ..model.checks import Array

_BATCH = 2**16  # noise samples
_RARE = 2**14


def standard_normals(rng: np.random.Generator, pairs: int, deviation: float = 1) -> Array:
    """Draw 2 x ``pairs`` independent N(0, deviation^2) values as float32.

    This is the Box-Muller transform, which NumPy's vectorised log, sin and cos make about three
    times as fast as its ziggurat. A 32-bit uniform would cut the tails off at 6.7 sigma, so the
    rare smallest ones are drawn again, in double precision, within the range that they fell in.
    """
    words = rng.bit_generator.random_raw(pairs).view(np.uint32)
    radius, angle = values = words.astype(np.float32).reshape(2, pairs)
    if radius.min() < _RARE:
        rare = radius < _RARE
        radius[rare] = _RARE * np.exp(-rng.standard_exponential(np.count_nonzero(rare)))
    values *= np.array([[2.0**-32], [2.0**-31 * np.pi]], np.float32)
    np.log(radius, out=radius)
    radius *= np.float32(-2 * deviation**2)
    np.sqrt(radius, out=radius)
    normals = words.view(np.float32).reshape(2, pairs)
    np.cos(angle, out=normals[0])
    np.sin(angle, out=normals[1])
    normals *= radius
    return normals.ravel()


class _Spool:
    """Values drawn in batches of one size, so that they do not depend on how they are read."""

    def __init__(self, seed: int | np.random.SeedSequence) -> None:
        self._rng = np.random.Generator(np.random.SFC64(seed))
        self._left: Array = np.zeros(0)

    def _draw(self) -> Array:
        raise NotImplementedError

    def _cover(self, target: Array) -> Iterator[tuple[Array, Array]]:
        """Yield consecutive pieces of ``target``, each with the values that are due there."""
        while len(target):
            if not len(self._left):
                self._left = self._draw()
            count = min(len(target), len(self._left))
            yield target[:count], self._left[:count]
            target, self._left = target[count:], self._left[count:]


class RandomBits(_Spool):
    """Fair bits, one in each byte."""

    def _draw(self) -> Array:
        return np.unpackbits(self._rng.bit_generator.random_raw(2**13).view(np.uint8))

    def fill(self, bits: Array) -> None:
        """Overwrite ``bits`` with the next ones."""
        for piece, values in self._cover(bits):
            piece[:] = values


class GaussianNoise(_Spool):
    """White CN(0, variance) noise."""

    def __init__(self, seed: int | np.random.SeedSequence, variance: float) -> None:
        super().__init__(seed)
        self.set_variance(variance)

    def set_variance(self, variance: float) -> None:
        """Use this variance from the next sample on."""
        self._deviation = float(np.sqrt(variance / 2))
        self._left = self._left[:0]

    def _draw(self) -> Array:
        return standard_normals(self._rng, _BATCH, self._deviation).view(np.complex64)

    def add_to(self, samples: Array) -> None:
        """Add the next noise samples in place."""
        if self._deviation:
            for piece, values in self._cover(samples):
                parts = piece.view(np.float32)  # real addition is vectorised; complex is not
                parts += values.view(np.float32)
