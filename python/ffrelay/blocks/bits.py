"""Where bits come from, and where their errors are counted."""

import numpy as np
import pmt

from gnuradio import blocks

from ..dsp.randomness import RandomBits
from ..model import checks
from ..model.checks import Array
from ..runtime.block import BYTE, DONE, Block
from ..runtime.buffers import LARGE
from ..runtime.member import HierBlock
from . import input_checks
from .checked import CheckedBlock


class bit_source(Block):
    """Random bits, one in each byte, that never repeat.

    Args:
        count: How many to send. 0 is endless.
        seed: The same seed gives the same bits.
    """

    def __init__(self, count: int = 0, seed: int = 0) -> None:
        super().__init__("bit_source", [], [BYTE])
        self._sent = 0
        self.set_count(count)
        self.set_seed(seed)

    def set_count(self, count: int) -> None:
        """Change how many bits are sent in all. If as many have left, the stream ends."""
        self._count = checks.whole_number("count", count, 0)

    def set_seed(self, seed: int) -> None:
        """Go on with this seed's bits."""
        # The spawn key keeps these apart from the noise of a channel with the same seed.
        seeds = np.random.SeedSequence(checks.whole_number("seed", seed, 0), spawn_key=(2**31,))
        self._bits = RandomBits(seeds)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = self._count
        bits = outputs[0][: max(0, count - self._sent)] if count else outputs[0]
        self._bits.fill(bits)
        self._sent += len(bits)
        return len(bits) or DONE


class error_counter(HierBlock):
    """Compares two streams of bits: the sent ones on port 0, the received ones on port 1.

    After every ``interval`` bits, and when either stream ends, the message port ``report`` gives
    a dictionary: ``bits``, ``errors`` and ``ber`` so far, and ``recent_ber`` since the last report.
    """

    def __init__(self, interval: int = 1_000_000) -> None:
        super().__init__("error_counter", 2, 0, item_size=1)
        self._counter = _Counter()
        self.set_interval(interval)
        for port in range(2):
            # The sent bits wait here for the whole link, so that no fork before it can deadlock.
            waiting = blocks.copy(1)
            waiting.set_min_output_buffer(0, LARGE)
            self.connect((self, port), waiting, (self._counter, port))
        self.message_port_register_hier_out("report")
        self.msg_connect(self._counter, "report", self, "report")

    def set_interval(self, interval: int) -> None:
        """Report after every so many bits from now on."""
        self._counter.interval = checks.whole_number("interval", interval)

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


class _Counter(CheckedBlock):
    def __init__(self) -> None:
        super().__init__("error_counter", [BYTE, BYTE], [])
        self.interval = 1
        self.totals = self._reported = (0, 0)
        self.recent = float("nan")
        self.message_port_register_out(pmt.intern("report"))

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.packed_bits(stretch) or input_checks.shifted_bits(stretch)

    def needs_input(self) -> bool:
        return not self.input_ended()

    def stop(self) -> bool:
        if self.totals != self._reported:  # stopped, or the end could not be seen
            self._report()
        return super().stop()

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self.input_ended():
            if self.totals != self._reported:
                self._report()
            return DONE
        wrong, interval = (inputs[0] ^ inputs[1]) & 1, self.interval
        while len(wrong):
            bits, errors = self.totals
            part, wrong = np.split(wrong, [interval - bits % interval])
            self.totals = (bits + len(part), errors + int(np.count_nonzero(part)))
            if self.totals[0] % interval == 0:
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
