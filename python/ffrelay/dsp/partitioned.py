"""A long filter, as lists of butterflies and of sums for `compiled.long_fir` to carry out.

The stream is taken in blocks of B samples. What a block gives to itself is a triangle of direct
sums. What it gives to the p-th block after it is a circular convolution of 2B points with taps
(p - 1) B + 1 to (p + 1) B - 1. So each bin of the blocks' DFTs passes through a short filter of its
own. The bins stay in bit-reversed order.
"""

from functools import partial
from typing import Any

import numpy as np

from ..model.checks import Array
from .addressing import Streams, aligned, paired, row_addresses, stream_addresses
from .cores import threads_for, together

_Stage = tuple[int, Array]  # the distance between partners, and each upper row's twiddle

_SHARE = 16  # samples that a thread takes at once, over the earlier ones that it must read too


def block_size(length: int) -> int:
    """The power of two that balances the triangle's B / 2 products with the bins' 2 L / B."""
    return max(4, 2 ** round(np.log2(2 * np.sqrt(length))))


class Partitioned:
    """A `convolution.Convolution` for taps (L, output, input). Threads share a long stretch."""

    def __init__(self, taps: Array, kernels: Any) -> None:
        size, tile = block_size(len(taps)), kernels.TILE
        lags = max(1, -(-(len(taps) - 1) // size))
        kept = tile * -(-lags // tile)
        self._kernel, self.unit, self.reach = kernels.partitioned, size * tile, size * kept
        self._ports = taps.shape[1:]
        padded = np.pad(taps, ((0, (lags + 1) * size - len(taps)), (0, 0), (0, 0)))
        self._new_plan = partial(_plan, padded, size, tile, kept)
        self._plans = [self._new_plan()]  # one for each thread

    def __call__(self, inputs: Streams, outputs: Streams, time: int) -> None:
        count, share = len(outputs[0]), _SHARE * self.reach
        threads = threads_for(count // (2 * share))
        self._plans += [self._new_plan() for _ in range(len(self._plans), threads)]
        taken = np.zeros(1, np.intp)

        def work(plan: tuple[Array, tuple[Any, ...]]) -> None:
            """It holds the streams and the plan's memory, should Ctrl-C unwind its caller."""
            addresses = stream_addresses(inputs, outputs, self._ports, self.unit, self.reach)
            self._kernel(*addresses, count, share, taken, *plan[1])

        together([partial(work, plan) for plan in self._plans[:threads]])


def _plan(taps: Array, size: int, tile: int, kept: int) -> tuple[Array, tuple[Any, ...]]:
    """Memory to work in, and the kernel's arguments, which point into it.

    A row holds one place, or one bin, of ``kept`` earlier blocks and then of a ``tile`` of them.
    """
    _, outputs, inputs = taps.shape
    counts = inputs * size, inputs * 2 * size, (outputs + outputs % 2) * 2 * size
    memory = aligned((sum(counts), 2, kept + tile), np.float32)
    parts = np.split(row_addresses(memory[:, 0, kept:]), np.cumsum(counts[:2]))
    places = parts[0].reshape(-1, size)  # like the others, (port, row)
    spectra, results = (rows.reshape(-1, 2 * size) for rows in parts[1:])
    blank = results[0, 0] - 4 * kept  # results keep no earlier blocks, so these stay zero
    return memory, (
        size,
        memory.strides[1],
        tuple(rows[:, 0].copy() for rows in (places, spectra, results)),
        (_forward(places, spectra), _inverse(results[:outputs])),
        (_by_bin(taps, spectra, blank, results[::2]), _by_place(taps, places, results[::2, :size])),
    )


def _forward(places: Array, spectra: Array) -> tuple[Array, ...]:
    """The butterflies of each block's DFT. With B zeros after it, the first stage is a copy."""
    size = places.shape[1]
    twiddles = np.exp(-1j * np.pi * _bit_reversed(size) / size)
    halves = size >> np.arange(1, size.bit_length())
    stages = [(half, twiddles[np.arange(2 * size) // (2 * half)]) for half in halves]
    return _butterflies(np.tile(places, 2), spectra, stages)


def _inverse(results: Array) -> tuple[Array, ...]:
    """Those of the inverse DFTs, in place."""
    size = results.shape[1] // 2
    halves = 1 << np.arange(size.bit_length())
    stages = [(half, np.exp(1j * np.pi * (np.arange(2 * size) % half) / half)) for half in halves]
    return _butterflies(results, results, stages)


def _butterflies(first: Array, rows: Array, stages: list[_Stage]) -> tuple[Array, ...]:
    """Stages from the ``first`` rows to ``rows``, two at a time, which halves the stores.

    Gives a table of rows and one of twiddles for those, and the same for a stage left over.
    """
    twos: list[tuple[Array, Array]] = []
    ones: list[tuple[Array, Array]] = [(np.zeros((0, 4), np.intp), np.zeros((0, 1), np.complex64))]
    for k in range(1, len(stages), 2):
        (early, one), (late, two) = stages[k - 1 : k + 1]
        factors = [one, np.roll(one, -late), two, np.roll(two, -early)]
        twos.append(_pass(first, rows, [0, late, early, early + late], factors))
        first = rows
    if len(stages) % 2:
        ones.append(_pass(first, rows, [0, stages[-1][0]], [stages[-1][1]]))
    return tuple(
        np.concatenate(parts).copy("C")
        for parts in [*zip(*twos, strict=True), *zip(*ones, strict=True)]
    )


def _pass(
    first: Array, rows: Array, group: list[int], twiddles: list[Array]
) -> tuple[Array, Array]:
    """For each ``group`` of rows: their addresses in and out, and its top row's ``twiddles``."""
    tops = np.flatnonzero(np.arange(rows.shape[1]) & group[-1] == 0)
    places = np.add.outer(tops, group)
    ends = np.concatenate([first[:, places], rows[:, places]], axis=2).reshape(-1, 2 * len(group))
    return ends, np.tile(np.transpose(twiddles)[tops], (len(rows), 1)).astype(np.complex64)


def _by_bin(taps: Array, spectra: Array, blank: int, targets: Array) -> tuple[Array, Array, Array]:
    """The sums over earlier blocks, for each bin and pair of outputs: (pair, bin) ``targets``."""
    size = spectra.shape[1] // 2
    lags = np.arange(1, len(taps) // size)
    segments = taps[np.add.outer(np.r_[0:size, -size:0], size * lags)]
    bins = np.fft.fft(segments, axis=0)[_bit_reversed(2 * size)] / (2 * size)
    sources = (spectra[:, 0] - 4 * lags[:, None]).ravel()
    starts = len(sources) * np.arange(targets.size).reshape(2 * size, -1)
    shifts = spectra[:1].T - spectra[0, 0]
    sums = _table(blank, targets.T, shifts, starts, len(sources))
    return sums, sources, np.stack([paired(each) for each in bins]).ravel()


def _by_place(taps: Array, places: Array, targets: Array) -> tuple[Array, Array, Array]:
    """The sums within a block, added to (pair, place) ``targets``."""
    inputs, size = places.shape
    stops = places.size * np.arange(1, len(targets) + 1)[:, None]
    lengths = inputs * np.arange(1, size + 1)
    sums = _table(targets, targets, 0, stops - lengths, lengths)
    return sums, places.T.flatten(), paired(taps[:size][::-1]).ravel()


def _table(*columns: Array | int) -> Array:
    return np.stack([x.ravel() for x in np.broadcast_arrays(*columns)], axis=1).astype(np.intp)


def _bit_reversed(size: int) -> Array:
    return np.arange(size).reshape([2] * (size.bit_length() - 1)).T.ravel()
