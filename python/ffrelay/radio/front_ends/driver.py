"""What gr-uhd and gr-soapy have in common. Every setting is checked, and read back if it can be.

Both move a setting into their range, or skip it, without raising. A rate or a frequency that reads
back wrong is refused. A gain only draws a warning, since several drivers misreport theirs.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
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
        self.settings, self.warnings = settings, list[str]()
        self.ports, self.width = list(range(settings.antennas)), settings.antennas
        self.packet = 0  # samples that it moves at once, if known
        self.device: object = settings.device  # equal for two drivers of one device
        self.model, self.full_duplex = "", True  # the model is in lower case
        self.gain_range = (0.0, 0.0)  # in dB, at the present frequency
        self.streaming = False  # whether a flowgraph is running the block
        with self._failing("open"):
            self.block = self._open()
            log.hush(self.block)
            self._identify()
            self._choose_references()
            self.apply(settings)
            # A stream that failed to start within the scheduler would hang it for good.
            with self._trial_stream():
                self.apply(settings, "gain")  # a bladeRF 2.0 has its receive gain only now

    def apply(self, settings: FrontEnd, changed: str | None = None) -> None:
        """Make the radio follow these settings: all, or the one of `LIVE` that has ``changed``."""
        with self._failing("set"):
            for follow, names in (
                (self._follow_rate, ["sample_rate"]),
                (self._follow_port, ["port"]),
                (self._follow_frequency, ["frequency", "lo_offset", "sample_rate"]),
                (self._follow_bandwidth, ["bandwidth", "lo_offset", "sample_rate"]),
                (self._follow_gain, ["gain", "max_gain"]),
            ):
                if changed is None or changed in names:
                    follow(settings)
            if changed in ("gain", "max_gain") and self._can_read():
                self._check_gain(settings)
        self.settings = settings

    def rate(self) -> float:
        """The sample rate, as the radio has it. Like `clock`, this never waits for a stream."""
        raise NotImplementedError

    def clock(self) -> float | None:
        """The radio's own time in seconds, if it keeps one."""
        raise NotImplementedError

    def note_command(self, command: Any) -> None:
        """Take note of a message that the user has sent to the block's command port."""

    def _follow_rate(self, settings: FrontEnd) -> None:
        wanted = float(settings.sample_rate)
        self._set_rate(wanted)
        if abs((rate := self.rate()) - wanted) > 2 + _RATE_TOLERANCE * rate:
            raise InputError(f"{settings.device} runs at {rate:.9g} S/s, not {wanted:.9g}")

    def _follow_port(self, settings: FrontEnd) -> None:
        for port in self.ports if settings.port else ():
            self._call("set_antenna", port, settings.port)

    def _follow_frequency(self, settings: FrontEnd) -> None:
        wanted = float(settings.frequency or 0)
        for port in self.ports:
            tuned = self._tune(port, wanted, float(settings.lo_offset))
            if abs(tuned - wanted) > settings.sample_rate / 100:
                raise InputError(f"{settings.device} tuned to {tuned:.9g} Hz, not {wanted:.9g}")
        self.gain_range = self._gain_range()

    def _follow_bandwidth(self, settings: FrontEnd) -> None:
        """Without a choice, mend a filter that an earlier program left too narrow or wide open."""
        needed = settings.sample_rate + 2 * abs(settings.lo_offset)
        for port in self.ports:
            low, high = self._bandwidth_range(port)
            wanted = settings.bandwidth
            if wanted is None:
                # A LimeSDR answers -1 for a filter that fits its rate, but not an LO offset.
                present = self.block.get_bandwidth(port) if self._can_read() else 0
                fitting = min(max(1.5 * needed, low), high)
                stale = present < 0.8 * needed or (not self.timed and present > 4 * fitting)
                wanted = fitting if high and stale else None
            elif high and not low <= wanted <= high:
                raise InputError(
                    f"{settings.device} has analog bandwidths from {low:g} to {high:g} Hz, "
                    f"not {wanted:g}"
                )
            if wanted is not None:
                self._call("set_bandwidth", port, float(wanted))

    def _follow_gain(self, settings: FrontEnd) -> None:
        wanted, (low, high) = float(settings.gain or 0), self.gain_range
        if not low <= wanted <= high:
            raise InputError(
                f"{settings.device} has {settings.side} gains from {low:g} to {high:g} dB, "
                f"not {wanted:g}"
            )
        for port in self.ports:
            self._call("set_gain", port, wanted)

    def _check_gain(self, settings: FrontEnd) -> None:
        """Only a ceiling is worth refusing for: to pass it may harm a receiver."""
        wanted = float(settings.gain or 0)
        for gain in map(self.block.get_gain, self.ports):
            if settings.max_gain is not None and gain > settings.max_gain + 1e-3:
                raise InputError(f"{settings.device} chose a gain of {gain:g} dB, not {wanted:g}")
            if abs(gain - wanted) > 1:
                self.warnings.append(f"it reports a gain of {gain:g} dB, not {wanted:g}")

    @contextmanager
    def _failing(self, verb: str) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (RuntimeError, ValueError, LookupError, OSError) as error:
            reason = " ".join(str(error).split())
            raise InputError(f"cannot {verb} {self.settings.device}: {reason}") from None

    def _can_read(self) -> bool:
        """Whether the driver can be asked for its settings without waiting for a stream."""
        return True

    def _open(self) -> Any:
        raise NotImplementedError

    def _identify(self) -> None:
        raise NotImplementedError

    def _choose_references(self) -> None:
        raise NotImplementedError

    def _trial_stream(self) -> AbstractContextManager[None]:
        raise NotImplementedError

    def _call(self, setter: str, port: int, value: Any) -> None:
        raise NotImplementedError

    def _set_rate(self, rate: float) -> None:
        raise NotImplementedError

    def _tune(self, port: int, frequency: float, offset: float) -> float:
        raise NotImplementedError

    def _gain_range(self) -> tuple[float, float]:
        raise NotImplementedError

    def _bandwidth_range(self, port: int) -> tuple[float, float]:
        raise NotImplementedError
