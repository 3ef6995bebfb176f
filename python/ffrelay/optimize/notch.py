"""The preconditioner of the relay's taps, against interference and the loop."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.metrics import hermitian

_DEPTH = 0.05  # of the signal's power: the search is quickest with interference left at this


class Notch:
    """Turns a relay filter into a similar one that forwards little interference or loop noise.

    Its input is whitened against the interference and the transmitter's noise behind L. Its
    output is whitened against L too, as far as the receiver's limited range makes L * u costly.
    Taps are (..., L_r, M_t, M_r), and those outside the ``mask`` become zero.
    """

    def __init__(self, link: Link, mask: Array | None = None) -> None:
        inputs = [] if link.relay_interference is None else [link.relay_interference]
        outputs = []
        if (loop := link.loop) is not None:
            power = link.relay_power / link.relay_window
            inputs.append(np.sqrt(loop.transmit_ratio * power) * loop.taps)
            outputs.append(np.sqrt(loop.receive_ratio * power) * _flip(loop.taps))
        white = link.relay_noise * (1 + _DEPTH * metrics.sample_snr(link)[0])
        self._inputs = _Whitening(inputs, white, link.relay_taps, mask)
        self._outputs = _Whitening(
            outputs, white, link.relay_taps, None if mask is None else _flip(mask)
        )

    def __call__(self, relay: Array) -> Array:
        """Apply it."""
        return np.ascontiguousarray(self._inputs(_flip(self._outputs(_flip(relay)))))

    def adjoint(self, d_relay: Array) -> Array:
        """Carry a gradient back through it. Each whitening is its own adjoint."""
        return _flip(self._outputs(_flip(self._inputs(d_relay))))

    def undo(self, relay: Array) -> Array:
        """The taps that it would turn into these."""
        return _flip(self._outputs.undo(_flip(self._inputs.undo(relay))))


class _Whitening:
    """r -> r Pi^-1/2, for the taps of each output as a row r.

    Those taps send the power r Pi r^H, where Pi is the covariance of the last ``length`` input
    samples. The input is ``white`` noise, whose variance is the unit, and white noise behind each
    of the taps in ``sources``. Under a ``mask``, each row has the Pi of the taps that it may use.
    """

    def __init__(self, sources: list[Array], white: float, length: int, mask: Array | None) -> None:
        self._mask, self._root, self._inverse_root = mask, None, None
        if not sources:
            return
        covariance = sum(_covariance(taps, length) for taps in sources)
        if mask is not None:
            rows = mask.swapaxes(0, 1).reshape(mask.shape[1], -1)
            covariance = covariance * rows[:, :, None] * rows[:, None, :]
        levels, directions = np.linalg.eigh(covariance / white)
        roots = np.sqrt(1 + np.maximum(levels, 0))[..., None, :]
        self._root = directions * roots @ hermitian(directions)
        self._inverse_root = directions / roots @ hermitian(directions)

    def __call__(self, relay: Array) -> Array:
        return self._times(relay, self._inverse_root)

    def undo(self, relay: Array) -> Array:
        return self._times(relay, self._root)

    def _times(self, relay: Array, matrix: Array | None) -> Array:
        if matrix is not None:
            rows = relay.swapaxes(-2, -3)
            if self._mask is None:
                shaped = rows.reshape(-1, len(matrix)) @ matrix
            else:
                shaped = rows.reshape(-1, len(matrix), 1, matrix.shape[1]) @ matrix
            relay = shaped.reshape(rows.shape).swapaxes(-2, -3)
        return relay if self._mask is None else relay * self._mask


def _covariance(taps: Array, length: int) -> Array:
    """The covariance of the last ``length`` samples of white noise behind ``taps``."""
    spectrum = metrics.response(taps, len(taps) + length)
    lags = np.fft.ifft(spectrum @ hermitian(spectrum), axis=0)
    blocks = lags[-np.subtract.outer(np.arange(length), np.arange(length))]
    return blocks.swapaxes(1, 2).reshape(length * taps.shape[1], -1)


def _flip(taps: Array) -> Array:
    """Exchange inputs and outputs. |L * R| equals |R^T * L^T|."""
    return taps.swapaxes(-1, -2)
