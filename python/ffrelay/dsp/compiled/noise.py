"""The twins of the random words and the Box-Muller transform in `dsp.randomness`."""

import numpy as np

from ...model.checks import Array
from .functions import F, cosine_and_sine, log
from .toolchain import kernel


@kernel("void(float32[::1], int32[::1], float32, float32[::1], float32[::1])")
def box_muller(
    uniforms: Array, turns: Array, deviation: np.float32, cosines: Array, sines: Array
) -> None:
    """deviation sqrt(-2 ln u) exp(2j pi t), where u and t are in units of 2^-32."""
    for k in range(len(uniforms)):
        radius = deviation * np.sqrt(abs(F(2) * log(uniforms[k], 32)))
        cosine, sine = cosine_and_sine(F(turns[k]) * F(2.0**-31 * np.pi))
        cosines[k], sines[k] = radius * cosine, radius * sine


@kernel("float32(uint32[::1], float32[::1])")
def to_floats(words: Array, floats: Array) -> np.float32:
    """Convert the words, and return the least."""
    least = np.uint32(0xFFFFFFFF)
    for k in range(len(words)):
        word = words[k]
        floats[k], least = word, min(least, word)
    return F(least)


@kernel("void(uint64[::1], uint64[::1])")
def sfc64(state: Array, words: Array) -> None:
    """Advance the state of NumPy's generator of this name, and give its words."""
    a, b, c, counter, u = state[0], state[1], state[2], state[3], np.uint64
    for k in range(len(words)):
        words[k] = word = a + b + counter
        a, b, c = b ^ b >> u(11), c + (c << u(3)), (c << u(24) | c >> u(40)) + word
        counter += u(1)
    state[0], state[1], state[2], state[3] = a, b, c, counter
