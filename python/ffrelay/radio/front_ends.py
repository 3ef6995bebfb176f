"""Where a node's samples come from and go to: UHD, SoapySDR, ZeroMQ or a recording."""

import math
from dataclasses import dataclass
from typing import Any

from ..blocks.recordings import RecordingSink, RecordingSource
from ..files.recordings import PREFIXES
from ..model import checks
from ..model.checks import InputError
from .zeromq import ZmqSink, ZmqSource

SAMPLE_RATE = 1e6

_FORMS = "uhd:ARGS, soapy:ARGS, zmq:[HOST:]PORT, sigmf:PATH or raw:PATH"
_IDLE_RATES = {"uhd": math.inf, "soapy": math.inf, "zmq": 4e5, "sigmf": 0, "raw": 0}


@dataclass(frozen=True)
class FrontEnd:
    """A checked description of one side of a node. Nothing is opened until `open`."""

    device: str
    transmit: bool
    antennas: int
    frequency: float | None = None
    gain: float | None = None
    sample_rate: float = SAMPLE_RATE
    port: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in _IDLE_RATES or not (self.target or self.is_radio):
            raise InputError(f"{self.device!r} is not a front end: expected {_FORMS}")
        checks.whole_number("antennas", self.antennas, high=checks.MAX_ANTENNAS)
        checks.positive("the sample rate", self.sample_rate)
        if self.frequency is not None:
            checks.positive("the frequency", self.frequency)
        if self.gain is not None:
            checks.real_number("the gain", self.gain)
        if self.is_radio and (self.frequency is None or self.gain is None):
            side, verb = ("tx", "transmits") if self.transmit else ("rx", "is received")
            raise InputError(
                f"nothing {verb} on {self.kind} until you give a frequency and a gain "
                f"(--{side}-freq, --{side}-gain)"
            )

    @property
    def kind(self) -> str:
        """uhd, soapy, zmq, sigmf or raw."""
        return self.device.partition(":")[0]

    @property
    def target(self) -> str:
        """The device's arguments, the address or the path."""
        return self.device.partition(":")[2]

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

    def open(self) -> Any:
        """The block, with a stream for each antenna."""
        if self.kind == "zmq":
            return (ZmqSink if self.transmit else ZmqSource)(self.target, self.antennas)
        if self.is_recording:
            make = RecordingSink if self.transmit else RecordingSource
            return make(self.device, self.antennas, self.sample_rate, self.frequency)
        try:
            block, rate, frequency, gain = self._uhd() if self.kind == "uhd" else self._soapy()
        except (RuntimeError, ValueError, LookupError) as error:
            raise InputError(f"cannot open {self.device}: {' '.join(str(error).split())}") from None
        # Drivers silently move a setting into their range.
        if abs(rate / self.sample_rate - 1) > 1e-6:
            raise InputError(f"{self.device} runs at {rate:.9g} S/s, not {self.sample_rate:.9g}")
        if abs(frequency - (self.frequency or 0)) > self.sample_rate / 100:
            raise InputError(f"{self.device} tuned to {frequency:.9g} Hz, not {self.frequency:.9g}")
        if self.transmit and gain > (self.gain or 0) + 1:
            raise InputError(f"{self.device} chose a gain of {gain:g} dB, not {self.gain:g}")
        return block

    def _uhd(self) -> tuple[Any, float, float, float]:
        from gnuradio import uhd

        # One block for all channels, which gr-uhd starts at one time.
        channels = list(range(self.antennas))
        stream = uhd.stream_args(cpu_format="fc32", channels=channels)
        block = (uhd.usrp_sink if self.transmit else uhd.usrp_source)(self.target, stream)
        block.set_samp_rate(float(self.sample_rate))
        if self.antennas > 1:
            block.set_time_unknown_pps(uhd.time_spec(0.0))
        for channel in channels:
            block.set_center_freq(float(self.frequency or 0), channel)
            block.set_gain(float(self.gain or 0), channel)
            if self.port:
                block.set_antenna(self.port, channel)
        return block, block.get_samp_rate(), block.get_center_freq(0), block.get_gain(0)

    def _soapy(self) -> tuple[Any, float, float, float]:
        from gnuradio import soapy

        make, blank = soapy.sink if self.transmit else soapy.source, [""] * self.antennas
        block = make(self.target, "fc32", self.antennas, "", "", blank, blank)
        for channel in range(self.antennas):
            block.set_sample_rate(channel, self.sample_rate)
            block.set_frequency(channel, self.frequency)
            if block.has_gain_mode(channel):
                block.set_gain_mode(channel, False)  # an AGC would void the sounding
            block.set_gain(channel, self.gain)
            if self.port:
                block.set_antenna(channel, self.port)
        return block, block.get_sample_rate(0), block.get_frequency(0), block.get_gain(0)


def check_separation(receive: FrontEnd, transmit: FrontEnd) -> None:
    """A relay would hear itself unless its two bands lie apart."""
    if receive.frequency is None or transmit.frequency is None:
        return
    if abs(receive.frequency - transmit.frequency) < receive.sample_rate:
        raise InputError(
            "the relay must receive and transmit at least one sample rate apart, "
            "since it does not cancel its own signal"
        )


def radio_input(
    device: str,
    antennas: int = 2,
    frequency: float | None = None,
    gain: float | None = None,
    sample_rate: float = SAMPLE_RATE,
    port: str | None = None,
) -> Any:
    """A source block with a stream for each antenna.

    Args:
        device: uhd:ARGS, soapy:ARGS, zmq:[HOST:]PORT, sigmf:PATH or raw:PATH. A recording
            may be a file for each antenna, with commas between them.
        antennas: The device's first so many channels.
        frequency: In Hz. A radio needs it.
        gain: In dB. A radio needs it.
        sample_rate: In samples a second.
        port: The antenna connector's name, such as RX2.
    """
    return FrontEnd(device, False, antennas, frequency, gain, sample_rate, port).open()


def radio_output(
    device: str,
    antennas: int = 2,
    frequency: float | None = None,
    gain: float | None = None,
    sample_rate: float = SAMPLE_RATE,
    port: str | None = None,
) -> Any:
    """A sink block, with the arguments of `radio_input`. Feed all its ports from one block."""
    return FrontEnd(device, True, antennas, frequency, gain, sample_rate, port).open()
