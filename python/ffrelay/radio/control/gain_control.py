"""Setting one hop's two gains, from what its sounding bursts show."""

from collections.abc import Callable
from functools import partial

from ...model import checks
from ...model.checks import InputError
from .levels import QUIET_DBFS, TARGET_DBFS, Reading
from .network import Network

STEP_DB = 6  # the most by which a transmit gain rises at once

_NEAR_DB = 3
_CLIPPED_DB = 15  # a fall that is due when the level cannot be told
_MOST_ROUNDS = 60


class Gain:
    """A node's gain in dB. A transmit gain never stays above its ceiling."""

    def __init__(self, network: Network, role: str, side: str, ceiling: float | None) -> None:
        status, self._set = network.status(role), partial(network.set_gain, role, side)
        if f"{side}_gain" not in status:
            raise InputError(f"the {role} has no {side} radio whose gain can be changed")
        self.gain = status.figure(f"{side}_gain")
        limits = checks.shaped_array("a node's gains", status.get(f"{side}_gains"), (2,), float)
        self._low, self.high = map(float, limits)
        own = status.get("tx_max_gain")
        self.limit = "the radio's greatest" if own != self.high else "its node's --tx-max-gain"
        if ceiling is not None:
            if checks.real_number("--max-tx-gain", ceiling) < self._low:
                raise InputError(f"the {role}'s least tx gain is {self._low:g} dB, not {ceiling:g}")
            if ceiling < self.high:
                self.high, self.limit = ceiling, "--max-tx-gain"
        elif side == "tx" and own is None:
            self.high, self.limit = self.gain, "where it was, since no --max-tx-gain was given"

    def move(self, change: float) -> float:
        """Change it as far as the limits allow. Returns the change made."""
        old, new = self.gain, min(max(self.gain + round(change), self._low), self.high)
        if new != old:
            self._set(new)
            self.gain = new
        return new - old


def level(measure: Callable[[], Reading], transmit: Gain, receive: Gain, snr_db: float) -> Reading:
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
    measure: Callable[[], Reading], transmit: Gain, receive: Gain, may_raise: bool = True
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
