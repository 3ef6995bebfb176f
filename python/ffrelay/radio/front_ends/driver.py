"""What gr-uhd and gr-soapy have in common. Every setting is checked and read back.

Both move a setting into their range, or skip it, without raising.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from ...model.checks import InputError
from ...runtime import log
from .settings import FrontEnd

# What can change while the radio runs.
LIVE = ("sample_rate", "port", "frequency", "lo_offset", "bandwidth", "gain", "max_gain")

_RATE_TOLERANCE = 2e-5  # as far as two radios' clocks differ anyway


class Driver:
    """One direction of a radio. ``block`` is GNU Radio's own, and ``ports`` its antennas' ports."""

    timed: ClassVar[bool]  # whether samples go and come with time stamps
    messages: ClassVar[str]  # the command port

    def __init__(self, settings: FrontEnd) -> None:
        log.listen()
        self.settings, self.doubts = settings, list[str]()
        self.ports, self.width = list(range(settings.antennas)), settings.antennas
        self.packet = 0  # samples that it moves at once, if known
        self.device: object = settings.device  # equal for two drivers of one device
        self.model, self.full_duplex = "", True  # the model is in lower case
        with self._failing("open"):
            self.block = self._open()
            log.hush(self.block)
            self._identify()
            self._choose_references()
            self.apply(settings)
            # A stream that failed to start within the scheduler would hang it for good.
            self._try_stream()

    def apply(self, settings: FrontEnd, changed: str | None = None) -> None:
        """Make the radio follow these settings: all, or the one of `LIVE` that has ``changed``."""
        with self._failing("set"):
            for follow, names in (
                (self._follow_rate, ["sample_rate"]),
                (self._follow_port, ["port"]),
                (self._follow_frequency, ["frequency", "lo_offset"]),
                (self._follow_bandwidth, ["bandwidth", "lo_offset", "sample_rate"]),
                (self._follow_gain, ["gain", "max_gain"]),
            ):
                if changed is None or changed in names:
                    follow(settings)
        self.settings = settings

    def rate(self) -> float:
        """The sample rate, as the radio has it."""
        raise NotImplementedError

    def clock(self) -> float | None:
        """The radio's own time in seconds, if it keeps one."""
        raise NotImplementedError

    def gain_range(self) -> tuple[float, float]:
        """The least and greatest gain in dB."""
        raise NotImplementedError

    def _follow_rate(self, settings: FrontEnd) -> None:
        self._set_rate(float(settings.sample_rate))
        if abs((rate := self.rate()) - settings.sample_rate) > 2 + _RATE_TOLERANCE * rate:
            raise InputError(
                f"{settings.device} runs at {rate:.9g} S/s, not {settings.sample_rate:.9g}"
            )

    def _follow_port(self, settings: FrontEnd) -> None:
        for port in self.ports if settings.port else ():
            self._call("set_antenna", port, settings.port)

    def _follow_frequency(self, settings: FrontEnd) -> None:
        wanted = float(settings.frequency or 0)
        for port in self.ports:
            tuned = self._tune(port, wanted, float(settings.lo_offset))
            if abs(tuned - wanted) > settings.sample_rate / 100:
                raise InputError(f"{settings.device} tuned to {tuned:.9g} Hz, not {wanted:.9g}")

    def _follow_bandwidth(self, settings: FrontEnd) -> None:
        """Without a choice, mend a filter that an earlier program left too narrow or wide open."""
        needed = settings.sample_rate + 2 * abs(settings.lo_offset)
        for port in self.ports:
            low, high = self._bandwidth_range(port)
            wanted, present = settings.bandwidth, self.block.get_bandwidth(port)
            if wanted is None:
                fitting = min(max(1.5 * needed, low), high)
                stale = 0 < present < 0.8 * needed or (not self.timed and present > 4 * fitting)
                wanted = fitting if high and stale else None
            elif high and not low <= wanted <= high:
                raise InputError(
                    f"{settings.device} has analog bandwidths from {low:g} to {high:g} Hz, "
                    f"not {wanted:g}"
                )
            if wanted is not None:
                self._call("set_bandwidth", port, float(wanted))

    def _follow_gain(self, settings: FrontEnd) -> None:
        wanted, (low, high) = float(settings.gain or 0), self.gain_range()
        if not low <= wanted <= high:
            raise InputError(
                f"{settings.device} has {settings.side} gains from {low:g} to {high:g} dB, "
                f"not {wanted:g}"
            )
        for port in self.ports:
            self._call("set_gain", port, wanted)
        gains = [self.block.get_gain(port) for port in self.ports]
        ceiling = math.inf if settings.max_gain is None else settings.max_gain + 1e-3
        if max(gains) > min(wanted + 1, ceiling):
            raise InputError(f"{settings.device} chose a gain of {max(gains):g} dB, not {wanted:g}")
        if min(gains) < wanted - 1:  # some drivers read back less than they set
            self.doubts.append(f"it reports a gain of {min(gains):g} dB, not {wanted:g}")

    @contextmanager
    def _failing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (RuntimeError, ValueError, LookupError, OSError) as error:
            reason = " ".join(str(error).split())
            raise InputError(f"cannot {verb} {self.settings.device}: {reason}") from None

    def _open(self) -> Any:
        raise NotImplementedError

    def _identify(self) -> None:
        raise NotImplementedError

    def _choose_references(self) -> None:
        raise NotImplementedError

    def _try_stream(self) -> None:
        raise NotImplementedError

    def _call(self, setter: str, port: int, value: Any) -> None:
        raise NotImplementedError

    def _set_rate(self, rate: float) -> None:
        raise NotImplementedError

    def _tune(self, port: int, frequency: float, offset: float) -> float:
        raise NotImplementedError

    def _bandwidth_range(self, port: int) -> tuple[float, float]:
        raise NotImplementedError
