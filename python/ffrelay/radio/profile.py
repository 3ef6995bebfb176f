"""The default radio profile."""

from ..model.checks import Array
from ..model.link import Link

SUBCARRIERS = 64
UNUSED = (0, *range(27, 38))  # DC and the guard bands, which leaves bins -26 to 26


def radio_link(
    sr: Array, rd: Array, noise: tuple[float, float], powers: tuple[float, float]
) -> Link:
    """The profile's link in converter units, so that a design's filters load without scaling.

    ``noise`` is the relay's and the destination's; ``powers`` is the source's and the relay's.
    All are per antenna and sample.
    """
    return Link(
        sr,
        rd,
        SUBCARRIERS,
        source_power=powers[0] * sr.shape[2] * SUBCARRIERS,
        relay_power=powers[1] * rd.shape[2] * (SUBCARRIERS + len(rd) - 1),
        relay_noise=noise[0],
        destination_noise=noise[1],
        unused=UNUSED,
    )
