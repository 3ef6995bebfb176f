"""Both ends of a run of random packets, sent back to back through the ideal link."""

import numpy as np

from ..dsp.fec.codes import CODES
from ..dsp.fec.interleaving import interleaver
from ..dsp.randomness import RandomBits
from ..model import coding
from ..model.checks import Array
from ..model.design import Design
from ..runtime.block import BYTE, DONE, Block
from .fixed_rate import FixedRateBlock

_BATCH = 2**19  # bits to encode at once


class PacketRun:
    """At least ``packets`` packets, and as many more as fill the interleaver's last block.

    A block is the fewest OFDM symbols that hold a code word, as in a frame. But here the next word
    follows at once, so that no padding is charged.

    Attributes:
        bits, word: A packet's length before and after coding.
        places: See `interleaver`.
        length: The coded bits that go through the link.
    """

    def __init__(self, design: Design, packets: int, packet_bytes: int) -> None:
        self.packets, self.bits = packets, 8 * packet_bytes
        self.code = CODES[design.code] if design.code else None
        self.word = coding.CODES[design.code].length(self.bits) if design.code else self.bits
        symbols = -(-self.word // design.bits_per_symbol)
        across = self.code.across_symbols if self.code else True
        self.places = interleaver(design.bits[design.link.used], symbols, across)
        self._order = np.arange(self.word, dtype=np.uint32)
        self.length = -(-packets * self.word // len(self.places)) * len(self.places)

    def draw(self, source: RandomBits, count: int) -> Array:
        """The next packets, shape (count, `bits`)."""
        packets = np.empty(count * self.bits, np.uint8)
        source.fill(packets)
        return packets.reshape(count, self.bits)

    def encode(self, packets: Array) -> Array:
        """(packets, `bits`) to (packets, `word`)."""
        return self.code.encode(packets, self._order) if self.code else packets

    def decode(self, words: Array) -> Array:
        """Undo `encode`, from LLRs if there is a code."""
        return self.code.decode(words, self._order, self.bits) if self.code else words


class CodeWords(Block):
    """The run's code words, one bit in each byte."""

    def __init__(self, run: PacketRun, seed: int) -> None:
        super().__init__("code words", [], [BYTE])
        self._run, self._source, self._left = run, RandomBits(seed), run.length
        self._ready: Array = np.zeros(0, BYTE)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        run = self._run
        if not len(self._ready):
            packets = run.draw(self._source, 1 + min(self._left, _BATCH) // run.word)
            self._ready = run.encode(packets).ravel()[: self._left]
        count = min(len(self._ready), len(outputs[0]))
        outputs[0][:count], self._ready = np.split(self._ready, [count])
        self._left -= count
        return count or DONE


class Reorder(FixedRateBlock):
    """Item k of each output frame is item ``order[k]`` of the input's."""

    def __init__(self, order: Array, kind: type) -> None:
        super().__init__("reorder", [kind], [kind], (len(order), len(order)))
        self._order = order

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        outputs[0][:] = inputs[0].reshape(-1, len(self._order)).take(self._order, axis=1).ravel()


class PacketErrors(FixedRateBlock):
    """Decodes the LLRs of `CodeWords` with the same seed, and counts each packet's bit errors.

    Without a code it takes bits. It ends with the packet that brings the errors to ``enough``,
    unless that is among the first ``fewest``: then with the last of those, and ``last`` stays 0.
    """

    def __init__(self, run: PacketRun, seed: int, enough: float = np.inf, fewest: int = 0) -> None:
        self.kind = np.float32 if run.code else BYTE
        super().__init__("packet errors", [self.kind], [], (run.word, 1))
        self._run, self._source, self._enough, self._fewest = run, RandomBits(seed), enough, fewest
        self.packets = self.lost = self.errors = self.squares = self.last = 0
        if run.code:
            run.code.load()

    @property
    def satisfied(self) -> bool:
        """Whether it has seen enough errors and packets."""
        return self.errors >= self._enough and self.packets >= self._fewest

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        produced = super().step(inputs, outputs)
        return DONE if self.satisfied else produced

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        run = self._run
        words = inputs[0].reshape(-1, run.word)[: run.packets - self.packets]
        wrong = np.count_nonzero(run.decode(words) != run.draw(self._source, len(words)), axis=1)
        for errors in wrong.tolist():
            self.packets += 1
            self.lost += errors > 0
            self.errors += errors
            self.squares += errors**2
            if self.satisfied:
                self.last = errors * (self.packets > self._fewest)
                return
