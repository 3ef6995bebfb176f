"""The 3GPP power delay profiles: TDL-A, -B and -C (TR 38.901) and EPA, EVA and ETU (TS 36.104)."""

import json
from importlib import resources

import numpy as np

from . import checks
from .checks import Array, InputError

PROFILES = json.loads(resources.files(__package__).joinpath("delay_profiles.json").read_text())


def paths(name: str, delay_spread: float | None = None) -> tuple[Array, Array]:
    """A profile's delays in seconds, and its powers scaled to sum to 1.

    The TDL profiles are scaled to the RMS ``delay_spread``, in seconds. The others have their own.
    """
    profile = PROFILES[checks.one_of("the profile", name, PROFILES)]
    if (profile["unit"] == "ns") != (delay_spread is None):
        raise InputError(
            f"{name} {'needs a' if delay_spread is None else 'has its own'} delay spread"
        )
    powers = 10 ** (np.array(profile["powers_db"]) / 10)
    return np.array(profile["delays"]) * (delay_spread or 1e-9), powers / powers.sum()


def tap_powers(delays: Array, powers: Array, sample_rate: float) -> Array:
    """Each tap's mean power, when every path moves to its nearest sample."""
    places = np.rint(delays * sample_rate)
    if places.max() >= checks.MAX_TAPS:
        raise InputError(
            f"the profile spans {places.max():.3g} samples at this rate, "
            f"beyond the limit of {checks.MAX_TAPS} taps"
        )
    return np.bincount(places.astype(int), powers)


def rms_delay_spread(delays: Array, powers: Array) -> float:
    """The standard deviation of the delays, weighted by power.

    >>> round(rms_delay_spread(*paths("EVA")) * 1e9)
    357
    """
    mean = np.average(delays, weights=powers)
    return float(np.sqrt(np.average((delays - mean) ** 2, weights=powers)))
