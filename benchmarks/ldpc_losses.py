"""Measure the table by which model/ldpc.py predicts losses. It is no timing, and takes a minute.

    ./run python -m benchmarks.ldpc_losses

Each code sends BPSK through Gaussian noise, at several shares of shortening and several demands.
A straight line through Phi^-1 of the word error rates gives the threshold and the spread.
"""

import json
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ffrelay.dsp.fec.belief_propagation import to_beliefs
from ffrelay.dsp.fec.ldpc import decode_shortened, encode_shortened
from ffrelay.files.atomic import atomic_write
from ffrelay.model import ldpc
from ffrelay.model.bit_channel import log_equivocation

_SHARES = {648: (0, 0.3, 0.6, 0.8, 0.95), 1296: (0, 0.25, 0.5), 1944: (0, 0.17, 0.34)}
_BATCH, _ENOUGH, _MOST_WORDS = 200, 150, 4000


def word_error_rate(length: int, rate: Fraction, data: int, snr: float) -> float:
    """Of words with so many ``data`` bits, at this SNR for each coded bit."""
    rng, lost, sent = np.random.default_rng([length, data, round(1e6 * snr)]), 0, 0
    while lost < _ENOUGH and sent < _MOST_WORDS:
        bits = rng.integers(0, 2, (_BATCH, data), np.uint8)
        signs = np.float32(2) * encode_shortened(bits, length, rate) - 1
        llrs = 4 * snr * signs + (8 * snr) ** 0.5 * rng.standard_normal(signs.shape, np.float32)
        beliefs = to_beliefs(llrs, np.arange(llrs.shape[1]), llrs.shape[1])
        lost += np.count_nonzero((decode_shortened(beliefs, length, rate) != bits).any(axis=1))
        sent += _BATCH
    return lost / sent


def fitted(length: int, rate: Fraction, share: float) -> list[float]:
    """A row of the table: the ``share`` of the data that is shortened, threshold and spread."""
    data, parity = round(length * rate * (1 - share)), int(length * (1 - rate))

    def excess(snr: float, demand: float) -> float:
        equivocation = np.exp(log_equivocation(np.array([snr]), np.array([1]))[0][0])
        return float(equivocation * (data + parity) / parity - demand)

    points, demand, lost = [], 1.0, 1.0
    step = 0.8 / parity**0.5  # about two thirds of a spread
    while lost > 0.003:
        demand -= step
        lost = word_error_rate(length, rate, data, brentq(excess, 0, 30, (demand,)))
        if 0.001 < lost < 0.6:
            points.append((ndtri(lost), demand))
    deviations, demands = np.transpose(points)
    spread, threshold = np.polyfit(deviations, demands, 1)
    return [share, round(float(threshold), 4), round(float(spread), 4)]


def main() -> None:
    lines = []
    for length, shares in _SHARES.items():
        for model in ldpc.MODELS.values():
            rows = [fitted(length, model.rate, share) for share in shares]
            lines.append(f' "{length} {model.rate}": {json.dumps(rows)}')
            print(lines[-1], flush=True)
    with atomic_write(Path(ldpc.__file__).with_name("ldpc_losses.json")) as file:
        file.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


if __name__ == "__main__":
    main()
