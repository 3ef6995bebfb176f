"""The twin of `dsp.fec.belief_propagation`, to the bit. The Z checks of a layer fill vectors.

Every loop runs over `_LANES`, and every block of beliefs repeats itself with the period Z, so a
rotation of a block is a slice of it. The casts keep Numba from widening the sums to 64 bits.
"""

import numpy as np
from numpy import int16

from ...model.checks import Array
from .toolchain import kernel, step

_LANES = 96  # whole vectors that hold the largest Z, 81
_LEAST, _REST, _ALL, _SIGN = range(4)  # what is kept of each check


@step
def _correction(x: int16) -> int16:
    return max(int16(10 - int16(x >> 2)), int16(0))


@step
def _box_plus(a: int16, b: int16) -> int16:
    low, high = min(a, b), max(a, b)
    return int16(low - _correction(int16(high - low)) + _correction(int16(high + low)))


@step
def _size(x: int16) -> int16:
    return max(x, int16(-x))


@step
def _rotated(beliefs: Array, turns: Array, column: int, shift: int, z: int) -> Array:
    """A block from its bit ``shift`` on. It is stored from its bit ``turns[column]`` on."""
    start = shift - turns[column]
    return beliefs[column, start + z * (start < 0) :]


@step
def _repeat(block: Array, period: int, start: int) -> None:
    earlier, later = block[start - period :], block[start:]
    for k in range(len(later)):
        later[k] = earlier[k]


@step
def _read(block: Array, messages: Array, checks: Array) -> None:
    """Add one bit to each check. What the bit's other checks say replaces its last message."""
    for k in range(_LANES):
        messages[k] = others = int16(block[k] - messages[k])
        least = checks[_LEAST, k]
        checks[_REST, k] = _box_plus(checks[_REST, k], max(least, _size(others)))
        checks[_LEAST, k] = min(least, _size(others))
        checks[_SIGN, k] ^= others


@step
def _write(block: Array, messages: Array, checks: Array) -> None:
    """Give those bits their new messages."""
    for k in range(_LANES):
        others = messages[k]
        is_least = int16(_size(others) == checks[_LEAST, k])
        size = max(checks[_ALL, k], int16(is_least * checks[_REST, k]))
        messages[k] = message = int16(-size) if int16(others ^ checks[_SIGN, k]) < 0 else size
        block[k] = others + message


@kernel("void(int16[:, :, ::1], intp[::1], intp[::1], intp[::1], intp, intp, intp)")
def propagate(
    words: Array, starts: Array, columns: Array, shifts: Array, sure: int, most: int, patience: int
) -> None:
    """Improve the beliefs (word, 24, Z) in place.

    ``columns`` and ``shifts`` list the base matrix's entries, and each layer ``starts`` among them.
    """
    z, layers = words.shape[2], len(starts) - 1
    beliefs, turns = np.zeros((24, _LANES + z - 1), int16), np.zeros(24, np.intp)
    messages, checks = np.zeros((len(columns), _LANES), int16), np.zeros((4, _LANES), int16)
    for word in words:
        for column in range(24):
            for k in range(z):
                beliefs[column, k] = word[column, k]
            _repeat(beliefs[column], z, z)
        messages.fill(0)
        turns.fill(0)
        fewest, since = 24 * z, 0
        for _ in range(most):
            failed = 0
            for layer in range(layers):
                for k in range(_LANES):
                    checks[_SIGN, k] = 0
                for edge in range(starts[layer], starts[layer + 1]):
                    block = _rotated(beliefs, turns, columns[edge], shifts[edge], z)
                    for k in range(_LANES):
                        checks[_SIGN, k] ^= block[k]
                for k in range(_LANES):
                    failed += (checks[_SIGN, k] < 0) & (k < z)
            fewest, since = min(failed, fewest), 0 if failed < fewest else since + 1
            if not failed or since == patience:
                break
            for layer in range(layers):
                for k in range(_LANES):
                    checks[_LEAST, k], checks[_REST, k], checks[_SIGN, k] = sure, sure, 0
                for edge in range(starts[layer], starts[layer + 1]):
                    block = _rotated(beliefs, turns, columns[edge], shifts[edge], z)
                    _read(block, messages[edge], checks)
                for k in range(_LANES):
                    checks[_ALL, k] = _box_plus(checks[_LEAST, k], checks[_REST, k])
                for edge in range(starts[layer], starts[layer + 1]):
                    _write(beliefs[columns[edge]], messages[edge], checks)
                    _repeat(beliefs[columns[edge]], z, _LANES)
                    turns[columns[edge]] = shifts[edge]
        for column in range(24):
            block = _rotated(beliefs, turns, column, 0, z)
            for k in range(z):
                word[column, k] = block[k]
