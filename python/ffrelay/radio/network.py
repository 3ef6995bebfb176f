"""Sounding, redesigning and testing three running nodes, through their control ports."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import zmq

from ..dsp.sounding import Sounding, find_sounding
from ..files.designs import design_to_bytes
from ..model import checks
from ..model.checks import InputError
from ..model.design import Design
from . import sockets
from .protocol import PORTS, decode, encode
from .survey import Survey

_REPLY_SECONDS = 10
_SOUNDING_SECONDS = 15
_STALL_SECONDS = 15  # without a sample moving
_GRACE_SECONDS = 2  # for the last frames, which a radio's own buffers may hold
_PAUSE_SECONDS = 0.05
_OVERLAP = 2**15  # more than a sounding burst


@dataclass(frozen=True)
class Tally:
    """The fate of test frames. The bits are those of every frame whose header was read."""

    sent: int
    received: int
    damaged: int
    bits: int
    errors: int

    @property
    def missed(self) -> int:
        """Frames that were never found."""
        return self.sent - self.received - self.damaged

    @property
    def ber(self) -> float | None:
        """Errors over bits, or None if no frame was found."""
        return self.errors / self.bits if self.bits else None


class _Reply(dict[str, Any]):
    """A node's answer, whose entries are checked as they are used."""

    def number(self, name: str) -> int:
        return checks.whole_number(f"a node's {name}", self.get(name), 0)

    def antennas(self, side: int) -> int:
        ports = checks.shaped_array("a node's ports", self.get("ports"), (2,), float)
        return checks.whole_number("a node's antennas", ports[side], high=checks.MAX_ANTENNAS)


class Network:
    """The three nodes. ``watch`` is called while waiting, and may raise to give up."""

    def __init__(self, addresses: dict[str, Any], watch: Callable[[], None] = lambda: None) -> None:
        self.addresses = {role: sockets.endpoint(addresses[role]) for role in PORTS}
        self._watch = watch

    def status(self, role: str) -> _Reply:
        """A node's state and counts."""
        status = self._ask(role, "status")[0]
        if status.get("role") != role:
            raise InputError(f"{self.addresses[role]} is the {status.get('role')}, not the {role}")
        return status

    def sound(self) -> Survey:
        """Measure both hops, and tell the relay the carrier offset that it sees."""
        first, source_power = self._sound_hop("sr", "source", "relay")
        second, relay_power = self._sound_hop("rd", "relay", "destination")
        self.tune(first.carrier_offset)
        return Survey((first, second), (source_power, relay_power))

    def tune(self, carrier_offset: float) -> None:
        """Move the relay's filters to the first hop's carrier offset."""
        self._ask("relay", "tune", carrier_offset=carrier_offset)

    def load(self, design: Design) -> None:
        """Hand a design to all three nodes, or, if any would refuse it, to none."""
        data = design_to_bytes(design)
        for role in PORTS:
            self.status(role)
            self._ask(role, "check", data)
        for role in reversed(PORTS):  # the source last, so that its first new frame arrives
            self._ask(role, "load", data)

    def test(
        self, frames: int, length: int, progress: Callable[[int], Any] = lambda _: None
    ) -> Tally:
        """Send test frames of ``length`` bytes, and count what arrives."""
        if self.status("source").get("busy"):
            raise InputError("the source is still sending: test when it has finished")
        before = self.status("destination")
        first = self.status("source")
        self._ask("source", "test", frames=frames, length=length)

        def since(now: _Reply, name: str) -> int:
            return now.number(name) - before.number(name)

        try:
            after = self.drain(
                first, before, lambda x: progress(since(x, "received") + since(x, "damaged"))
            )
        except BaseException:
            with suppress(InputError, RuntimeError):  # never leave a radio transmitting
                self._ask("source", "cancel", seconds=1)
            raise
        sent = self.status("source").number("frames") - first.number("frames")
        return Tally(sent, *(since(after, x) for x in ("received", "damaged", "bits", "errors")))

    def drain(
        self, source: _Reply, destination: _Reply, report: Callable[[_Reply], Any] = lambda _: None
    ) -> _Reply:
        """Wait for all that the source has queued to arrive or be lost.

        The arguments are the two nodes' statuses from before. Returns the destination's.
        """
        lead = source.number("samples") - destination.number("samples")
        end, moved, position, due = None, time.monotonic(), -1, None
        while True:
            self._pause()
            source, destination = self.status("source"), self.status("destination")
            report(destination)
            now = time.monotonic()
            if destination.number("samples") != position:
                moved, position = now, destination.number("samples")
            if now > moved + _STALL_SECONDS:
                raise RuntimeError("no samples reach the destination: check the front ends")
            if source.get("busy"):
                continue
            if destination.get("counter") == (source.number("frames") - 1) % 2**32:
                return destination
            end = source.number("samples") - lead if end is None else end
            due = due or (now + _GRACE_SECONDS if position >= end else None)
            if due and now > due:
                return destination

    def _sound_hop(self, hop: str, sender: str, listener: str) -> tuple[Sounding, float]:
        status = self.status(sender)
        antennas, power = status.antennas(1), checks.positive("its power", status.get("power"))
        samples = np.zeros((self.status(listener).antennas(0), 0), np.complex64)
        start = self._ask(listener, "capture", on=True)[0].number("position")
        sent = self._ask(sender, "sound")[0].number("position")
        deadline, found, more, heard = time.monotonic() + _SOUNDING_SECONDS, None, True, 0
        while found is None and time.monotonic() < deadline:
            self._pause()
            if not more:  # a fast radio fills the capture; its buffers may still hold the burst
                start = self._ask(listener, "capture", on=True)[0].number("position")
                samples = samples[:, :0]
                sent = self._ask(sender, "sound")[0].number("position")
            reply, data = self._ask(listener, "fetch")
            new, more = sockets.unpack_samples(data, len(samples)), bool(reply.get("more"))
            start += max(0, samples.shape[1] - _OVERLAP)
            samples, heard = np.hstack([samples[:, -_OVERLAP:], new]), heard + new.shape[1]
            found = find_sounding(samples, hop, antennas, power) if new.size else None
        self._ask(listener, "capture", on=False)
        if found is None:
            raise RuntimeError(
                f"the {listener} heard no sounding burst from the {sender} in {heard} samples: "
                "check the frequencies, gains, sample rates and cables"
            )
        return found._replace(delay=start + found.delay - sent), power

    def _pause(self) -> None:
        self._watch()
        time.sleep(_PAUSE_SECONDS)

    def _ask(
        self,
        role: str,
        request: str,
        attachment: bytes = b"",
        seconds: float = _REPLY_SECONDS,
        **fields: Any,
    ) -> tuple[_Reply, bytes]:
        address, deadline = self.addresses[role], time.monotonic() + seconds
        with sockets.open_socket(zmq.REQ, address, bind=False) as socket:
            socket.send_multipart(encode({"request": request, **fields}, attachment))
            while not socket.poll(sockets.POLL_MS):
                self._watch()
                if time.monotonic() > deadline:
                    raise RuntimeError(f"the {role} does not answer at {address}: is it running?")
            reply, data = decode(socket.recv_multipart())
        if "error" in reply:
            raise InputError(f"the {role} refused: {reply['error']}")
        return _Reply(reply), data
