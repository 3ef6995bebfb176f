"""The link's settings that a file states, under those that the user gives."""

from typing import Any

import numpy as np

from ...model import checks
from ...model.checks import Array
from ...model.link_checks import unused_mask
from .conversion import Report


def link_settings(given: dict[str, Any], report: Report) -> dict[str, Any]:
    """Arguments of `Link`: those ``given``, and else the file's, which ``report`` holds."""
    stated = report.settings
    settings = stated | given
    if "subcarriers" not in stated:
        return settings
    size = _subcarriers(settings["subcarriers"])
    if "unused" in stated:
        lacking = _resampled(unused_mask(stated["unused"], stated["subcarriers"]), size)
        if "unused" not in given:
            settings["unused"] = lacking.tolist()
        elif loaded := np.count_nonzero(lacking & ~unused_mask(given["unused"], size)):
            report.warnings.append(
                f"{loaded} subcarriers that it leaves unused will carry data, though the taps "
                "may be a guess there: add them to --unused"
            )
    budgets = [name for name in ("source_power", "relay_power") if name in stated.keys() - given]
    if budgets and size != stated["subcarriers"]:
        report.warnings.append(
            f"its budgets are for {stated['subcarriers']} subcarriers, and give another power per "
            f"sample with {size}: set {' and '.join(budgets)}"
        )
    return settings


def named_unused(given: dict[str, Any], size: int) -> Array:
    """The mask of the bins that the user leaves unused, in a DFT of this ``size``."""
    subcarriers = _subcarriers(given.get("subcarriers", size))
    return _resampled(unused_mask(given.get("unused"), subcarriers), size)


def _subcarriers(value: Any) -> int:
    return checks.whole_number("subcarriers", value, high=checks.MAX_SUBCARRIERS)


def _resampled(unused: Array, size: int) -> Array:
    """The same frequencies in a DFT of another size. A bin next to an unused one is unused.

    >>> _resampled(np.array([False, False, True, False]), 8).nonzero()[0].tolist()
    [3, 4, 5]
    """
    places = np.arange(size) * len(unused) / size
    below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
    return unused[below] | unused[above % len(unused)]
