"""A streaming relay that hears itself."""

import numpy as np

from ..model.checks import Array
from ..model.closed_loop import ClosedLoop
from . import compiled
from .addressing import Streams, aligned
from .fir import MimoFir
from .randomness import GaussianNoise

_STRETCH = 2**16  # samples that pass through all the steps before the next ones do


class FullDuplexRelay:
    """Sends u + e, where u = R * (y + L * (u + e) + q - K * u), delayed by d.

    All but (L - K) * u is known in advance, so only that part runs sample by sample.
    """

    def __init__(self, closed: ClosedLoop, seeds: np.random.SeedSequence) -> None:
        _, outputs, inputs = closed.relay.shape
        noises = [GaussianNoise(own, 0) for own in seeds.spawn(outputs + inputs)]
        self._transmit_noises, self._receive_noises = noises[:outputs], noises[outputs:]
        self._errors = np.empty((outputs, _STRETCH), np.complex64)
        self._heard = np.empty((inputs, _STRETCH), np.complex64)
        self._filter, self._echo = MimoFir(closed.relay), MimoFir(np.zeros((1, inputs, outputs)))
        self._recursion = Recursion(outputs)
        self.change(closed)

    def change(self, closed: ClosedLoop) -> None:
        """Go on with other taps and levels, for the same antennas."""
        self.closed = closed
        self._filter.set_taps(closed.relay)
        if closed.loop is not None:
            self._echo.set_taps(closed.loop)
        self._recursion.set_taps(closed.feedback, closed.limit)
        for noise in self._transmit_noises:
            noise.set_variance(closed.noise.transmit)
        for noise in self._receive_noises:
            noise.set_variance(closed.noise.receive)

    def __call__(self, inputs: Streams, outputs: Streams) -> None:
        """Turn y, which is all that the relay hears but for itself, into what it sends."""
        if self.closed.loop is None:
            self._filter(inputs, outputs)
            return
        for start in range(0, len(inputs[0]), _STRETCH):
            stretch = slice(start, start + _STRETCH)
            self._relay([y[stretch] for y in inputs], [t[stretch] for t in outputs])

    def _relay(self, inputs: Streams, outputs: Streams) -> None:
        errors, heard = self._errors[:, : len(inputs[0])], self._heard[:, : len(inputs[0])]
        errors[:] = 0
        for noise, samples in zip(self._transmit_noises, errors, strict=True):
            noise.add_to(samples)
        self._echo(errors, heard)
        for noise, samples, arriving in zip(self._receive_noises, heard, inputs, strict=True):
            noise.add_to(samples)
            _add(arriving, samples)
        self._filter(heard, outputs)
        self._recursion(outputs)
        for error, samples in zip(errors, outputs, strict=True):
            _add(error, samples)


def _add(samples: Array, total: Array) -> None:
    parts = total.view(np.float32)  # real addition is vectorised; complex is not
    parts += samples.view(np.float32)


class Recursion:
    """u_t = clip(v_t + sum_l B_l u_{t-l}), for taps B (lag, output, input) that are zero at lag 0.

    >>> recursion, v = Recursion(1), np.array([[1, 0, 0, 0]], np.complex64)
    >>> recursion.set_taps(np.array([0, 2]).reshape(2, 1, 1), limit=5)
    >>> recursion(v)
    >>> v.real.tolist()
    [[1.0, 2.0, 4.0, 5.0]]
    """

    def __init__(self, antennas: int) -> None:
        self._antennas, self._kernels = antennas, compiled.load("recursion")
        self._due: Array = np.zeros(0, np.float32)  # what past outputs add to the coming ones
        self._weights: Array | None = None

    def set_taps(self, taps: Array | None, limit: float) -> None:
        """Use these from the next sample on. With None it changes nothing, and does not clip."""
        if taps is None:
            self._weights, self._due = None, self._due[:0]
            return
        # A row for each real part of a sample: what that part adds to the samples after it.
        echoes = taps[1:].transpose(2, 0, 1).reshape(self._antennas, -1)
        reach = max(echoes.shape[1], len(self._due) // 2)
        reach += -reach % self._kernels.WIDTH if self._kernels else 0
        weights = aligned((2 * self._antennas, reach), np.complex64)
        weights[0::2, : echoes.shape[1]], weights[1::2, : echoes.shape[1]] = echoes, 1j * echoes
        self._weights, self._limit = weights.view(np.float32), np.float32(limit)
        self._due = np.pad(self._due, (0, 2 * reach - len(self._due)))

    def __call__(self, streams: Streams) -> None:
        """Turn v into u, in place."""
        if self._weights is None:
            return
        samples = np.stack(streams, axis=1)  # type: ignore[arg-type]
        parts = samples.view(np.float32)
        due = np.concatenate([self._due, np.zeros(parts.size, np.float32)])
        recur = self._kernels.recur if self._kernels else _recur
        recur(parts, due, self._weights, self._limit)
        self._due = due[parts.size :].copy()
        for antenna, stream in enumerate(streams):
            stream[:] = samples[:, antenna]


def _recur(parts: Array, due: Array, weights: Array, limit: np.float32) -> None:
    """Each row of ``parts`` takes what is ``due`` to it, and adds its own echoes to the rest."""
    width, reach = weights.shape
    with np.errstate(all="ignore"):
        for time, sample in enumerate(parts):
            now, later = time * width, (time + 1) * width
            sample += due[now:later]
            np.fmax(np.fmin(sample, limit), -limit, out=sample)  # which also stop a NaN
            due[later : later + reach] += sample @ weights
