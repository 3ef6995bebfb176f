"""The destination of the framed link."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt

from ...frames.format import FrameFormat
from ...frames.packets import DATA, PROBE, TEST, Packet
from ...frames.receiver.probe_statistics import ProbeTally
from ...frames.receiver.results import Frame
from ...frames.receiver.stream import BATCH, FrameReceiver, load_kernels
from ...model.checks import Array, InputError
from ...model.design import Design
from ..messages import dictionary, pdu
from .node import NodeBlock

COUNTS = ("received", "damaged", "missed", "bytes", "bits", "errors")

_FIGURES = ("snr_db", "carrier_offset", "clock_offset_ppm", "evm")


class framed_receiver(NodeBlock):
    """Finds frames in N_r streams, and gives each intact payload as a PDU on port ``pdus``.

    It follows the carrier and the clock, and makes its own MMSE filter for each frame.
    Port ``stats`` gives a dictionary for every packet in a frame whose header was read. With an
    LDPC design a frame may hold several, and the counts take each as one frame.

    Args:
        design: The transmitter's design; or None to wait for one.
        antennas: Needed only without a design.
        on_payload: Called with the bytes of each intact payload.
    """

    role = "destination"
    large_input = 2 * BATCH * 8  # a whole batch of samples can wait while the last is read

    def __init__(
        self,
        design: Design | None = None,
        antennas: int | None = None,
        on_payload: Callable[[bytes], object] | None = None,
    ) -> None:
        super().__init__(design, antennas)
        self._on_payload = on_payload
        self._receiver: FrameReceiver | None = None
        self._first_position = 0  # of the samples that the present receiver has seen
        self._counts = dict.fromkeys(COUNTS, 0)
        self._last: Frame | None = None
        self._counter: int | None = None  # of its last packet
        self._probes: ProbeTally | None = None
        self._report = self._summary()
        self._pdus, self._stats = pmt.intern("pdus"), pmt.intern("stats")
        for port in (self._pdus, self._stats):
            self.message_port_register_out(port)
        load_kernels()  # a design may come as a message, in the stream's own thread
        if design is not None:
            self.set_design(design)

    def last_frame(self) -> Frame | None:
        """The latest frame but probes, with its equalized symbols and its measured SINR."""
        return self._last

    def expect_probes(self, design: Design) -> None:
        """Begin a tally of the probes of another design, which has this one's preamble."""
        guest = self.prepare(design)
        with self._lock:
            if not self._receiver or not self._receiver.shares_preamble(guest):
                raise InputError("probes need the subcarriers and the prefix of the design in use")
            self._receiver.also_read(guest)
            self._probes = ProbeTally(design)

    def probe_report(self) -> tuple[dict[str, Any], Array]:
        """The tally's counts and level, and its SINRs."""
        with self._lock:
            if not self._probes:
                raise InputError("it expects no probes")
            names = ("heard", "intact", "last", "level")
            return {name: getattr(self._probes, name) for name in names}, self._probes.sinr

    def status(self) -> dict[str, Any]:
        """As of the last samples read. It takes no lock, which a busy receiver seldom lets go."""
        return super().status() | self._report

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        inputs = [samples[:BATCH] for samples in inputs]
        self._keep_if_capturing(inputs)
        clean = self._without_dc(inputs)
        self.consume_each(clean.shape[1])
        self._read(clean)
        return clean.shape[1]

    def _read(self, samples: Array) -> None:
        frames = list(self._receiver(samples)) if self._receiver else []
        wanted = [bool(frames) and self._is_connected(port) for port in (self._pdus, self._stats)]
        messages: list[tuple[Any, Any]] = []
        try:
            for frame in frames:
                if frame.header.kind != PROBE:
                    self._last = frame
                    for packet in frame.packets:
                        self._count(packet, frame.header.kind)
                        if self._on_payload and packet.intact and frame.header.kind == DATA:
                            self._on_payload(packet.payload)
                        messages += self._messages(frame, packet, *wanted)
                elif self._probes:
                    self._probes.add(frame)
        finally:
            for port, message in messages:  # together, so that their readers wake less often
                self.message_port_pub(port, message)
            self._samples += samples.shape[1]
            self._report = self._summary()

    def _summary(self) -> dict[str, Any]:
        last = self._last
        return {
            "samples": self._samples,
            **self._counts,
            **{name: last and getattr(last, name) for name in _FIGURES},
            "counter": self._counter,
            "unreadable": self._receiver.unreadable if self._receiver else 0,
        }

    def _count(self, packet: Packet, kind: int) -> None:
        counts = self._counts
        if self._counter is not None:
            gap = (packet.counter - self._counter - 1) % 2**32
            counts["missed"] += gap if gap < 2**31 else 0  # else the source has started again
        counts["received" if packet.intact else "damaged"] += 1
        counts["bytes"] += packet.intact * len(packet.payload)
        if kind == TEST:
            counts["bits"] += 8 * len(packet.payload)
            counts["errors"] += int.from_bytes(packet.payload, "big").bit_count()
        self._counter = packet.counter

    def _messages(
        self, frame: Frame, packet: Packet, as_pdu: bool, as_stats: bool
    ) -> Iterator[tuple[Any, Any]]:
        label = {"counter": packet.counter, "design": frame.header.design}
        if as_pdu and packet.intact and frame.header.kind == DATA:
            yield self._pdus, pdu(label, packet.payload)
        if as_stats:
            stats: dict[str, Any] = label | {"intact": packet.intact}
            stats |= {name: getattr(frame, name) for name in _FIGURES}
            stats["position"] = self._first_position + frame.position
            stats["lost"] = self._counts["damaged"] + self._counts["missed"]
            stats |= {"channel": frame.channel, "channel_shape": frame.channel.shape}
            yield self._stats, dictionary(stats)

    def _is_connected(self, port: Any) -> bool:
        return not pmt.is_null(self.message_subscribers(port))

    def _prepare(self, design: Design) -> FrameReceiver:
        return FrameReceiver(FrameFormat(design))

    def _install(self, prepared: FrameReceiver) -> None:
        present = self._receiver
        same_relay = present and np.array_equal(
            present.form.design.relay, prepared.form.design.relay
        )
        if present and same_relay and present.shares_preamble(prepared):
            present.switch_to(prepared)  # a new loading, which need cost no frame
        else:
            self._receiver, self._first_position = prepared, self._samples
