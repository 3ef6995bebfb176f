"""A radio as one block: GNU Radio's driver block, and the gate that keeps its time."""

import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ...blocks.framed.relay import radio_relay
from ...model import checks
from ...model.checks import InputError
from ...runtime.connections import Record
from ...runtime.member import HierBlock
from ...runtime.ports import connect_ports
from .driver import LIVE, Driver
from .receive_gate import ReceiveGate
from .settings import FrontEnd, check_separation
from .transmit_gate import TransmitGate

_GAIN_SETTERS = ("set_gain", "set_normalized_gain", "set_power_reference")  # the drivers' own


class Radio(HierBlock):
    """One direction of a radio. Any other attribute is that of the gr-uhd or gr-soapy block."""

    def __init__(self, settings: FrontEnd) -> None:
        driver, count = _open(settings), settings.antennas
        gate = (TransmitGate if settings.transmit else ReceiveGate)(driver)
        super().__init__(gate.name(), *((count, 0) if settings.transmit else (0, count)))
        self._driver, self._gate, self._changing = driver, gate, threading.Lock()
        block = driver.block
        if settings.transmit:
            connect_ports(self, self, gate, count)
            connect_ports(self, gate, block, driver.width)
        else:
            connect_ports(self, block, gate, driver.width)
            connect_ports(self, gate, self, count)
        if settings.max_gain is None:  # a command could pass a ceiling
            self.message_port_register_hier_in(driver.messages)
            self.msg_connect(self, driver.messages, block, driver.messages)
            if not driver.timed:  # gr-uhd can be asked for its rate instead
                self.msg_connect(self, driver.messages, gate, "commands")
        if settings.transmit and driver.timed:
            self.msg_connect(block, "async_msgs", gate, "events")
            self.message_port_register_hier_out("async_msgs")
            self.msg_connect(block, "async_msgs", self, "async_msgs")
        self._say_warnings()

    def __getattr__(self, name: str) -> Any:
        with suppress(AttributeError):
            return super().__getattr__(name)
        if "_driver" not in vars(self):
            raise AttributeError(name)
        if name in _GAIN_SETTERS and self.settings.max_gain is not None:
            raise InputError(f'{name} could pass the ceiling: use adjust("gain", DB)')
        if name == "set_sample_rate" and self.settings.kind == "soapy":
            return getattr(self._driver, name)
        return getattr(self._driver.block, name)

    @property
    def settings(self) -> FrontEnd:
        """What it runs with."""
        return self._driver.settings

    def status(self) -> dict[str, Any]:
        """Its gain, the gains that it may have, and the faults of its stream so far."""
        settings, (low, high) = self.settings, self._driver.gain_range
        high = high if settings.max_gain is None else min(high, settings.max_gain)
        gains = {f"{settings.side}_gain": settings.gain, f"{settings.side}_gains": [low, high]}
        gains |= {"tx_max_gain": settings.max_gain} if settings.transmit else {}
        return {"sample_rate": settings.sample_rate} | gains | self._gate.counts()

    def adjust(self, name: str, value: Any) -> None:
        """Change one setting while running. If the radio refuses, it keeps the old one."""
        with self._changing:
            old, changes = self.settings, {name: value}
            if name == "max_gain" and value is not None:
                changes["gain"] = min(old.gain or 0, checks.real_number("the ceiling", value))
            new = replace(old, **changes)
            if new == old and name != "gain":  # which the driver's own setter may have changed
                return
            if name not in LIVE:
                raise InputError("it is fixed once the radio is open, so start the flowgraph again")
            for other in self._partners() if name == "frequency" else ():
                check_separation(new, other.settings)
            try:
                self._driver.apply(new, name)
            except InputError:
                self._driver.apply(old, name)
                raise
        self._say_warnings()

    def change(self, parameter: str, value: Any) -> None:
        try:
            self.adjust(parameter, value)
        except InputError as error:
            self.warn(f"kept its {parameter.replace('_', ' ')}: {error}")

    def rewired(self, record: Record) -> None:
        """Refuse what one device cannot do in both directions at once."""
        super().rewired(record)
        if self.settings.transmit:
            return
        own, device = self._driver, self.settings.device
        for other in self.neighbours():
            if not (isinstance(other, Radio) and other.settings.transmit):
                continue
            self._gate.serve(other.settings.lead)
            if other._driver.device != own.device:
                continue
            if not (own.full_duplex and other._driver.full_duplex):
                raise InputError(
                    f"{device} is half duplex, so it cannot receive and transmit at once: "
                    "a relay needs two such radios"
                )
            if "b210" in own.model and other.settings.antennas != self.settings.antennas:
                raise InputError(f"{device} is a B210, which needs as many antennas in as out")

    def _partners(self) -> list["Radio"]:
        """The other side of a relay that this radio belongs to."""
        sides = (radios_of(x).values() for x in self.neighbours() if isinstance(x, radio_relay))
        return [x for pair in sides if self in pair for x in pair if x is not self]

    def _say_warnings(self) -> None:
        while self._driver.warnings:
            self._gate.warn_once(self._driver.warnings.pop())


def radios_of(node: Any) -> dict[str, Radio]:
    """The radios of a node's block, by side: those connected to it, or else the only one there."""
    found = {}
    for side, ports in zip(("rx", "tx"), node.ports, strict=True):
        radios = [x for x in node.neighbours() if isinstance(x, Radio) and x.settings.side == side]
        if len(radios) > 1 and side == "rx":
            radios = [x for x in radios if node.is_fed_by(x._gate, directly=True)]
        elif len(radios) > 1:
            radios = [x for x in radios if x._gate.is_fed_by(node, directly=True)]
        if ports and len(radios) == 1:
            found[side] = radios[0]
    return found


def node_status(node: Any) -> dict[str, Any]:
    """A node block's status, with that of its radios."""
    status = node.status()
    for radio in radios_of(node).values():
        status |= radio.status()
    return status


def _open(settings: FrontEnd) -> Driver:
    """Either driver may be missing from an installation, so each loads only when it is named."""
    try:
        if settings.kind == "uhd":
            from .usrp import Usrp

            return Usrp(settings)
        from .soapy import Soapy

        return Soapy(settings)
    except ImportError as error:
        raise InputError(f"this GNU Radio has no gr-{settings.kind}: {error}") from None
