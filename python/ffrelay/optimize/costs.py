"""What the joint search minimises, as functions of the error matrices E_n.

A cost takes E as a stack (S, S, start, subcarrier) and the pivots of E^-1. It returns its value
for each start, and M = E (d cost / dE) E, so that d cost = -sum_n tr(M_n dE_n^-1). Each is a
logarithm, which makes one tolerance fit every SNR.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import erfcx

from ..model.ber import awgn_terms
from ..model.checks import Array
from ..model.stacks import diagonal, product


class Cost(Protocol):
    def __call__(self, errors: Array, pivots: Array) -> tuple[Array, Array]: ...

    def natural(self, values: Array) -> Array:
        """Turn values of the cost back into the MSE, rate or BER."""


@dataclass
class MseCost:
    """log sum_n tr(Theta_n E_n), for ``weights`` of shape (S, 1, subcarrier)."""

    weights: Array

    def __call__(self, errors: Array, pivots: Array) -> tuple[Array, Array]:
        total = (self.weights * diagonal(errors).real).sum(axis=(0, 2))
        return np.log(total), product(errors * (self.weights / total[:, None]), errors)

    def natural(self, values: Array) -> Array:
        return np.exp(values)


class RateCost:
    """-log of the sum rate in nats."""

    def __call__(self, errors: Array, pivots: Array) -> tuple[Array, Array]:
        rate = np.log(pivots).sum(axis=(0, 2))
        return -np.log(rate), errors / rate[:, None]

    def natural(self, values: Array) -> Array:
        return np.exp(-values) / np.log(2)


@dataclass
class BerCost:
    """-log(-log(mean BER)), taking interference as Gaussian. At high SNR this is -log SINR.

    With ``mixed``, a subcarrier's streams share its mean MSE, as they do after an S-point DFT.
    """

    bits: int
    mixed: bool

    def __call__(self, errors: Array, pivots: Array) -> tuple[Array, Array]:
        mse = diagonal(errors).real
        if self.mixed:
            mse = np.broadcast_to(mse.mean(axis=0), mse.shape)
        sinr = np.maximum(1 / mse - 1, 1e-12)
        slopes, weights = awgn_terms(self.bits)
        x = np.multiply.outer(np.sqrt(sinr / 2), slopes)
        # Factor out the worst stream's exp(-x^2), so that nothing underflows.
        least = x[..., 0].min(axis=(0, 2)) ** 2
        tail = np.exp(least[:, None, None] - x**2)
        total = ((erfcx(x) * tail) @ weights).sum(axis=(0, 2)) / 2
        log_ber = np.log(total / (mse.shape[0] * mse.shape[2])) - least
        slope = ((x * tail) @ weights) / (2 * np.sqrt(np.pi) * sinr * mse**2)
        slope /= (total * -log_ber)[:, None]
        return -np.log(-log_ber), product(errors * slope, errors)

    def natural(self, values: Array) -> Array:
        return np.exp(-np.exp(-values))
