"""Seeded streams of bits and of Gaussian noise."""

from collections.abc import Iterator

import numpy as np

from ..model.checks import Array
from . import compiled

_BATCH = 2**16  # noise samples
_RARE = 2**14


def standard_normals(
    rng: np.random.Generator, pairs: int, deviation: float = 1, work: Array | None = None
) -> Array:
    """Draw 2 x ``pairs`` independent N(0, deviation^2) values as float32.

    This is the Box-Muller transform, which vectorises, and is several times as fast as NumPy's
    ziggurat. A 32-bit uniform would cut the tails off at 6.7 sigma, so the rare
    smallest ones are drawn again, in double precision, within the range that they fell in.

    The result lies in ``work``, float32 of shape (3, pairs), if that is given.
    """
    words = rng.bit_generator.random_raw(pairs).view(np.uint32).reshape(2, pairs)
    work = np.empty((3, pairs), np.float32) if work is None else work
    normals, uniforms, kernels = work[:2], work[2], compiled.load("noise")
    uniforms[:] = words[0]
    if uniforms.min() < _RARE:
        rare = uniforms < _RARE
        uniforms[rare] = _RARE * np.exp(-rng.standard_exponential(np.count_nonzero(rare)))
    transform = kernels.box_muller if kernels else _box_muller
    transform(uniforms, words[1].view(np.int32), np.float32(deviation), *normals)
    return normals.ravel()


def _box_muller(
    uniforms: Array, turns: Array, deviation: np.float32, cosines: Array, sines: Array
) -> None:
    """deviation sqrt(-2 ln u) exp(2j pi t), where u and t are in units of 2^-32."""
    radius, angle = uniforms, turns.astype(np.float32)
    radius *= np.float32(2.0**-32)
    np.log(radius, out=radius)
    radius *= np.float32(-2 * float(deviation) ** 2)
    np.sqrt(radius, out=radius)
    angle *= np.float32(2.0**-31 * np.pi)
    for function, out in ((np.cos, cosines), (np.sin, sines)):
        function(angle, out=out)
        out *= radius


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
        self._work = np.empty((3, _BATCH), np.float32)  # fresh pages cost more than the noise
        compiled.load("noise")  # now, rather than while a stream waits
        self.set_variance(variance)

    def set_variance(self, variance: float) -> None:
        """Use this variance from the next sample on."""
        self._deviation = float(np.sqrt(variance / 2))
        self._left = self._left[:0]

    def _draw(self) -> Array:
        return standard_normals(self._rng, _BATCH, self._deviation, self._work).view(np.complex64)

    def add_to(self, samples: Array) -> None:
        """Add the next noise samples in place."""
        if self._deviation:
            for piece, values in self._cover(samples):
                parts = piece.view(np.float32)  # real addition is vectorised; complex is not
                parts += values.view(np.float32)
