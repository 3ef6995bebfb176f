"""How large buffers may be, given what keeps time in a flowgraph.

Large buffers make Python blocks fast. But every buffer before something that keeps time stands
full, and is all delay; and a Throttle sleeps for all that its buffers hold before it lets any go.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from gnuradio import blocks, gr

_BUFFER_SECONDS = 0.01
_READ_BYTES = 2**16
_DOUBTFUL_BYTES = 2**18  # most of the speed, and half a second at GRC's default rate

_COMPUTING = {"analog", "blocks", "channels", "digital", "dtv", "fec", "fft", "filter", "pdu"}
_COMPUTING |= {"qtgui", "trellis", "vocoder", "wavelet"}
_OUTSIDE = {"audio", "iio", "network", "soapy", "uhd", "zeromq"}


def only_computes(given: Any) -> bool:
    """Whether this is a stock block that meets nothing outside the flowgraph but files."""
    return _stock_module(given) in _COMPUTING


def shorten_reads(block: Any) -> None:
    """A File Source waits for half its buffer, and may read a pipe. Have it ask for less."""
    if block.name() == "file_source" and hasattr(gr, "cast_to_block_sptr"):
        source, size = gr.cast_to_block_sptr(block), block.output_signature().sizeof_stream_item(0)
        if source and not source.is_set_max_noutput_items():
            source.set_max_noutput_items(max(1, _READ_BYTES // size))


def _stock_module(given: Any) -> str:
    package, module, *_ = *type(given).__module__.split("."), ""
    return module if package == "gnuradio" else ""


class Wiring:
    """Which blocks feed which, and what the foreign ones do to the timing. Blocks are numbers."""

    def __init__(self) -> None:
        self.links: set[tuple[int, int]] = set()
        self.limits: dict[int, float] = {}  # in bytes, for the buffers before and just after each
        self.throttles: dict[int, Any] = {}
        self.packet_blocks: set[int] = set()
        self._with_outputs: set[int] = set()

    @classmethod
    def of(cls, levels: Iterable["Wiring"]) -> "Wiring":
        """That of a whole flowgraph."""
        whole = cls()
        for level in levels:
            for name, notes in vars(level).items():
                getattr(whole, name).update(notes)
        return whole

    def note(self, block: Any, given: Any) -> None:
        """Take in a foreign block, as `Contents.add` does."""
        number, module = block.unique_id(), _stock_module(given)
        if isinstance(given, blocks.throttle):
            size = block.output_signature().sizeof_stream_item(0)
            self.throttles[number] = given
            self.limits[number] = given.sample_rate() * size * _BUFFER_SECONDS
        elif module not in _COMPUTING | _OUTSIDE:
            self.limits[number] = _DOUBTFUL_BYTES
        elif module in _OUTSIDE and block.input_signature().max_streams():
            self.limits[number] = 0
        if isinstance(given, gr.tagged_stream_block):
            self.packet_blocks.add(number)
        if block.output_signature().min_streams():
            self._with_outputs.add(number)

    def upstream(self, blocks: Iterable[int]) -> set[int]:
        """These blocks, and all that feed them in any way."""
        feeders = defaultdict(list)
        for source, target in self.links:
            feeders[target].append(source)
        found, todo = set(), list(blocks)
        while todo:
            if (block := todo.pop()) not in found:
                found.add(block)
                todo += feeders[block]
        return found

    def in_single_file(self, ends: Iterable[int]) -> set[int]:
        """The blocks that lead up to these with no fork and no join."""
        feeders, targets = defaultdict(list), Counter(source for source, _ in self.links)
        for source, target in self.links:
            feeders[target].append(source)
        found = set()
        for block in ends:
            while (
                len(before := feeders[block]) == 1 == targets[before[0]] and before[0] not in found
            ):
                found.add(block := before[0])
        return found

    def room(self) -> dict[int, float]:
        """The most bytes for each block's buffers. An end that we did not see may keep time."""
        unseen = self._with_outputs - {source for source, _ in self.links}
        limits = dict.fromkeys(unseen, float(_DOUBTFUL_BYTES)) | self.limits
        room: dict[int, float] = defaultdict(lambda: math.inf)
        for least in sorted(set(limits.values()), reverse=True):
            pacers = [block for block, limit in limits.items() if limit == least]
            room |= dict.fromkeys(self.upstream(pacers), least)
        return room

    def shorten_throttles(self) -> None:
        """Have each Throttle let go often, unless its user has chosen how often.

        The limit holds for the whole run, so it must do for other rates than today's too.
        """
        for throttle in self.throttles.values():
            rate = throttle.sample_rate()
            if rate < 1e9 and not throttle.is_set_max_noutput_items():
                throttle.set_max_noutput_items(int(max(512, min(rate / 16, 8192), rate / 2000)))
