"""MIMO-OFDM modulation and demodulation, with unitary DFTs, in complex64.

Samples are (antenna, time). A grid holds one value for each (port, OFDM symbol, subcarrier).
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from ..model.checks import Array
from ..model.design import Design
from .product import RowProduct

# Up to this size, one matrix that does all the steps at once beats the FFT.
_DENSE_ENTRIES = 2**13


def combine(matrices: Array, grid: Sequence[Array] | Array, out: Array | None = None) -> Array:
    """Multiply each subcarrier's vector by that subcarrier's matrix.

    ``matrices`` is (subcarrier, output, input), and ``grid`` is (input, symbol, subcarrier).
    """
    weights = np.ascontiguousarray(matrices.transpose(1, 2, 0), np.complex64)
    if out is None:
        out = np.empty((len(weights), *grid[0].shape), np.complex64)
    combine_ports(weights, grid, out)
    return out


def combine_ports(weights: Array, grid: Sequence[Array] | Array, out: Array) -> None:
    """out[o] = sum_i weights[o, i] grid[i], with broadcasting."""
    for row, result in zip(weights, out, strict=True):
        total = grid[0] * row[0]
        for weight, values in zip(row[1:], grid[1:], strict=True):
            total += values * weight
        result[...] = total


def runs(bins: Array) -> list[slice]:
    """Rising ``bins`` as slices, which copy faster than an index."""
    return [slice(x[0], x[-1] + 1) for x in np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1)]


def synthesize(grid: Array, used: Array, size: int, prefix: int, out: Sequence[Array]) -> None:
    """Put a grid on the ``used`` bins, take inverse DFTs, and add the prefix, however long."""
    spectra, first = np.zeros((*grid.shape[:-1], size), np.complex64), 0
    for run in runs(used):
        count = run.stop - run.start
        spectra[..., run] = grid[..., first : first + count]
        first += count
    bodies = scipy.fft.ifft(spectra, norm="ortho", overwrite_x=True)
    for body, stream in zip(bodies, out, strict=True):
        symbols = stream.reshape(*body.shape[:-1], size + prefix)
        for end in range(size + prefix, 0, -size):
            symbols[..., max(0, end - size) : end] = body[..., max(0, size - end) :]


def analyze(samples: Sequence[Array] | Array, used: Array, size: int, prefix: int) -> list[Array]:
    """Drop each prefix, take DFTs, and return the grid of the ``used`` bins."""
    bins = used if len(used) < size else slice(None)
    return [
        scipy.fft.fft(stream.reshape(-1, size + prefix)[:, prefix:], norm="ortho")[:, bins]
        for stream in samples
    ]


def as_grid(symbols: Array, subcarriers: int, streams: int) -> Array:
    """View a stream ordered (symbol, subcarrier, stream) as a grid."""
    return symbols.reshape(-1, subcarriers, streams).transpose(2, 0, 1)


def modulate(design: Design, symbols: Array, outputs: Sequence[Array]) -> None:
    """Precode whole OFDM symbols into each antenna's samples."""
    link, used = design.link, design.link.used
    grid = combine(design.precoders[used], as_grid(symbols, len(used), link.streams))
    synthesize(grid, used, link.subcarriers, link.cp_length, outputs)


def receive(design: Design, inputs: Sequence[Array], estimates: Array) -> None:
    """Turn whole OFDM symbols of samples, which begin at the design's timing, into U_n y_n."""
    link, used = design.link, design.link.used
    grid = analyze(inputs, used, link.subcarriers, link.cp_length)
    combine(design.equalizers[used], grid, as_grid(estimates, len(used), link.streams))


class Modulator:
    """`modulate` for a stream. A small design is tabulated once, as its response to each input."""

    def __init__(self, design: Design) -> None:
        link = design.link
        self.design, self._count, self._product = design, 0, None
        self.frame = slots, length = len(link.used) * link.streams, link.symbol_length
        if slots * length * link.source_antennas <= _DENSE_ENTRIES:
            table = np.empty((link.source_antennas, 1, slots, length), np.complex64)
            modulate(design, np.eye(slots, dtype=np.complex64), [x.ravel() for x in table])
            self._product = RowProduct(table)

    def __call__(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        if self._product is None:
            modulate(self.design, inputs[0], outputs)
            return
        rows = inputs[0].reshape(-1, self.frame[0])
        self._product([rows], [y.reshape(len(rows), -1) for y in outputs], self._count)
        self._count += len(rows)


class Receiver:
    """`receive` for a stream, tabulated like `Modulator`.

    It takes whole OFDM symbols as they were sent, and as many samples more as the design's timing.
    """

    def __init__(self, design: Design) -> None:
        link, antennas = design.link, design.link.both_slots.destination_antennas
        self.design, self._count, self._product = design, 0, None
        self.frame = length, slots = link.symbol_length, len(link.used) * link.streams
        if slots * length * antennas <= _DENSE_ENTRIES:
            units = np.eye(antennas * length, dtype=np.complex64).reshape(-1, antennas, length)
            table = np.empty((1, antennas, length, slots), np.complex64)
            receive(design, [x.ravel() for x in units.swapaxes(0, 1)], table.ravel())
            self._product = RowProduct(table[:, :, link.cp_length :])

    def __call__(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        inputs = [x[self.design.timing :] for x in inputs]
        if self._product is None:
            receive(self.design, inputs, outputs[0])
            return
        bodies = [x.reshape(-1, self.frame[0])[:, self.design.cp_length :] for x in inputs]
        self._product(bodies, [outputs[0].reshape(-1, self.frame[1])], self._count)
        self._count += len(bodies[0])
