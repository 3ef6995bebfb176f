"""The Box-Muller transform, with logarithm and sine as polynomials that the compiler vectorises."""

import numpy as np

from ...model.checks import Array
from .toolchain import kernel, step

_F = np.float32


@step
def _log(x: np.float32) -> np.float32:
    """ln(x / 2^32) = e ln 2 + 2 atanh((m - 1) / (m + 1)), with m within a factor of 1.42 of 1."""
    bits = _F(x).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(_F)
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    z = s * s
    series = _F(2) + z * (_F(2 / 3) + z * (_F(2 / 5) + z * (_F(2 / 7) + z * _F(2 / 9))))
    return _F(np.int32(exponent - 32)) * _F(np.log(2)) + s * series


@step
def _sine(x: np.float32) -> np.float32:
    """Taylor's series, to 6e-8 for |x| <= pi / 2."""
    z = x * x
    high = _F(-1 / 5040) + z * (_F(1 / 362880) + z * _F(-1 / 39916800))
    return x + x * z * (_F(-1 / 6) + z * (_F(1 / 120) + z * high))


@kernel("void(float32[::1], int32[::1], float32, float32[::1], float32[::1])")
def box_muller(
    uniforms: Array, turns: Array, deviation: np.float32, cosines: Array, sines: Array
) -> None:
    """deviation sqrt(-2 ln u) exp(2j pi t), where u and t are in units of 2^-32."""
    quarter = _F(np.pi / 2)
    for k in range(len(uniforms)):
        radius = deviation * np.sqrt(abs(_F(2) * _log(uniforms[k])))
        angle = _F(turns[k]) * _F(2.0**-31 * np.pi)
        cosines[k] = radius * _sine(quarter - abs(angle))
        sines[k] = radius * _sine(np.copysign(quarter - abs(quarter - abs(angle)), angle))


@kernel("float32(uint32[::1], float32[::1])")
def to_floats(words: Array, floats: Array) -> np.float32:
    """Convert the words, and return the least."""
    least = np.uint32(0xFFFFFFFF)
    for k in range(len(words)):
        word = words[k]
        floats[k], least = word, min(least, word)
    return _F(least)
