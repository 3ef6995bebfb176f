"""All other radios, through gr-soapy.

A driver may share one lock between its stream and its settings, as the Pluto's does, and gr-soapy
keeps the GIL while it waits. So a streaming block gets each change as a command, which its own
thread carries out between two transfers, and nothing is read back.
"""

import ctypes
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pmt

from gnuradio import soapy

from ...model.checks import InputError
from .counters import plain
from .driver import Driver

_COMMAND_KEYS = {
    "set_antenna": "antenna",
    "set_bandwidth": "bandwidth",
    "set_frequency": "freq",
    "set_gain": "gain",
    "set_sample_rate": "rate",
}
_COMMAND_SECONDS = 3


class Soapy(Driver):
    """gr-soapy opens the first so many channels, so we open up to the highest one wanted."""

    timed, messages = False, "cmd"

    def rate(self) -> float:
        return self._rate

    def clock(self) -> float | None:
        with suppress(RuntimeError):  # some drivers claim a clock, and throw when it is read
            if self.block.has_hardware_time(""):
                return self.block.get_hardware_time("") * 1e-9
        return None

    def set_sample_rate(self, channel: int, sample_rate: float) -> None:
        """gr-soapy's own setter, but `rate` follows it."""
        if self.streaming:
            self._check_range(
                "sample rates", self.block.get_sample_rate_range(channel), sample_rate
            )
        self._call("set_sample_rate", channel, float(sample_rate))
        answer = self.block.get_sample_rate(channel) if self._can_read() else 0
        self._rate: float = answer or sample_rate  # a Pluto answers 0 if it could not read

    def note_command(self, command: Any) -> None:
        """Have `rate` follow a command that the user has sent to the block."""
        if pmt.is_dict(command):
            rate = pmt.dict_ref(command, pmt.intern("rate"), pmt.PMT_NIL)
            if pmt.is_real(rate) or pmt.is_integer(rate):
                self._rate = pmt.to_double(rate)

    def _can_read(self) -> bool:
        return not self.streaming

    def _open(self) -> Any:
        settings = self.settings
        self.ports = settings.used_channels
        self.width = max(self.ports) + 1
        make, blank = soapy.sink if settings.transmit else soapy.source, [""] * self.width
        block = make(settings.target, "fc32", self.width, "", settings.stream_args, blank, blank)
        for port in range(self.width):
            if block.has_gain_mode(port):
                block.set_gain_mode(port, False)  # an AGC would void the sounding
            if port not in self.ports:
                block.set_gain(port, block.get_gain_range(port).minimum())
        self._frequencies = block.get_frequency_range(0)  # for which SoapySDR reads the bandwidth
        return block

    def _identify(self) -> None:
        """gr-soapy does not tell Python, so ask SoapySDR's public C API, of SoapySDR/Device.h.

        For the same arguments it hands out the device that is open. Its functions are looked up
        through gr-soapy's binding, so that they are of the very library that opened it.
        """
        target = self.settings.target
        self.full_duplex = not re.search(r"driver\s*=\s*hackrf", target)
        with suppress(OSError, AttributeError):  # Windows does not look into a library's imports
            api = ctypes.CDLL(soapy.soapy_python.__file__)
            api.SoapySDRDevice_makeStrArgs.restype = ctypes.c_void_p
            api.SoapySDRDevice_getFullDuplex.restype = ctypes.c_bool
            if device := ctypes.c_void_p(api.SoapySDRDevice_makeStrArgs(target.encode())):
                self.device = device.value
                self.full_duplex = api.SoapySDRDevice_getFullDuplex(device, 0, ctypes.c_size_t(0))
                api.SoapySDRDevice_unmake(device)

    def _choose_references(self) -> None:
        if self.settings.clock_source:
            self.block.set_clock_source(self.settings.clock_source)
        if self.settings.time_source:
            self.block.set_time_source(self.settings.time_source)

    @contextmanager
    def _trial_stream(self) -> Iterator[None]:
        self.block.start()
        self.packet = self.block.max_noutput_items()
        try:
            yield
        finally:
            self.block.stop()

    def _call(self, setter: str, port: int, value: Any) -> None:
        if not self.streaming:
            getattr(self.block, setter)(port, value)
            return
        if setter == "set_antenna" and value not in (known := self.block.list_antennas(port)):
            raise InputError(
                f"{self.settings.device} has the ports {', '.join(known)}, not {value}"
            )
        self._command({"chan": port, _COMMAND_KEYS[setter]: value})

    def _command(self, command: dict[str, Any]) -> None:
        """Wait until the block's thread has carried it out. One that throws ends the stream."""
        block, queue = plain(self.block), pmt.intern(self.messages)
        block._post(queue, pmt.to_pmt(command))  # public, in spite of its name
        block._post(queue, pmt.to_pmt({"chan": 0}))  # does nothing, and is taken only afterwards
        deadline = time.monotonic() + _COMMAND_SECONDS
        while block.nmsgs(queue) and time.monotonic() < deadline:
            time.sleep(0.002)
        if block.nmsgs(queue):
            while block.nmsgs(queue):  # else it would take effect at the next start
                block.delete_head_nowait(queue)
            raise InputError(f"{self.settings.device} does not respond")

    def _check_range(self, name: str, ranges: list[Any], value: float) -> None:
        if not _covers(ranges, value):
            known = ", ".join(f"{x.minimum():g} to {x.maximum():g}" for x in ranges)
            raise InputError(f"{self.settings.device} has the {name} {known}, not {value:.9g}")

    def _set_rate(self, rate: float) -> None:
        for port in range(self.width):
            self.set_sample_rate(port, rate)

    def _tune(self, port: int, frequency: float, offset: float) -> float:
        block = self.block
        if self.streaming:
            self._check_range("frequencies", self._frequencies, frequency)
        has_mixer = {"RF", "BB"} <= set(block.list_frequencies(port))
        if has_mixer and (offset or _covers(block.get_frequency_range(port, "RF"), frequency)):
            return self._tune_parts(port, frequency, offset)
        if offset:
            raise InputError(f"{self.settings.device} has no digital tuner, so no LO offset")
        self._call("set_frequency", port, frequency)
        answer = block.get_frequency(port) if self._can_read() else 0
        return answer or frequency  # as with the rate, 0 is no answer

    def _tune_parts(self, port: int, frequency: float, offset: float) -> float:
        """Set and read the oscillator and the digital mixer by name.

        A LimeSDR's overall frequency leaves out its mixer, and to set it for one channel can move
        the other's. No command names a part, but that driver's streams hold no lock.
        """
        block = self.block
        block.set_frequency(port, "RF", frequency + offset)
        oscillator = block.get_frequency(port, "RF")
        block.set_frequency(port, "BB", frequency - oscillator)
        return oscillator + block.get_frequency(port, "BB")

    def _gain_range(self) -> tuple[float, float]:
        gains = self.block.get_gain_range(self.ports[0])
        return gains.minimum(), gains.maximum()

    def _bandwidth_range(self, port: int) -> tuple[float, float]:
        widths = self.block.get_bandwidth_range(port)
        low = min((each.minimum() for each in widths), default=math.inf)
        return low, max((each.maximum() for each in widths), default=0)


def _covers(ranges: list[Any], value: float) -> bool:
    """A driver that names no range is taken to cover everything."""
    return not ranges or any(x.minimum() <= value <= x.maximum() for x in ranges)
