"""The checks on a `Link`'s arguments."""

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array, InputError
from .loop import Loop

_MAX_SNR_DB = 200


def hop(name: str, value: ArrayLike, power: float, noise: float) -> Array:
    """The taps of a hop whose sender has the budget ``power``, and whose receiver has ``noise``."""
    taps = checks.tap_array(name, value)
    if not taps.any():
        raise InputError(f"channel {name} is all zero")
    levels = 10 * np.log10([power, noise])
    gain = 20 * np.log10(np.abs(taps).max())
    if np.abs([*levels, gain, gain + levels[0] - levels[1]]).max() > _MAX_SNR_DB:
        raise InputError(
            f"hop {name} has a gain of {gain:.0f} dB, a power of {levels[0]:.0f} dB and "
            f"noise at {levels[1]:.0f} dB: each, and the SNR, must be within {_MAX_SNR_DB} dB of 1"
        )
    return taps


def direct_path(value: ArrayLike | None, outputs: int, inputs: int) -> Array | None:
    """The taps of a direct path, or None if it is absent or silent."""
    if value is None:
        return None
    taps = checks.tap_array("sd", value)
    if taps.shape[1:] != (outputs, inputs):
        raise InputError(
            f"sd must have shape (tap, {outputs}, {inputs}), for the destination's and the "
            f"source's antennas, not {taps.shape}"
        )
    return taps if taps.any() else None


def check_loop(loop: object, inputs: int, outputs: int, delay: int, duplex: str) -> None:
    """Refuse a loop that does not fit the relay's antennas, delay or duplexing."""
    if not isinstance(loop, Loop):
        raise InputError(f"loop must be an ffrelay.Loop, not {type(loop).__name__}")
    if loop.taps.shape[1:] != (inputs, outputs):
        raise InputError(
            f"the loop must have shape (tap, {inputs}, {outputs}), for the relay's inputs and "
            f"outputs, not {loop.taps.shape}"
        )
    if duplex == "half":
        raise InputError("a half-duplex relay does not hear itself: leave out the loop")
    if delay < 1:
        raise InputError(
            "a relay that hears itself through a loop needs a relay_delay of at least 1"
        )


def check_level(name: str, taps: Array | None, power: float, noise: float) -> None:
    """Refuse taps that bring a signal of this ``power`` absurdly far above the ``noise``."""
    if taps is None or not taps.any():
        return
    level = 20 * np.log10(np.abs(taps).max()) + 10 * np.log10(power / noise)
    if level > _MAX_SNR_DB:
        raise InputError(
            f"{name} is {level:.0f} dB above the noise, beyond the limit of {_MAX_SNR_DB} dB"
        )


def check_size(sr: Array, rd: Array, relay_taps: int, subcarriers: int) -> None:
    """Refuse a link whose design would exhaust the memory."""
    coefficients = relay_taps * sr.shape[1] * rd.shape[2]
    if coefficients > checks.MAX_RELAY_COEFFICIENTS:
        raise InputError(
            f"the relay filter has {coefficients} coefficients (taps x inputs x outputs), "
            f"beyond the limit of {checks.MAX_RELAY_COEFFICIENTS}"
        )
    antennas, taps = max(*sr.shape[1:], *rd.shape[1:]), relay_taps + len(rd)
    if max(subcarriers, taps) * max(antennas**2, taps) > checks.MAX_ENTRIES:
        raise InputError(
            f"{subcarriers} subcarriers with {antennas} antennas and {taps} relay and rd "
            f"taps need arrays beyond the limit of {checks.MAX_ENTRIES} entries"
        )


def unused_mask(unused: ArrayLike | None, size: int) -> Array:
    """N booleans, given those or bin numbers."""
    try:
        given = np.asarray([] if unused is None else unused)
    except ValueError:
        raise InputError("`unused` must be a flat list of bins or of booleans") from None
    mask = np.zeros(size, bool)
    if given.dtype == bool:
        if given.shape != (size,):
            raise InputError(f"the mask `unused` needs {size} entries, not shape {given.shape}")
        mask[:] = given
    else:
        bins = [
            checks.whole_number("an unused subcarrier", n, -size, size - 1)
            for n in given.ravel().tolist()
        ]
        # This also stops a mask of zeros and ones from passing as bin numbers.
        if len(set(bins)) < len(bins):
            raise InputError("`unused` repeats a subcarrier: give distinct bins, or booleans")
        mask[bins] = True
    if mask.all():
        raise InputError("every subcarrier is unused")
    mask.flags.writeable = False
    return mask
