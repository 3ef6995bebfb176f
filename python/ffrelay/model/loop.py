"""The loop through which a full-duplex relay hears its own transmitter."""

from __future__ import annotations  # so that help() prints the short names of types

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array, InputError
from .frozen import Frozen

LEVELS = ("transmit_noise_db", "receive_noise_db", "canceller_error_db")

_LOWEST_DB, _HIGHEST_DB = -300, 60


class Runaway(InputError):
    """The relay's own noise comes back through the loop stronger than it left."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Loop(Frozen):
    """The self-interference of a full-duplex relay, and what its canceller leaves of it.

    The relay sends t = u + e, where u is its filter's output, and it hears L * t + q beside the
    source and the noise. Its canceller subtracts K * u, with K a copy of L.

    Args:
        taps: L, from the relay's outputs to its inputs, shape (L_l, M_r, M_t).
        transmit_noise_db: kappa, the power of the transmitter's white noise e over that of u.
        receive_noise_db: beta, the power of the white noise q over that of L * u. It stands for
            the receiver's limited dynamic range.
        canceller_error_db: epsilon, the energy of K - L over that of L. A design takes this error
            as more white noise.

    Each level may be ``-inf``, for none.

    >>> Loop(np.ones((3, 4, 2)), canceller_error_db=-50)
    <Loop of 3 taps, transmit noise -30 dB, receive noise -60 dB, canceller error -50 dB>
    """

    taps: Array
    transmit_noise_db: float
    receive_noise_db: float
    canceller_error_db: float

    def __init__(
        self,
        taps: ArrayLike,
        transmit_noise_db: float = -30,
        receive_noise_db: float = -60,
        canceller_error_db: float = -math.inf,
    ) -> None:
        vars(self).update(
            taps=checks.tap_array("the loop", taps),
            transmit_noise_db=_level("transmit_noise_db", transmit_noise_db),
            receive_noise_db=_level("receive_noise_db", receive_noise_db),
            canceller_error_db=_level("canceller_error_db", canceller_error_db),
        )

    @property
    def transmit_ratio(self) -> float:
        """kappa / M_t: the variance of e on each antenna, over the total power p_u of u."""
        return 10 ** (self.transmit_noise_db / 10) / self.taps.shape[2]

    @property
    def receive_ratio(self) -> float:
        """beta / M_r: the variance of q on each antenna, over the total power p_l of L * u."""
        return 10 ** (self.receive_noise_db / 10) / self.taps.shape[1]

    @property
    def residual_ratio(self) -> float:
        """epsilon |L|^2 / (M_r M_t): the variance of (L - K) * u on each antenna, over p_u."""
        return 10 ** (self.canceller_error_db / 10) * self.gain

    @property
    def gain(self) -> float:
        """|L|^2 / (M_r M_t): the mean power gain from one output to one input."""
        return float((np.abs(self.taps) ** 2).sum(axis=0).mean())

    def __repr__(self) -> str:
        return (
            f"<Loop of {len(self.taps)} taps, transmit noise {self.transmit_noise_db:g} dB, "
            f"receive noise {self.receive_noise_db:g} dB, "
            f"canceller error {self.canceller_error_db:g} dB>"
        )


def _level(name: str, value: float) -> float:
    if isinstance(value, float | np.floating) and value == -math.inf:
        return -math.inf
    if not _LOWEST_DB <= checks.real_number(name, value) <= _HIGHEST_DB:
        raise InputError(
            f"{name} must be from {_LOWEST_DB} to {_HIGHEST_DB} dB, or -inf for none, not {value:g}"
        )
    return float(value)
