"""What frames and sounding bursts share: a preamble, and precoded OFDM symbols."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft

from ..dsp import ofdm
from ..model.checks import Array, InputError
from ..model.modulation import constellation

PERIODS = 4  # of the preamble
MAX_CARRIER_OFFSET = 8  # subcarrier spacings that a receiver searches

_LEAST_SUBCARRIERS = 8
_QPSK = constellation(2).astype(np.complex64)


def pseudo_random_bytes(key: str, count: int) -> Array:
    """Bytes that are the same on every machine and in every release: SHAKE-128 of the key."""
    return np.frombuffer(hashlib.shake_128(f"ffrelay {key}".encode()).digest(count), np.uint8)


def scrambled(data: Array, key: str) -> Array:
    """Bytes XOR `pseudo_random_bytes`. Doing it twice undoes it."""
    return data ^ pseudo_random_bytes(key, data.shape[-1])


def pseudo_random_qpsk(key: str, rows: int, columns: int) -> Array:
    """QPSK symbols from `pseudo_random_bytes`. Asking for more rows keeps the first ones."""
    labels = pseudo_random_bytes(key, rows * columns).reshape(rows, columns) & 3
    return _QPSK[labels]


def preamble_period(size: int, prefix: int) -> int:
    """Twice the channel's length and more, and not the DFT's size, at which prefixes repeat."""
    return 16 * -(-max(80, 5 * size // 4, 5 * prefix // 2) // 16)


class Waveform:
    """An OFDM numerology with its precoders and known sequences.

    Args:
        size: Of the DFT.
        used: The bins that carry symbols.
        prefix: Samples in the cyclic prefix.
        precoders: Shape (used, antenna, stream).
        key: Chooses the known symbols.
        period: Of the preamble. By default, `preamble_period` of this size and prefix.
        cycle: Known symbols after which the streams' covers repeat. By default, the streams.
        loudness: The preamble's power against the symbols'.
    """

    def __init__(
        self,
        size: int,
        used: Array,
        prefix: int,
        precoders: Array,
        key: str,
        *,
        period: int | None = None,
        cycle: int | None = None,
        loudness: float = 0.5,
    ) -> None:
        if len(used) < _LEAST_SUBCARRIERS:
            raise InputError(
                f"frames need at least {_LEAST_SUBCARRIERS} used subcarriers, not {len(used)}"
            )
        self.size, self.used, self.prefix, self.precoders = size, used, prefix, precoders
        self.streams, self.symbol_length = precoders.shape[2], size + prefix
        self.frequencies = scipy.fft.fftfreq(size)[used]  # cycles per sample
        self.runs = ofdm.runs(used)
        self.period = period or preamble_period(size, prefix)
        self._key, self._cycle, self._loudness = key, cycle or self.streams, loudness
        self._scrambling: Array = np.zeros((0, len(used)), np.complex64)
        self._uncovers: dict[int, Array] = {}
        self.signature = pseudo_random_qpsk(f"{key} streams", self.streams, len(used))

    @cached_property
    def live(self) -> Array:
        """The cells that have power to speak of, as a mask (used, stream)."""
        power = (np.abs(self.precoders) ** 2).sum(axis=1)
        return power > 0.05 * power.mean()

    @cached_property
    def tones(self) -> Array:
        """The preamble's spectrum, shape (period,): the least peaky of 64 QPSK patterns."""
        nearest = (np.arange(self.period) * 2 * self.size + self.period) // (2 * self.period)
        patterns = pseudo_random_qpsk("preamble", 64, self.period)
        patterns *= np.isin(nearest % self.size, self.used)
        return patterns[np.abs(np.fft.ifft(patterns)).max(axis=1).round(5).argmin()]

    @cached_property
    def preamble(self) -> Array:
        """Shape (antenna, time): the precoders' strongest beam."""
        columns = np.concatenate(self.precoders, axis=1)
        beam = np.linalg.eigh(columns @ columns.conj().T)[1][:, -1]
        power = np.vdot(columns, columns).real / self.size * self._loudness
        period = scipy.fft.ifft(self.tones) * self.period / np.linalg.norm(self.tones)
        return np.outer(np.sqrt(power) * beam, np.tile(period, PERIODS)).astype(np.complex64)

    def symbol_start(self, end: Any, symbol: Any) -> Any:
        """Where a receiver takes this OFDM symbol to begin, after a preamble heard to ``end``."""
        return end - self.prefix // 2 + symbol * self.symbol_length

    def scrambling(self, count: int) -> Array:
        """The factor that all streams share in the first ``count`` known symbols, (count, used)."""
        if len(self._scrambling) < count:
            self._scrambling = pseudo_random_qpsk(f"{self._key} known", count, len(self.used))
        return self._scrambling[:count]

    def covers(self, count: int) -> Array:
        """exp(2j pi t s / cycle), (count, stream): any whole cycle separates the streams."""
        turns = np.outer(np.arange(count), np.arange(self.streams)) / self._cycle
        return np.exp(2j * np.pi * turns).astype(np.complex64)

    def uncovers(self, count: int) -> Array:
        """The pseudo-inverse of `covers`. It is kept, since solving wakes BLAS's threads."""
        if count not in self._uncovers:
            covers = self.covers(count)
            self._uncovers[count] = np.linalg.solve(covers.conj().T @ covers, covers.conj().T)
        return self._uncovers[count]

    def known(self, count: int) -> Array:
        """The first ``count`` known symbols, as a grid (stream, symbol, used)."""
        return self.scrambling(count) * self.covers(count).T[..., None] * self.signature[:, None]

    def burst(self, grid: Array, gap: int) -> Array:
        """The preamble, the precoded ``grid`` and ``gap`` zeros, shape (antenna, time).

        A grid (stream, burst, symbol, used) gives its bursts back to back.
        """
        (antennas, start), (symbols, used) = self.preamble.shape, grid.shape[-2:]
        precoded = ofdm.combine(self.precoders, grid.reshape(len(grid), -1, used))
        stop, bursts = start + symbols * self.symbol_length, precoded.shape[1] // symbols
        samples = np.empty((antennas, bursts, stop + gap), np.complex64)
        samples[..., :start], samples[..., stop:] = self.preamble[:, None], 0
        by_burst = precoded.reshape(antennas, bursts, symbols, used)
        ofdm.synthesize(by_burst, self.used, self.size, self.prefix, list(samples[..., start:stop]))
        return samples.reshape(antennas, -1)
