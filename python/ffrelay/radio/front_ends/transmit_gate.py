"""The block before a transmitter's driver, which keeps the radio a fixed time ahead."""

import gc
import time
from typing import Any

import pmt

from gnuradio import gr

from ...blocks import input_checks
from ...model.checks import Array
from ...runtime.block import DONE
from .driver import Driver
from .gate import Gate
from .receive_gate import TAKEN, ReceiveGate
from .timing import LEAD_SECONDS, RadioClock, Schedule, piece_seconds

_TX_TIME, _START, _END = map(pmt.intern, ("tx_time", "tx_sob", "tx_eob"))


class TransmitGate(Gate):
    """Feeds the driver by a `Schedule`. A stream with burst tags of its own passes as it is."""

    def __init__(self, driver: Driver) -> None:
        self._schedule = Schedule(1, 1, driver.timed)
        self._late_packets = 0
        super().__init__(driver, len(driver.ports), driver.width)
        for port in range(driver.width):
            self.set_min_output_buffer(port, int(5 * self._schedule.lead * self.rate))
        # After a step that gives nothing, GNU Radio holds us until the driver's call has ended.
        # gr-uhd would take a whole lead in one call, and leave the next samples late for ever.
        stretch = int(piece_seconds(self._schedule.lead) * self.rate)
        driver.block.set_max_noutput_items(max(stretch, driver.packet, 512))
        self.on_message("events", self._take_events, every=True)

    def start(self) -> bool:
        # After large imports a full collection is due, and holds the GIL for about a lead.
        if not self.nitems_read(0):  # not again after lock and unlock
            gc.collect()
        return super().start()

    def rewind(self) -> None:
        self._clock, self._bursts, self._tail = RadioClock(), False, False
        self._zeros_due = 0
        self._taken: float | None = None  # when the sample at position 0 would have arrived
        self.begin()

    def begin(self) -> None:
        old, driver = self._schedule, self._driver
        lead = driver.settings.lead or max(LEAD_SECONDS, 3 * driver.packet / self.rate)
        self._schedule = Schedule(self.rate, lead, driver.timed)
        self._schedule.underflows, self._schedule.late = old.underflows, old.late

    def counts(self) -> dict[str, Any]:
        """For the node's status."""
        schedule = self._schedule
        late = schedule.late + self._late_packets
        return {"underflows": schedule.underflows, "late": late, "lead": schedule.lead}

    def keeps_time(self) -> bool:
        """In a relay the receiving radio does, so the buffers between them stand empty."""
        return not any(self.is_fed_by(x) for x in self.neighbours() if isinstance(x, ReceiveGate))

    def ask_for_buffers(self, before: int, after: int) -> None:
        third_of_lead = int(gr.sizeof_gr_complex * self.rate * self._schedule.lead / 3)
        super().ask_for_buffers(max(before, third_of_lead), after)

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch) or input_checks.clipping(stretch)

    def progress(self) -> tuple[int, bool]:
        taken = self._counters.nitems_read(0)
        return taken, self.nitems_written(0) > taken and not self._bursts

    def needs_input(self) -> bool:
        return not self._zeros_due and not self.input_ended()

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._zeros_due:
            return self._send_zeros(outputs)
        if not len(inputs[0]):
            return self._finish(outputs)
        first, offered = self.nitems_read(0), min(len(inputs[0]), len(outputs[0]))
        tags = sorted(self.merged_tags(len(inputs), offered), key=lambda tag: tag.offset)
        self._bursts |= any(pmt.eq(x.key, _START) or pmt.eq(x.key, _TX_TIME) for x in tags)
        if self._bursts:
            return self._send(inputs, outputs, offered, tags)
        if not self.nitems_written(0):
            self._take_readings()
        due, offered = self._due(tags, first, offered)
        now = time.monotonic() + self._clock.offset
        pending = self.nitems_written(0) - self._counters.nitems_read(0)
        blind = not self._clock.trusted and not self._driver.timed
        move = self._schedule.move(now, offered, pending, due, blind)
        if move.restart:
            return self._restart(outputs)
        if move.zeros:
            self._zeros_due = move.zeros
            return self._send_zeros(outputs)
        if move.send:
            return self._send(inputs, outputs, move.send, tags)
        if move.skip:
            self.consume_each(move.skip)
        else:
            time.sleep(self._schedule.rest(now))
        return 0

    def _due(self, tags: list[Any], first: int, offered: int) -> tuple[float | None, int]:
        """When the next sample should leave, if it was received; and how many follow it evenly."""
        for tag in tags:
            if pmt.eq(tag.key, TAKEN):
                origin = pmt.to_double(tag.value) - tag.offset / self.rate
                even = self._taken is not None and abs(origin - self._taken) < 0.001
                if tag.offset > first and not even:
                    offered = tag.offset - first
                    break
                self._taken = origin
        if self._taken is None:
            return None, offered
        return self._taken + first / self.rate + self._schedule.lead + self._clock.offset, offered

    def _send(self, inputs: list[Array], outputs: list[Array], count: int, tags: list[Any]) -> int:
        shift = self.nitems_written(0) - self.nitems_read(0)
        for tag in tags:
            if tag.offset < self.nitems_read(0) + count and not pmt.eq(tag.key, TAKEN):
                self.add_item_tag(0, tag.offset + shift, tag.key, tag.value, tag.srcid)
        used = dict(zip(self._driver.ports, inputs, strict=True))
        for port, output in enumerate(outputs):
            output[:count] = used[port][:count] if port in used else 0
        self.consume_each(count)
        return count

    def _send_zeros(self, outputs: list[Array]) -> int:
        count = min(self._zeros_due, len(outputs[0]))
        self._zeros_due -= count
        for output in outputs:
            output[:count] = 0
        return count

    def _restart(self, outputs: list[Array]) -> int:
        """End the burst with two zeros, and begin the next with a third, at the schedule's time.

        Both zeros are marked as the end. UHD keeps the empty start-of-burst that gr-uhd begins
        with, and lays its flags over the next packet's. A USRP reads no time within a burst.
        """
        first = self.nitems_written(0)
        whole, fraction = divmod(max(0, self._clock.stamp(self._schedule.head)), 1)
        moment = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction))
        self.add_item_tag(0, first, _END, pmt.PMT_T)
        self.add_item_tag(0, first + 1, _END, pmt.PMT_T)
        self.add_item_tag(0, first + 2, _START, pmt.PMT_T)
        self.add_item_tag(0, first + 2, _TX_TIME, moment)
        self._zeros_due = 3
        return self._send_zeros(outputs)

    def _finish(self, outputs: list[Array]) -> int:
        """Wait for the radio to send what it holds, which stopping the driver would cut off."""
        if not self._tail:
            self._tail, self._zeros_due = True, self._driver.packet  # some send only whole packets
            return self._send_zeros(outputs)
        if time.monotonic() + self._clock.offset > self._schedule.head + self._schedule.lead:
            return DONE
        time.sleep(0.01)
        return 0

    def _take_readings(self) -> None:
        super()._take_readings()
        before, radio, trusted = time.monotonic(), self._driver.clock(), self._clock.trusted
        self._clock.read(before, radio, time.monotonic())
        if self._driver.timed and trusted and not self._clock.trusted:  # its time has been set
            with self._lock:
                self._schedule.interrupt()

    def _take_events(self, first: Any) -> None:
        events = [str(x) for x in (first, *self.waiting_messages("events"))]
        late = sum("time_error" in event for event in events)
        self._late_packets += late
        fresh = not self._schedule.just_began(time.monotonic() + self._clock.offset)
        if fresh and (late or any("underflow" in event for event in events)):
            self._schedule.interrupt()
