"""Channel files for Python's users."""

import logging
from collections.abc import Sequence
from typing import Any, Literal, overload

from ...model.link import Link
from ..atomic import PathLike
from .reader import read_channels

Files = PathLike | Sequence[PathLike]


@overload
def load_link(path: Files, *, realisation: int = 0, **settings: Any) -> Link: ...
@overload
def load_link(path: Files, *, realisation: Literal["all"], **settings: Any) -> list[Link]: ...
def load_link(path: Files, *, realisation: Any = 0, **settings: Any) -> Link | list[Link]:
    """Read a channel file as ``ffrelay design --channel`` does. docs/channels.md has the formats.

    The link gets all that the file states: its hops, and any direct path, relay delay,
    interference, loop, unused subcarriers, noise and budgets. Doubts are logged as warnings.

    Args:
        path: An .npz, .mat or .csv file; or a pair of .npy or text files, the first hop's first.
        realisation: Which of the file's channels, from 0. ``"all"`` returns a list of links.
        **settings: Any argument of `Link`, which takes the place of the file's unless it is None;
            and the options below, which are named as the command's flags.

    Keyword Args:
        tap_axis: ``"first"`` or ``"last"``: where the taps, paths or bins are in each array.
        axes: The name of each axis instead, such as ``"realisation,rx,tx,tap"``.
        channel_form: ``"taps"``, ``"response"`` or ``"paths"``.
        channel_rate: The sample rate in Hz, for delays and frequencies.
        fft_size: The DFT's size, for a response that lacks its guard bins.
        bin_order: ``"fft"`` or ``"centred"``, for a response.
    """
    paths: Any = path if isinstance(path, list | tuple) else [path]
    channels = read_channels(paths, **settings)
    logging.getLogger(__name__).info("read %s: %s", path, channels)
    if realisation == "all":
        return [Link(**channels.link_arguments(k)) for k in range(len(channels))]
    return Link(**channels.link_arguments(realisation))
