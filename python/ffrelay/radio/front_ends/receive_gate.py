"""The block after a receiver's driver, which notes when samples arrive and when some are lost."""

import time
from typing import Any

import pmt

from ...model.checks import Array
from .counters import buffer_items
from .driver import Driver
from .gate import Gate
from .timing import LEAD_SECONDS, Arrivals, piece_seconds

TAKEN = pmt.intern("ffrelay_taken")  # a tag: when its sample had arrived, by time.monotonic

_RX_TIME = pmt.intern("rx_time")
_RECEIVE_SECONDS = 0.25  # that can wait after the driver, while the host is busy
# A call of the receiver costs as much as 30 ms of its samples at 1 MS/s, however few it gets.
_BATCH_SECONDS = 0.04


class ReceiveGate(Gate):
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
        self._batch_seconds = piece_seconds(min(lead or LEAD_SECONDS, LEAD_SECONDS))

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
            self.add_item_tag(0, first, TAKEN, pmt.from_double(taken))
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
