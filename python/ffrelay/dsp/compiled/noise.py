"""The twin of the Box-Muller transform in `dsp.randomness`."""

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
