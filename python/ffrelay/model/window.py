"""What the receiver's window of N samples makes of signals that are not periodic in it.

Matrices are `stacks`: (row, column, start, last), where the last axis is taps, lags or bins.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft
import scipy.sparse

from .checks import Array
from .link import Link
from .stacks import adjoint, product


class NoiseWindow:
    """The covariance in each of N bins of white noise that has passed L taps c:

        sum_{l,m} c_l c_m^H max(N - |l-m|, 0)/N exp(-2j pi n (l-m)/N).

    It is found from the spectrum c(k) c(k)^H on enough ``points`` to fix the lags below N.
    """

    def __init__(self, size: int, length: int) -> None:
        self._size, self._triangle = size, 1 - np.arange(min(size, length)) / size
        self.points = scipy.fft.next_fast_len(length + len(self._triangle) - 1)

    def __call__(self, spectrum: Array) -> Array:
        """From (..., points) to (..., N)."""
        return self._taper(spectrum, self._size)

    def transposed(self, bins: Array) -> Array:
        """From (..., N) to (..., points), for gradients."""
        return self._taper(bins, self.points) * (self._size / self.points)

    def _taper(self, spectrum: Array, points: int) -> Array:
        lags, kept = scipy.fft.ifft(spectrum), len(self._triangle)
        tapered = np.zeros((*lags.shape[:-1], points), complex)
        tapered[..., :kept] = lags[..., :kept] * self._triangle
        negative = lags[..., lags.shape[-1] - kept + 1 :]
        tapered[..., points - kept + 1 :] += negative * self._triangle[:0:-1]
        return scipy.fft.fft(tapered, overwrite_x=True)


def tap_shares(link: Link, timing: int) -> Array:
    """w_l: the share of the window that each tap of h fills from the wanted symbol, shape (L,)."""
    delay = np.arange(link.response_length) - timing
    missed = np.maximum(-delay, 0) + np.maximum(delay - link.cp_length, 0)
    return np.maximum(1 - missed / link.subcarriers, 0)


Pullback = Callable[[Array, Array], tuple[Array, Array]]


class Leakage:
    """What taps outside the prefix do, for several starts, each with its own timing.

    The window would hold a circular convolution if the wanted symbol went on for ever. Instead it
    draws on K samples u of other symbols, and each adds the error e_u = (that sample) - (the
    wanted symbol, continued). With rho the inverse DFT of V_n V_n^H,

        E[e_u e_v^H] = rho(u - v), doubled if u and v lie in one symbol.

    The taps carry these errors onto K samples of the window, so the work grows as N log N + K^3.
    In bin n, a part of them is the wanted symbol itself, and takes
    lost_n = sum_l (1 - w_l) h_l exp(-2j pi n l / N) V_n from it. The rest is noise.

    The ``timings`` must all give one K, as those of `Link.timings` do.
    """

    def __init__(self, link: Link, timings: Sequence[int]) -> None:
        self._size, self._length = size, length = link.subcarriers, link.response_length
        self._missed = 1 - np.array([tap_shares(link, timing) for timing in timings])
        strays, reached = (
            np.array(x) for x in zip(*(_edges(link, t) for t in timings), strict=True)
        )
        symbols = (strays + link.cp_length) // link.symbol_length
        taps = _differences(reached, strays) + np.reshape(timings, (-1, 1, 1))
        self._channel = _Blocks(taps, length, (taps >= 0) & (taps < length))
        self._errors = _Blocks(
            _differences(strays, strays), size, 1 + (_differences(symbols, symbols) == 0)
        )
        self._window = _Blocks(_differences(reached, reached), size, 1)

    def __call__(self, taps: Array, precoders: Array) -> tuple[Array, Array, Pullback]:
        """From h, (N_r, N_t, start, L), and V, (N_t, S, start, N), find lost_n and the noise.

        The function that is returned with them takes a cost's derivatives by conj(lost) and by
        the noise's covariance to those by conj(h) and conj(V).
        """
        size, stride = self._size, -(-self._length // self._size)
        missed = scipy.fft.fft(taps * self._missed, stride * size)[..., ::stride]
        lost = product(missed, precoders)
        channel = self._channel.spread(taps)
        channel_h = channel.conj().swapaxes(1, 2)
        errors = self._errors.spread(scipy.fft.ifft(product(precoders, adjoint(precoders))))
        carried = channel @ errors
        noise = scipy.fft.fft(self._window.collect(carried @ channel_h), norm="forward")
        noise -= product(lost, adjoint(lost))

        def pullback(d_lost: Array, d_noise: Array) -> tuple[Array, Array]:
            d_lost = d_lost - product(d_noise, lost)
            d_window = self._window.spread(scipy.fft.ifft(d_noise))
            d_missed = scipy.fft.ifft(product(d_lost, adjoint(precoders)), norm="forward")
            d_taps = self._channel.collect(d_window @ carried)
            d_taps += d_missed[..., np.arange(self._length) % size] * self._missed
            d_errors = self._errors.collect(channel_h @ d_window @ channel)
            d_precoders = product(scipy.fft.fft(d_errors, norm="forward"), precoders)
            return d_taps, d_precoders + product(adjoint(missed), d_lost)

        return lost, noise, pullback


def _edges(link: Link, timing: int) -> tuple[Array, Array]:
    """The samples u of other symbols, from the prefix's end, and where in the window they land."""
    size, (early, late) = link.subcarriers, link.overhang(timing)
    drawn = np.arange(timing - link.response_length + 1, size + timing - link.first_tap)
    window = np.arange(size)
    return (
        drawn[(drawn < -link.cp_length) | (drawn >= size)],
        window[(window < late) | (window >= size - early)],
    )


def _differences(rows: Array, columns: Array) -> Array:
    return rows[:, :, None] - columns[:, None, :]


class _Blocks:
    """For each start, the matrix whose block (a, b) is weights[a, b] sequence[index[a, b]].

    ``index`` is (start, a, b), and is taken modulo the sequence's ``length``.
    """

    def __init__(self, index: Array, length: int, weights: Array | int) -> None:
        self._shape = starts, _, _ = index.shape
        sources = index % length + length * np.arange(starts)[:, None, None]
        entries = np.broadcast_to(weights, index.shape).astype(float).ravel()
        self._gather = scipy.sparse.csr_matrix(
            (entries, sources.ravel(), np.arange(index.size + 1)), (index.size, starts * length)
        )
        self._scatter = self._gather.T.tocsr()

    def spread(self, sequence: Array) -> Array:
        """From a stack (row, column, start, length) to matrices (start, a x row, b x column)."""
        (starts, a, b), (rows, columns) = self._shape, sequence.shape[:2]
        blocks = _apply(self._gather, sequence.transpose(2, 3, 0, 1))
        blocks = blocks.reshape(starts, a, b, rows, columns)
        return blocks.swapaxes(2, 3).reshape(starts, a * rows, b * columns)

    def collect(self, matrices: Array) -> Array:
        """The transpose of `spread`: sum the blocks that share an index."""
        starts, a, b = self._shape
        blocks = matrices.reshape(starts, a, matrices.shape[1] // a, b, -1).swapaxes(2, 3)
        sequence = _apply(self._scatter, blocks).reshape(starts, -1, *blocks.shape[3:])
        return np.ascontiguousarray(sequence.transpose(2, 3, 0, 1))


def _apply(matrix: scipy.sparse.csr_matrix, values: Array) -> Array:
    """A real sparse matrix times complex values, over their leading axes."""
    rows = np.ascontiguousarray(values).reshape(matrix.shape[1], -1)
    return (matrix @ rows.view(float)).view(complex)
