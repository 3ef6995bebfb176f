"""The checked description of one side of a node."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from ...files.recordings.reader import PREFIXES
from ...model import checks
from ...model.checks import InputError

SAMPLE_RATE = 1e6
FORMS = "uhd:ARGS, soapy:ARGS, zmq:[HOST:]PORT, sigmf:PATH or raw:PATH"

_IDLE_RATES = {"uhd": math.inf, "soapy": math.inf, "zmq": 4e5, "sigmf": 0, "raw": 0}


@dataclass(frozen=True)
class FrontEnd:
    """Where samples come from or go to. `radio_input` and `radio_output` explain the fields."""

    device: str
    transmit: bool
    antennas: int
    frequency: float | None = None
    gain: float | None = None
    sample_rate: float = SAMPLE_RATE
    port: str | None = None
    _: KW_ONLY
    bandwidth: float | None = None
    lo_offset: float = 0
    channels: Sequence[int] | None = None
    stream_args: str = ""
    clock_source: str | None = None
    time_source: str | None = None
    lead: float | None = None
    max_gain: float | None = None

    def __post_init__(self) -> None:
        if self.channels is not None:  # so that a list and a tuple compare equal
            object.__setattr__(self, "channels", tuple(self.channels))
        if self.kind not in _IDLE_RATES or not (self.target or self.is_radio):
            raise InputError(f"{self.device!r} is not a front end: expected {FORMS}")
        checks.whole_number("antennas", self.antennas, high=checks.MAX_ANTENNAS)
        checks.positive("the sample rate", self.sample_rate)
        checks.real_number("the LO offset", self.lo_offset)
        for name, check in (
            ("frequency", checks.positive),
            ("bandwidth", checks.positive),
            ("lead", checks.positive),
            ("gain", checks.real_number),
            ("max_gain", checks.real_number),
        ):
            if getattr(self, name) is not None:
                check(f"the {name}", getattr(self, name))
        if self.is_radio:
            self._check_radio()

    @property
    def kind(self) -> str:
        """uhd, soapy, zmq, sigmf or raw."""
        return self.device.partition(":")[0]

    @property
    def target(self) -> str:
        """The device's arguments, the address or the path."""
        return self.device.partition(":")[2]

    @property
    def side(self) -> str:
        """tx or rx."""
        return "tx" if self.transmit else "rx"

    @property
    def is_radio(self) -> bool:
        """Whether it is hardware."""
        return self.kind in ("uhd", "soapy")

    @property
    def is_recording(self) -> bool:
        """Whether it is files."""
        return self.device.startswith(PREFIXES)

    @property
    def idle_rate(self) -> float:
        """The zeros each second that keep it going between frames."""
        return _IDLE_RATES[self.kind]

    @property
    def used_channels(self) -> list[int]:
        """The device's channel for each antenna."""
        return [int(channel) for channel in self.channels or range(self.antennas)]

    def _check_radio(self) -> None:
        if self.frequency is None or self.gain is None:
            verb = "transmits" if self.transmit else "is received"
            raise InputError(
                f"nothing {verb} on {self.kind} until you give a frequency and a gain "
                f"(--{self.side}-freq, --{self.side}-gain)"
            )
        if self.max_gain is not None and self.gain > self.max_gain:
            raise InputError(
                f"a gain of {self.gain:g} dB is above the ceiling of {self.max_gain:g}"
            )
        for channel in self.channels or ():
            checks.whole_number("a channel", channel, 0, checks.MAX_ANTENNAS)
        if len(set(self.used_channels)) != self.antennas or len(self.used_channels) > self.antennas:
            raise InputError(
                f"{self.antennas} antennas need a channel each, not {self.used_channels}"
            )
        if self.lead is not None and not 0.005 <= self.lead <= 5:
            raise InputError(f"the lead is in seconds, from 0.005 to 5, so not {self.lead:g}")
        band = 0.8 * self.sample_rate + 2 * abs(self.lo_offset)
        if self.bandwidth is not None and self.bandwidth < band:
            raise InputError(
                f"an analog bandwidth of {self.bandwidth:g} Hz would cut the signal, which with "
                f"its LO offset needs {band:g}"
            )


def check_separation(receive: FrontEnd, transmit: FrontEnd) -> None:
    """A relay would hear itself unless its two bands lie apart."""
    if receive.frequency is None or transmit.frequency is None:
        return
    if abs(receive.frequency - transmit.frequency) < receive.sample_rate:
        raise InputError(
            "the relay must receive and transmit at least one sample rate apart, "
            "since it does not cancel its own signal"
        )
