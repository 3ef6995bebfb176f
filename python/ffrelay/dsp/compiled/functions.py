"""Elementary functions in float32, as polynomials that the compiler can vectorise."""

import numpy as np

from .toolchain import step

F = np.float32


@step
def log(x: np.float32, scale: int) -> np.float32:
    """ln(x / 2^scale) = e ln 2 + 2 atanh((m - 1) / (m + 1)), for a mantissa m near 1."""
    bits = F(x).view(np.int32)
    exponent = np.int32(np.int32(bits - 0x3F3504F3) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(F)
    s = (mantissa - F(1)) / (mantissa + F(1))
    z = s * s
    series = F(2) + z * (F(2 / 3) + z * (F(2 / 5) + z * (F(2 / 7) + z * F(2 / 9))))
    return F(np.int32(exponent - scale)) * F(np.log(2)) + s * series


@step
def _sine(x: np.float32) -> np.float32:
    """Taylor's series, to 6e-8 for |x| <= pi / 2."""
    z = x * x
    high = F(-1 / 5040) + z * (F(1 / 362880) + z * F(-1 / 39916800))
    return x + x * z * (F(-1 / 6) + z * (F(1 / 120) + z * high))


@step
def cosine_and_sine(angle: np.float32) -> tuple[np.float32, np.float32]:
    """For an angle from -pi to pi."""
    rest = F(np.pi / 2) - abs(angle)
    return _sine(rest), _sine(np.copysign(F(np.pi / 2) - abs(rest), angle))


@step
def phasor(turns: np.float32, size: np.float32) -> np.complex64:
    """size exp(2j pi turns)."""
    cosine, sine = cosine_and_sine(F(2 * np.pi) * (turns - np.rint(turns)))
    return np.complex64(complex(size * cosine, size * sine))
