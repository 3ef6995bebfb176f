"""Deciding all the streams of a subcarrier together, where a fade defeats the linear equalizer."""

from itertools import product as combinations

import numpy as np

from ...model.checks import Array
from ...model.modulation import constellation
from ...model.stacks import adjoint, product
from .channel_estimation import Estimate, apply, noise_inverse

_MOST_BITS = 8  # on one subcarrier, since every combination is tried


def decide_jointly(estimate: Estimate, grid: Array, sizes: Array, out: Array) -> None:
    """The x with the least x^H A^H C^-1 A x - 2 Re x^H A^H C^-1 y, for each vector y of ``grid``.

    ``sizes`` (used, stream) are the bits in each cell. Subcarriers that carry too many, or only
    one stream, are left as they are in the grid ``out``.
    """
    matched = adjoint(product(noise_inverse(estimate), estimate.channel))
    gram, seen = product(matched, estimate.channel), apply(matched, grid)
    for row in np.unique(sizes, axis=0):
        if np.count_nonzero(row) < 2 or row.sum() > _MOST_BITS:
            continue
        points = (constellation(size) if size else [0] for size in map(int, row))
        vectors = np.array(list(combinations(*points)), np.complex64)  # (candidate, stream)
        pairs = vectors.conj()[:, :, None] * vectors[:, None]
        alike = (sizes == row).all(axis=1)
        costs = np.tensordot(pairs, gram[..., alike], 2).real
        costs = costs - 2 * np.tensordot(vectors.conj(), seen[..., alike], 1).real
        out[..., alike] = vectors.T[:, costs.argmin(axis=0)]
