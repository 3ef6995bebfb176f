"""What stands behind GRC's design variable block."""

import logging
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..files.channels.reader import read_channels
from ..model.checks import InputError
from ..model.design import Design
from ..model.link import Link
from ..model.loop import LEVELS, Loop
from ..model.loop_level import with_loop
from ..optimize.api import design

# Flowgraphs from before the block's defaults were None hold these, whether or not they were meant.
_SAVED_DEFAULTS = {
    "subcarriers": 16,
    "source_power": 100,
    "relay_power": 100,
    "relay_noise": 1,
    "destination_noise": 1,
}


def design_variable(
    channel: Any,
    objective: str = "mse",
    method: str = "joint",
    modulation: str = "qpsk",
    target_ber: float | None = None,
    *,
    code: str | None = None,
    margin_db: float | None = None,
    precoders: ArrayLike | str | None = None,
    per_antenna: bool = False,
    relay_mask: ArrayLike | str | None = None,
    loop: Loop | ArrayLike | None = None,
    loop_db: float | None = None,
    **link: Any,
) -> Design:
    """Design in one expression.

    ``channel`` is a pair ``(sr, rd)``, or a channel file as `load_link` takes it. The remaining
    keywords are those of `Link`, and with a file those of `load_link`. One that is None, or an
    empty list of ``unused`` subcarriers, leaves that setting to the file, or else at its default.

    ``loop`` is a `Loop` or its taps. ``loop_db`` scales them to that level above the relay's noise,
    or draws some, and the levels of a `Loop` are keywords here too.
    """
    given = {name: value for name, value in link.items() if value is not None}
    levels = {name: given.pop(name) for name in LEVELS if name in given}
    if isinstance(loop, Loop):
        loop, levels = loop.taps, {name: getattr(loop, name) for name in LEVELS} | levels
    elif loop is not None and np.isscalar(loop):
        raise InputError(f"loop takes taps or a Loop, not {loop!r}: a level in dB goes in loop_db")
    if isinstance(given.get("unused"), list | tuple | np.ndarray) and not len(given["unused"]):
        del given["unused"]
    if isinstance(channel, str | os.PathLike):
        both = _from_files([channel], **given)
    elif not isinstance(channel, tuple | list) or len(channel) != 2:
        raise InputError("the channel must be a pair (sr, rd), or a file's name")
    elif all(isinstance(hop, str | os.PathLike) for hop in channel):
        both = _from_files(channel, **given)
    else:
        both = Link(channel[0], channel[1], **given)
    both = with_loop(both, loop, loop_db, **levels)
    if "relay_delay" in given:
        both = both.replace(relay_delay=given["relay_delay"])  # which refuses 0 with a loop
    options: dict[str, Any] = {"target_ber": target_ber, "code": code, "margin_db": margin_db}
    options |= {"precoders": precoders, "per_antenna": per_antenna, "relay_mask": relay_mask}
    return design(both, objective, method, modulation=modulation, **options)


def _from_files(paths: Any, realisation: int = 0, **given: Any) -> Link:
    channels = read_channels(paths, **given)
    link = Link(**channels.link_arguments(realisation))
    for name, default in _SAVED_DEFAULTS.items():
        if getattr(link, name) == default != channels.stated.get(name, default):
            change = f"its {name} of {channels.stated[name]:g} is replaced by the block's {default}"
            logging.getLogger(__name__).warning("warning: %s: %s; None keeps it", paths[0], change)
    return link
