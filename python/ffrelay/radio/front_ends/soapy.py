"""All other radios, through gr-soapy."""

import ctypes
import math
import re
from contextlib import suppress
from typing import Any

from gnuradio import soapy

from ...model.checks import InputError
from .driver import Driver


class Soapy(Driver):
    """gr-soapy opens the first so many channels, so we open up to the highest one wanted."""

    timed, messages = False, "cmd"

    def rate(self) -> float:
        return self.block.get_sample_rate(self.ports[0])

    def clock(self) -> float | None:
        return self.block.get_hardware_time("") * 1e-9 if self.block.has_hardware_time("") else None

    def gain_range(self) -> tuple[float, float]:
        gains = self.block.get_gain_range(self.ports[0])
        return gains.minimum(), gains.maximum()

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

    def _try_stream(self) -> None:
        self.block.start()
        self.packet = self.block.max_noutput_items()
        self.block.stop()

    def _call(self, setter: str, port: int, value: Any) -> None:
        getattr(self.block, setter)(port, value)

    def _set_rate(self, rate: float) -> None:
        for port in range(self.width):
            self.block.set_sample_rate(port, rate)

    def _tune(self, port: int, frequency: float, offset: float) -> float:
        """The parts are set by name, because some drivers accept an OFFSET and ignore it."""
        block = self.block
        if not offset:
            block.set_frequency(port, frequency)
        elif {"RF", "BB"} <= set(block.list_frequencies(port)):
            block.set_frequency(port, "RF", frequency + offset)
            block.set_frequency(port, "BB", frequency - block.get_frequency(port, "RF"))
        else:
            raise InputError(f"{self.settings.device} has no digital tuner, so no LO offset")
        return block.get_frequency(port)

    def _bandwidth_range(self, port: int) -> tuple[float, float]:
        widths = self.block.get_bandwidth_range(port)
        low = min((each.minimum() for each in widths), default=math.inf)
        return low, max((each.maximum() for each in widths), default=0)
