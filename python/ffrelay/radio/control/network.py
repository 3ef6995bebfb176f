"""Sounding, redesigning and testing three running nodes, through their control ports."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...files.designs import design_from_bytes, design_to_bytes, sent_version
from ...frames.sounding.burst import Sounding, find_sounding
from ...model import checks
from ...model.checks import Array, InputError
from ...model.coding import is_ldpc
from ...model.design import Design
from .. import sockets
from .client import PAUSE_SECONDS, Client, Reply
from .levels import Heard, Meter, Reading, advice
from .protocol import HOP_ENDS, PORTS
from .survey import Survey

_TRIES = (1, 2, 4)  # how long each sounding listens, in the hop's `_wait`
_STALL_SECONDS = 15  # without a sample moving
_HOST_SECONDS = 0.4  # by which a busy host may add to any delay
_UNTIMED_SECONDS = 1  # taken for the delay of a node that has no radio of ours to tell it
_MOST_UNDER_WAY = 2**21  # samples
_OVERLAP = 2**15  # more than a sounding burst


@dataclass(frozen=True)
class Tally:
    """The fate of test frames. The bits are those of every frame whose header was read."""

    sent: int
    received: int
    damaged: int
    bits: int
    errors: int
    goodput: float | None = None  # payload bits received for each sample of the frames sent

    @property
    def missed(self) -> int:
        """Frames that were never found."""
        return self.sent - self.received - self.damaged

    @property
    def ber(self) -> float | None:
        """Errors over bits, or None if no frame was found."""
        return self.errors / self.bits if self.bits else None


class Probing(NamedTuple):
    """What the destination made of a run of probes: see `ProbeTally`."""

    heard: int
    intact: int
    level: float
    sinr: Array


class Ends(NamedTuple):
    """The statuses of the source and the destination, and their counts of frames."""

    source: Reply
    destination: Reply

    @property
    def sent(self) -> int:
        return self.source.number("frames")

    @property
    def found(self) -> int:
        return self.destination.number("received") + self.destination.number("damaged")


Report = Callable[[Ends], Any]


class Network(Client):
    """The three nodes. ``watch`` is called while waiting, and may raise to give up."""

    def __init__(self, addresses: dict[str, Any], watch: Callable[[], None] = lambda: None) -> None:
        super().__init__(addresses, watch)
        self._delays = dict.fromkeys(HOP_ENDS, 0.0)  # in seconds, as the last sounding found them

    def sound(self) -> Survey:
        """Measure both hops, and tell the relay the carrier offset that it sees."""
        (first, source_power), (second, relay_power) = map(self._sound_hop, HOP_ENDS)
        self.tune(first.carrier_offset)
        return Survey((first, second), (source_power, relay_power))

    def read_level(self, hop: str) -> Reading:
        """Send a burst over one hop, and tell what was heard."""
        found, heard = self._listen(hop, 1)
        if not found and not heard.clips and heard.loudest > heard.floor + 3:  # an overflow?
            found, heard = self._listen(hop, 1)
        return Reading(heard, found.snr_db if found else None)

    def set_gain(self, role: str, side: str, gain: float) -> None:
        """Change a radio's rx or tx gain, in dB."""
        self._ask(role, "gain", side=side, gain=gain)

    def tune(self, carrier_offset: float) -> None:
        """Tell the relay the first hop's carrier offset."""
        self._ask("relay", "tune", carrier_offset=carrier_offset)

    def design(self) -> Design:
        """The one that the destination has."""
        self._check_revision("destination")
        return design_from_bytes(self._ask("destination", "design")[1])

    def best_codes(self) -> str:
        """The best family of codes that every node can read, and the destination decode in time."""
        fast = not self._outdated() and self.status("destination").get("fast_ldpc") is True
        return "ldpc" if fast else "convolutional"

    def load(self, design: Design, *, source: bool = True) -> None:
        """Hand a design to the nodes, the ``source`` too; or, if any would refuse it, to none."""
        data = self._readable(design)
        for role in PORTS:
            self.status(role)
            self._ask(role, "check", data)
        for role in reversed(PORTS):  # the source last, so that its first new frame arrives
            if source or role != "source":
                self._ask(role, "load", data)

    def probe(self, design: Design, frames: int, length: int) -> Probing:
        """Send probes of a design that has the loaded one's relay, between any other frames."""
        for role in ("source", "destination"):
            self._check_revision(role)
        data, before = self._readable(design), self.ends()
        self._ask("destination", "expect", data)
        self._ask("source", "probe", data, frames=frames, length=length)

        def arrived(_: Ends) -> bool:
            return self._ask("destination", "tally")[0].get("last") == frames - 1

        self._await(before, "probing", arrived, lambda _: None)
        reply, packed = self._ask("destination", "tally")
        if len(packed) != 4 * design.bits.size:
            raise RuntimeError("the destination measured another design: does one more adapt run?")
        sinr = checks.finite_array("a node's SINRs", np.frombuffer(packed, "<f4"), float)
        level = checks.positive("a node's level", reply.get("level"), or_zero=True)
        counts = reply.number("heard"), reply.number("intact")
        return Probing(*counts, level, sinr.reshape(design.bits.shape))

    def test(
        self, frames: int, length: int, progress: Callable[[int], Any] = lambda _: None
    ) -> Tally:
        """Send test frames of ``length`` bytes, and count what arrives."""
        source = self.status("source")
        if source.get("busy"):
            raise InputError("the source is still sending: wait, or run `radio cancel`")
        if source.number("frames"):  # earlier frames may still be under way
            self.drain(self.ends())
        before = self.ends()
        try:
            self._ask("source", "test", frames=frames, length=length)
            after = self.drain(before, lambda now: progress(now.found - before.found))
        except BaseException:
            with suppress(InputError, RuntimeError):  # never leave a radio transmitting
                self._ask("source", "cancel", seconds=1)
            raise
        received, damaged, bits, errors = (
            after.destination.number(name) - before.destination.number(name)
            for name in ("received", "damaged", "bits", "errors")
        )
        # A source of revision 1 does not count them.
        samples = after.source.get("frame_samples", 0) - before.source.get("frame_samples", 0)
        goodput = 8 * length * received / samples if samples else None
        return Tally(after.sent - before.sent, received, damaged, bits, errors, goodput)

    def keep_sending(self, length: int) -> None:
        """Have the source send test frames until `cancel`."""
        self._ask("source", "test", frames=2**50, length=length)

    def cancel(self) -> None:
        """Make the source forget what it has queued."""
        self._ask("source", "cancel")

    def ends(self) -> Ends:
        """The statuses of the source and the destination."""
        return Ends(self.status("source"), self.status("destination"))

    def drain(self, before: Ends, report: Report = lambda _: None) -> Ends:
        """Wait for all that the source has queued since ``before`` to arrive or be lost."""

        def arrived(ends: Ends) -> bool:
            fresh = ends.found > before.found or ends.sent == before.sent
            return fresh and ends.destination.get("counter") == (ends.sent - 1) % 2**32

        return self._await(before, "busy", arrived, report)

    def _await(
        self, before: Ends, busy: str, arrived: Callable[[Ends], bool], report: Report
    ) -> Ends:
        """Wait for the source's flag ``busy`` to clear, and then for its last frame.

        That frame is taken for lost when there has been no sign of it for a timeout. Only the
        pauses between requests count, since a node that is slow to answer is slow to decode too.
        """
        timeout = sum(map(self._wait, HOP_ENDS)) / 2
        polls = self._poll(before, _STALL_SECONDS + timeout, report)
        now = finished = next(ends for ends in polls if not ends.source.get(busy))
        quiet = 0.0
        while not arrived(now) and quiet < timeout:
            previous, now = now, next(polls)
            quiet = 0 if _under_way(before, finished, previous, now) else quiet + PAUSE_SECONDS
        return now

    def _poll(self, before: Ends, patience: float, report: Report) -> Iterator[Ends]:
        """Statuses without end. Raises if a node restarts, or the destination gets no samples."""
        samples, moved = before.destination.number("samples"), time.monotonic()
        while True:
            self._pause()
            ends = self.ends()
            for old, new in zip(before, ends, strict=True):
                if old.get("instance") != new.get("instance"):
                    raise RuntimeError(f"the {new['role']} has restarted, so the counts are void")
            if ends.destination.number("samples") != samples:
                samples, moved = ends.destination.number("samples"), time.monotonic()
            if time.monotonic() > moved + patience:
                raise RuntimeError("no samples reach the destination: check the front ends")
            report(ends)
            yield ends

    def _outdated(self) -> list[str]:
        """The nodes that read no design of version 3."""
        statuses = {role: self.status(role) for role in PORTS}
        return [
            role for role, x in statuses.items() if "revision" not in x or x.number("revision") < 3
        ]

    def _readable(self, design: Design) -> bytes:
        """A design as it is sent, unless some node could not read it."""
        if sent_version(design) > 2 and (roles := self._outdated()):
            what = "LDPC" if is_ldpc(design.code) else "this design"
            raise InputError(
                f"{what} needs release 0.3 or later: upgrade the {' and the '.join(roles)}"
            )
        return design_to_bytes(design)

    def _check_revision(self, role: str) -> None:
        if "revision" not in self.status(role):
            raise InputError(
                f"the {role} runs release 0.1, which cannot probe: upgrade it, or use --objective"
            )

    def _wait(self, hop: str) -> float:
        """Seconds in which a burst will have crossed a hop, with as much again to spare."""
        sender = self.status(HOP_ENDS[hop][0])
        if "lead" not in sender:
            return 2 * max(_UNTIMED_SECONDS, self._delays[hop])
        rate = checks.positive("a node's sample rate", sender.get("sample_rate"))
        delay = max(sender.figure("lead") + _OVERLAP / rate, self._delays[hop])
        return 2 * delay + _HOST_SECONDS

    def _sound_hop(self, hop: str) -> tuple[Sounding, float]:
        sender, listener = HOP_ENDS[hop]
        for patience in _TRIES:
            found, heard = self._listen(hop, patience)
            if found:
                return found, self.status(sender).figure("power")
        raise RuntimeError(
            f"the {listener} heard no unbroken sounding burst from the {sender}; "
            f"{advice(heard, sender, listener)}"
        )

    def _listen(self, hop: str, patience: float) -> tuple[Sounding | None, Heard]:
        """Have one burst sent, and look for it in what the hop's receiver captures."""
        sender, listener = HOP_ENDS[hop]
        status, meter = self.status(sender), Meter()
        antennas, power = status.antennas(1), checks.positive("its power", status.get("power"))
        receivers, seconds = self.status(listener).antennas(0), patience * self._wait(hop)
        samples: Array = np.zeros((receivers, 0), np.complex64)
        try:
            start = self._ask(listener, "capture", on=True)[0].number("position")
            sent = self._ask(sender, "sound")[0].number("position")
            began, waited, more = time.monotonic(), 0.0, True
            while more and waited < seconds:
                self._pause()
                waited = time.monotonic() - began
                reply, data = self._ask(listener, "fetch")
                new, more = sockets.unpack_samples(data, receivers), bool(reply.get("more"))
                meter.add(new)
                start += max(0, samples.shape[1] - _OVERLAP)
                samples = np.hstack([samples[:, -_OVERLAP:], new])
                if new.size and (found := find_sounding(samples, hop, antennas, power)):
                    self._delays[hop] = waited
                    return found._replace(delay=start + found.delay - sent), meter.heard()
        finally:
            with suppress(InputError, RuntimeError):
                self._ask(listener, "capture", seconds=1, on=False)
        return None, meter.heard()


def _under_way(before: Ends, finished: Ends, previous: Ends, now: Ends) -> bool:
    """Whether some of what the source sent between ``before`` and ``finished`` may yet arrive."""
    sent_before, sent = (x.source.number("samples") for x in (before, finished))
    got_before, got_previously, got = (
        x.destination.number("samples") for x in (before, previous, now)
    )
    missing = (sent - sent_before) - (got - got_before)
    # If the source's count was ahead, samples were under way; or it had only started earlier.
    backlog = min(max(sent_before - got_before, 0), _MOST_UNDER_WAY)
    if missing > 0 or (missing + backlog > 0 and got != got_previously):
        return True
    if now.found == previous.found:
        return False
    return (finished.sent - 1 - now.destination.number("counter")) % 2**32 < 2**31  # it wraps
