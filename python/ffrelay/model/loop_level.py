"""A loop's level: how far above its noise a relay hears itself, when it spends its whole budget."""

import math

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array, InputError
from .fading import Fading
from .link import Link
from .loop import LEVELS, Loop

_ECHOES = Fading(powers=(1, 1, 1))


def loop_taps(
    link: Link, level_db: float, seed: int = 0, profile: Fading | ArrayLike | None = None
) -> Array:
    """Taps for a `Loop` on this link, shape (L_l, M_r, M_t), at exactly this `loop_level_db`.

    They are drawn from ``seed`` and the ``profile``, which by default is three Rayleigh taps of
    equal power. A ``profile`` that is itself an array of taps is only scaled.
    """
    if not abs(checks.real_number("the loop's level", level_db)) <= 200:
        raise InputError(f"the loop's level must be from -200 to 200 dB, not {level_db:g}")
    if profile is None or isinstance(profile, Fading):
        # The second number keeps the loop independent of hops that are drawn from the same seed.
        rng = np.random.default_rng([checks.whole_number("seed", seed, 0), 2])
        profile = (profile or _ECHOES).draw(rng, link.relay_inputs, link.relay_outputs)
    loop = Loop(profile)
    if not loop.gain:
        raise InputError("the loop's taps are all zero, so they cannot be scaled to a level")
    return loop.taps * 10 ** ((level_db - loop_level_db(link, loop)) / 20)


def with_loop(
    link: Link,
    taps: ArrayLike | None = None,
    level_db: float | None = None,
    seed: int = 0,
    **levels: float,
) -> Link:
    """The link with a loop as users give one, and with a relay delay of at least 1.

    ``taps``, and the `Loop`'s ``levels``, take the place of those of the link's own loop. A
    ``level_db`` scales the taps, or draws some from ``seed`` if there are none.
    """
    if taps is None and link.loop is not None:
        taps = link.loop.taps
    if level_db is not None:
        taps = loop_taps(link, level_db, seed, taps)
    if taps is None:
        if levels:
            raise InputError(f"{next(iter(levels))} needs a loop: give its level or its taps")
        return link
    if link.loop is not None:
        levels = {name: getattr(link.loop, name) for name in LEVELS} | levels
    return link.replace(loop=Loop(taps, **levels), relay_delay=max(link.relay_delay, 1))


def loop_level_db(link: Link, loop: Loop) -> float:
    """10 log10(p |L|^2 / (M_r M_t var_r)), with p = P_r / (N + L_g - 1) the power of one sample."""
    ratio = link.relay_power / link.relay_window * loop.gain / link.relay_noise
    return 10 * math.log10(ratio) if ratio else -math.inf
