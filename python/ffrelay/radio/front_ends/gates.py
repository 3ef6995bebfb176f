"""The blocks that stand between a flowgraph and a radio's driver, and keep its time."""

import threading
import time
from typing import Any

import pmt

from ...blocks import input_checks
from ...model.checks import Array
from ...runtime import log
from ...runtime.base import COMPLEX, DONE, Block
from ...runtime.wiring import buffer_items, plain
from .driver import Driver
from .timing import Arrivals, RadioClock, Schedule

LEAD_SECONDS = 0.1

_STALL_SECONDS, _FIRST_STALL_SECONDS = 1.5, 8
_LOOK_SECONDS = 0.25
_RECEIVE_SECONDS = 0.25  # that can wait after the driver, while the host is busy
# A call of the receiver costs as much as 30 ms of its samples at 1 MS/s, however few it gets.
_BATCH_SECONDS = 0.04
_STRIDES = 12  # in a lead: the pieces in which samples pass on their way to a transmitter
_TAKEN = pmt.intern("ffrelay_taken")  # a tag: when its sample had arrived, by time.monotonic
_RX_TIME, _TX_TIME, _START, _END = map(pmt.intern, ("rx_time", "tx_time", "tx_sob", "tx_eob"))


class _Gate(Block):
    """A thread watches the driver, since one that throws can leave our own thread locked too."""

    drives_hardware = True

    def __init__(self, driver: Driver, inputs: int, outputs: int) -> None:
        name = "radio_output" if driver.settings.transmit else "radio_input"
        super().__init__(name, [COMPLEX] * inputs, [COMPLEX] * outputs)
        self._driver, self.rate = driver, driver.rate()
        self._counters, self._stopped = plain(driver.block), threading.Event()
        self.rewind()

    def begin(self) -> None:
        """Start counting time afresh, at ``rate``."""
        raise NotImplementedError

    def progress(self) -> tuple[int, bool]:
        """The samples that the driver has moved, and whether it should be moving more."""
        raise NotImplementedError

    def start(self) -> bool:
        started, self._stopped = super().start(), threading.Event()
        threading.Thread(target=self._watch, args=(self._stopped,), daemon=True).start()
        return started

    def stop(self) -> bool:
        self._stopped.set()
        return super().stop()

    def _watch(self, stopped: threading.Event) -> None:
        """Stalls are counted in looks, not seconds: the host itself may have stood still."""
        driver, began, last, looks = self._driver, time.time(), 0, 0
        while self.fault is None and not stopped.wait(_LOOK_SECONDS):
            moved, expected = self.progress()
            last, looks = moved, looks + 1 if expected and moved == last else 0
            patience = _STALL_SECONDS if moved else _FIRST_STALL_SECONDS
            try:
                if looks * _LOOK_SECONDS > patience + driver.packet / self.rate:
                    reason = log.thrown(began) or log.complaint(driver.block)
                    raise RuntimeError(reason or "no samples move; is it still plugged in?")
                if moved and not looks:
                    self._take_readings()
            except (RuntimeError, ValueError, LookupError, OSError) as error:
                self.fail(RuntimeError(f"{driver.settings.device} has stopped: {error}"))

    def _take_readings(self) -> None:
        if abs((rate := self._driver.rate()) / self.rate - 1) > 1e-4:
            with self._lock:
                self.rate = rate
                self.begin()


class ReceiveGate(_Gate):
    """Counts overflows. For a transmitter in the same flowgraph it tags when samples arrived."""

    def __init__(self, driver: Driver) -> None:
        self.overflows, self._stamps, self._batch_seconds = 0, False, _BATCH_SECONDS
        self._largest_batch = 1
        self._rested = False  # since the last step
        super().__init__(driver, driver.width, len(driver.ports))
        for port in range(driver.width):
            driver.block.set_min_output_buffer(port, int(_RECEIVE_SECONDS * self.rate))

    def start(self) -> bool:
        self._largest_batch = buffer_items(self._counters) // 4
        return super().start()

    def rewind(self) -> None:
        self.begin()

    def begin(self) -> None:
        # Each batch gives one time of arrival, and it takes several to find a prompt one.
        span = max(self._driver.packet, 4 * int(self._batch_seconds * self.rate))
        self._arrivals, self._lost = Arrivals(self.rate, span), 0
        self._last_time: tuple[float, int] | None = None

    def serve(self, lead: float | None) -> None:
        """Tag and batch the samples for a transmitter with this lead, or the default one."""
        self._stamps = True
        self._batch_seconds = min(lead or LEAD_SECONDS, LEAD_SECONDS) / _STRIDES

    def counts(self) -> dict[str, Any]:
        """For the node's status."""
        return {"overflows": self.overflows}

    def progress(self) -> tuple[int, bool]:
        given = self._counters.nitems_written(0)
        return given, given - self.nitems_read(0) <= self._batch()  # else it waits for us

    def items_needed(self) -> int:
        """Sleep through most of a batch, rather than be asked again for each of its packets."""
        batch = self._batch()
        if not self._rested:
            waiting = self._counters.nitems_written(0) - self.nitems_read(0)
            self._rested = True
            time.sleep(0.8 * max(batch - waiting, 0) / self.rate)
        return super().items_needed() * batch

    def _batch(self) -> int:
        return min(self._largest_batch, 1 + int(self._batch_seconds * self.rate))

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        self._rested = False
        first, count = self.nitems_read(0), min(len(inputs[0]), len(outputs[0]))
        tags = sorted(self.merged_tags(len(inputs), count), key=lambda tag: tag.offset)
        times = [tag for tag in tags if pmt.eq(tag.key, _RX_TIME)]
        for tag in times:
            if tag.offset == first:
                self._note_time(tag)
        count = min([count, *(tag.offset - first for tag in times if tag.offset > first)])
        for tag in tags:
            if tag.offset < first + count:
                self.put_tag(len(outputs), tag.offset, tag)
        lost = self._arrivals.note(time.monotonic(), first + self._lost + len(inputs[0]))
        self.overflows += lost and not self._driver.timed
        if self._stamps:
            taken = self._arrivals.origin + (first + self._lost + self._driver.packet) / self.rate
            self.add_item_tag(0, first, _TAKEN, pmt.from_double(taken))
        for output, port in zip(outputs, self._driver.ports, strict=True):
            output[:count] = inputs[port][:count]
        self.consume_each(count)
        return count

    def _note_time(self, tag: Any) -> None:
        """UHD tells the time after every overflow, and so exactly how much was lost."""
        whole, fraction = pmt.to_python(tag.value)
        if self._last_time:
            earlier, position = self._last_time
            gap = round((whole - earlier + fraction) * self.rate) - (tag.offset - position)
            if gap > 1 + 2e-5 * (tag.offset - position):  # a new frequency brings a tag too
                self.overflows, self._lost = self.overflows + 1, self._lost + gap
        self._last_time = whole + fraction, tag.offset


class TransmitGate(_Gate):
    """Feeds the driver by a `Schedule`. A stream with burst tags of its own passes as it is."""

    def __init__(self, driver: Driver) -> None:
        self._schedule = Schedule(1, 1, driver.timed)
        self._late_packets = 0
        super().__init__(driver, len(driver.ports), driver.width)
        for port in range(driver.width):
            self.set_min_output_buffer(port, int(5 * self._schedule.lead * self.rate))
        # After a step that gives nothing, GNU Radio holds us until the driver's call has ended.
        # gr-uhd would take a whole lead in one call, and leave the next samples late for ever.
        stretch = int(self._schedule.lead * self.rate / _STRIDES)
        driver.block.set_max_noutput_items(max(stretch, driver.packet, 512))
        self.on_message("events", self._take_events, every=True)

    def rewind(self) -> None:
        self._clock, self._bursts, self._tail = RadioClock(), False, False
        self._owed = 0  # zeros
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

    def pace(self) -> float:
        """Buffers before a source's radio are delay. A relay's stand empty, but after a stall."""
        before = [x for x in self.in_line(self.neighbours()) if isinstance(x, ReceiveGate)]
        return 8 * self.rate * (0.5 if before else self._schedule.lead / 3)

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch) or input_checks.clipping(stretch)

    def progress(self) -> tuple[int, bool]:
        taken = self._counters.nitems_read(0)
        return taken, self.nitems_written(0) > taken and not self._bursts

    def needs_input(self) -> bool:
        return not self._owed and not self.input_ended()

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._owed:
            return self._pay(outputs)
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
            self._owed = move.zeros
            return self._pay(outputs)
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
            if pmt.eq(tag.key, _TAKEN):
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
            if tag.offset < self.nitems_read(0) + count and not pmt.eq(tag.key, _TAKEN):
                self.add_item_tag(0, tag.offset + shift, tag.key, tag.value, tag.srcid)
        if len(inputs) < len(outputs):
            _silence(outputs, count)
        for samples, port in zip(inputs, self._driver.ports, strict=True):
            outputs[port][:count] = samples[:count]
        self.consume_each(count)
        return count

    def _pay(self, outputs: list[Array]) -> int:
        count = min(self._owed, len(outputs[0]))
        self._owed -= count
        return _silence(outputs, count)

    def _restart(self, outputs: list[Array]) -> int:
        """End the burst with one zero, and begin the next with another, at the schedule's time."""
        first = self.nitems_written(0)
        whole, fraction = divmod(max(0, self._clock.stamp(self._schedule.head)), 1)
        moment = pmt.make_tuple(pmt.from_uint64(int(whole)), pmt.from_double(fraction))
        self.add_item_tag(0, first, _END, pmt.PMT_T)
        self.add_item_tag(0, first + 1, _START, pmt.PMT_T)
        self.add_item_tag(0, first + 1, _TX_TIME, moment)
        self._owed = 2
        return self._pay(outputs)

    def _finish(self, outputs: list[Array]) -> int:
        """Wait for the radio to send what it holds, which stopping the driver would cut off."""
        if not self._tail:
            self._tail, self._owed = True, self._driver.packet  # some send only whole packets
            return self._pay(outputs)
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
        events = [str(x) for x in (first, *self.waiting_messages(pmt.intern("events")))]
        late = sum("time_error" in event for event in events)
        self._late_packets += late
        fresh = not self._schedule.just_began(time.monotonic() + self._clock.offset)
        if fresh and (late or any("underflow" in event for event in events)):
            self._schedule.interrupt()


def _silence(outputs: list[Array], count: int) -> int:
    for output in outputs:
        output[:count] = 0
    return count
