"""What the conversions of paths and of frequency responses share."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...model import checks
from ...model.checks import Array, InputError

# Given a hop, a realisation and `grid`, returns taps and their delay. See model.tap_fit.
Converter = Callable[[str, int, float | None], tuple[Array, float]]


@dataclass
class Report:
    """What the user should know of how a file was read, and the settings that it implies."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)

    def log(self, files: str) -> None:
        """Send the warnings to the log, which is stderr unless the program has another."""
        for warning in self.warnings:
            logging.getLogger(__name__).warning("warning: %s: %s", files, warning)


def converted(
    hops: dict[str, Array], convert: Converter, report: Report, period: int | None = None
) -> dict[str, Array]:
    """Every hop's stack as taps, without its bulk delay.

    The direct path keeps its timing against the two hops. Delays repeat after a ``period``.
    """
    taps: dict[str, list[Array]] = {hop: [] for hop in hops}
    for k in range(len(hops["sr"])):
        (sr, first), (rd, second) = convert("sr", k, None), convert("rd", k, None)
        if "sd" in hops:
            relayed = first + second
            sd, direct = hops["sd"][k, :1], relayed
            if hops["sd"][k].any():
                sd, direct = convert("sd", k, relayed % 1)
            lag = round(relayed - direct)
            if period:
                lag = (lag + period // 2) % period - period // 2
            if abs(lag) > checks.MAX_TAPS:
                raise InputError(f"sd and the two hops differ in delay by {abs(lag):.3g} samples")
            sr = _padded(sr, max(lag, 0), 0)
            taps["sd"].append(_padded(sd, max(-lag, 0), 0))
        elif k == 0 and max(abs(first), abs(second)) >= 0.005:
            report.notes.append(f"less bulk delays of {first:.2f} and {second:.2f} samples")
        taps["sr"].append(sr)
        taps["rd"].append(rd)
    return {hop: _stack(hop, each) for hop, each in taps.items()}


def _stack(hop: str, realisations: list[Array]) -> Array:
    length = max(map(len, realisations))
    if len(realisations) * length * realisations[0][0].size > checks.MAX_ENTRIES:
        raise InputError(f"as taps, {hop} is beyond the limit of {checks.MAX_ENTRIES} entries")
    return np.array([_padded(taps, 0, length - len(taps)) for taps in realisations])


def _padded(taps: Array, before: int, after: int) -> Array:
    return np.pad(taps, ((before, after), (0, 0), (0, 0)))
