"""Where a node's samples come from and go to: UHD, SoapySDR, ZeroMQ or a recording."""

from typing import Any

from ...blocks.framed.recordings import RecordingSink, RecordingSource
from .hardware import Radio
from .settings import SAMPLE_RATE, FrontEnd
from .zeromq import ZmqSink, ZmqSource


def open_front_end(settings: FrontEnd) -> Any:
    """The block, with a stream for each antenna."""
    if settings.is_radio:
        return Radio(settings)
    if settings.kind == "zmq":
        return (ZmqSink if settings.transmit else ZmqSource)(settings.target, settings.antennas)
    make = RecordingSink if settings.transmit else RecordingSource
    return make(settings.device, settings.antennas, settings.sample_rate, settings.frequency)


def radio_input(
    device: str,
    antennas: int = 2,
    frequency: float | None = None,
    gain: float | None = None,
    sample_rate: float = SAMPLE_RATE,
    port: str | None = None,
    **options: Any,
) -> Any:
    """A source block with a stream for each antenna.

    A radio's block also has the methods and message ports of the gr-uhd or gr-soapy block in it.

    Args:
        device: uhd:ARGS, soapy:ARGS, zmq:[HOST:]PORT, sigmf:PATH or raw:PATH. A recording
            may be a file for each antenna, with commas between them.
        antennas: How many streams.
        frequency: In Hz. A radio needs it.
        gain: In dB. A radio needs it.
        sample_rate: In samples a second.
        port: The antenna connector's name, such as RX2.

    Keyword Args:
        channels: The radio's channel for each antenna. By default, the first ones.
        bandwidth: Of the analog filter, in Hz.
        lo_offset: How far from the frequency the oscillator is tuned, in Hz.
        stream_args: The driver's, as KEY=VALUE,KEY=VALUE.
        clock_source, time_source: Such as external; for several boards, a list with commas.
    """
    settings = FrontEnd(device, False, antennas, frequency, gain, sample_rate, port, **options)
    return open_front_end(settings)


def radio_output(
    device: str,
    antennas: int = 2,
    frequency: float | None = None,
    gain: float | None = None,
    sample_rate: float = SAMPLE_RATE,
    port: str | None = None,
    **options: Any,
) -> Any:
    """A sink block, with the arguments of `radio_input` and two more.

    Keyword Args:
        lead: The seconds of samples that a radio is given in advance.
        max_gain: In dB. No later change of the gain may pass it, so the driver's own gain
            setters and its command port are closed.
    """
    settings = FrontEnd(device, True, antennas, frequency, gain, sample_rate, port, **options)
    return open_front_end(settings)
