"""The second half of `dsp.fec.volk`'s Viterbi decoder."""

import numpy as np

from ...model.checks import Array
from .toolchain import kernel


@kernel("void(uint64[::1], uint8[::1])")
def trace_back(decisions: Array, bits: Array) -> None:
    """Follow the best path back from state 0. Bit s of a decision tells state s's predecessor."""
    state, one = np.uint64(0), np.uint64(1)
    for time in range(len(bits) - 1, -1, -1):
        bits[time] = bit = decisions[time] >> state & one
        state = state >> one | bit << np.uint64(5)
