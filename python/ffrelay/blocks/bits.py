"""Where bits come from, and where their errors are counted."""

import numpy as np
import pmt

from ..dsp.randomness import RandomBits
from ..model import checks
from ..model.checks import Array
from ..runtime.base import BYTE, DONE, Block, StreamEnd
from ..runtime.lifetime import HierBlock


class bit_source(Block):
    """Random bits, one in each byte, that never repeat.

    Args:
        count: How many to send. 0 is endless.
        seed: The same seed gives the same bits.
    """

    def __init__(self, count: int = 0, seed: int = 0) -> None:
        self._count = checks.whole_number("count", count, 0)
        # The spawn key keeps these apart from the noise of a channel with the same seed.
        seeds = np.random.SeedSequence(checks.whole_number("seed", seed, 0), spawn_key=(2**31,))
        self._bits, self._sent = RandomBits(seeds), 0
        super().__init__("bit_source", [], [BYTE])

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        bits = outputs[0][: self._count - self._sent] if self._count else outputs[0]
        self._bits.fill(bits)
        self._sent += len(bits)
        return len(bits) or DONE


class error_counter(HierBlock):
    """Compares two streams of bits: the sent ones on port 0, the received ones on port 1.

    After every ``interval`` bits, and when either stream ends, the message port ``report`` gives
    a dictionary: ``bits``, ``errors`` and ``ber`` so far, and ``recent_ber`` since the last report.
    """

    def __init__(self, interval: int = 1_000_000) -> None:
        interval = checks.whole_number("interval", interval)
        super().__init__("error_counter", 2, 0, item_size=1)
        end = StreamEnd(2, BYTE)
        self._counter = _Counter(interval, end)
        end.connect(self, self._counter)
        self.message_port_register_hier_out("report")
        self.msg_connect(self._counter, "report", self, "report")

    def bits(self) -> int:
        """Bits compared so far."""
        return self._counter.totals[0]

    def errors(self) -> int:
        """Bits that differed so far."""
        return self._counter.totals[1]

    def ber(self) -> float:
        """Errors over bits; NaN before the first bit."""
        return _ratio(*self._counter.totals)

    def recent_ber(self) -> float:
        """The BER between the last two reports; NaN before the first."""
        return self._counter.recent


class _Counter(Block):
    def __init__(self, interval: int, end: StreamEnd) -> None:
        super().__init__("error_counter", [BYTE, BYTE], [])
        self._interval, self._end = interval, end
        self.totals = self._reported = (0, 0)
        self.recent = float("nan")
        self.message_port_register_out(pmt.intern("report"))

    def needs_input(self) -> bool:
        return not self._end.reached(self)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._end.reached(self):
            if self.totals != self._reported:
                self._report()
            return DONE
        wrong = (inputs[0] ^ inputs[1]) & 1
        while len(wrong):
            bits, errors = self.totals
            part, wrong = np.split(wrong, [self._interval - bits % self._interval])
            self.totals = (bits + len(part), errors + int(np.count_nonzero(part)))
            if self.totals[0] % self._interval == 0:
                self._report()
        self.consume_each(len(inputs[0]))
        return len(inputs[0])

    def _report(self) -> None:
        bits, errors = self.totals
        self.recent = _ratio(bits - self._reported[0], errors - self._reported[1])
        self._reported = self.totals
        report = {"bits": bits, "errors": errors, "ber": errors / bits, "recent_ber": self.recent}
        self.message_port_pub(pmt.intern("report"), pmt.to_pmt(report))


def _ratio(bits: int, errors: int) -> float:
    return errors / bits if bits else float("nan")
