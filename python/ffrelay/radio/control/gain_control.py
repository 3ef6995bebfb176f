"""Setting one hop's two gains, from what its sounding bursts show."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from .levels import QUIET_DBFS, TARGET_DBFS, Heard

STEP_DB = 6  # the most by which a transmit gain rises at once

_NEAR_DB = 3
_CLIPPED_DB = 15  # a fall that is due when the level cannot be told
_MOST_ROUNDS = 60


class Reading(NamedTuple):
    """One burst's levels, and its SNR if it was found."""

    heard: Heard
    snr_db: float | None


class Knob(Protocol):
    """A gain in dB, which stays within its limits."""

    gain: float

    def move(self, change: float) -> float:
        """Change it as far as the limits allow. Returns the change made."""


def level(measure: Callable[[], Reading], transmit: Knob, receive: Knob, snr_db: float) -> Reading:
    """Bring a burst to `TARGET_DBFS`, and raise the transmit gain just until it has ``snr_db``.

    A loud amplifier distorts, so a step that does not pay is taken back, and lower gains are tried.
    """
    reading = _settle(measure, transmit, receive)
    for direction in (1, -1):
        paid = False
        while reading.snr_db is not None and reading.snr_db < snr_db - 1:
            wanted = min(STEP_DB, snr_db - reading.snr_db + 1) if direction > 0 else -STEP_DB
            if not (change := transmit.move(wanted)):
                break
            if change > 0:
                receive.move(min(0, TARGET_DBFS - reading.heard.loudest - change))
            trial = _settle(measure, transmit, receive, may_raise=False)
            if trial.snr_db is None or trial.snr_db < reading.snr_db + abs(change) / 4:
                transmit.move(-change)
                reading = _settle(measure, transmit, receive, may_raise=False)
                break
            reading, paid = trial, True
        if paid:
            break
    return reading


def _settle(
    measure: Callable[[], Reading], transmit: Knob, receive: Knob, may_raise: bool = True
) -> Reading:
    """Find the burst, and bring it to the target. The receive gain always moves first."""
    for _ in range(_MOST_ROUNDS):
        reading = measure()
        heard, found = reading.heard, reading.snr_db is not None
        miss = TARGET_DBFS - heard.loudest
        if heard.clips or miss < -_NEAR_DB:
            fall = min(miss, -_CLIPPED_DB * heard.clips)
            moved = receive.move(fall) or (heard.clips and transmit.move(fall))
        elif found or heard.loudest > heard.floor + 10:
            moved = miss > _NEAR_DB and receive.move(min(miss, 30))
        else:
            moved = heard.floor < QUIET_DBFS and receive.move(min(QUIET_DBFS + 5 - heard.floor, 30))
            moved = moved or (may_raise and not heard.is_dead and transmit.move(STEP_DB))
        if not moved:
            break
    return reading
