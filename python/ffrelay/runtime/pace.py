"""How large buffers may be, given what keeps time in a flowgraph.

Large buffers make Python blocks fast. But every buffer before something that keeps time stands
full, and is all delay; and a Throttle sleeps for all that its buffers hold before it lets any go.
"""

import math
from collections.abc import Iterable
from typing import Any

from gnuradio import blocks

_BUFFER_SECONDS = 0.01
_THROTTLE_SECONDS = 0.025
_LEAST_THROTTLE_ITEMS = 256  # so that a Throttle can follow when its rate is raised
_DOUBTFUL_ITEMS = 2**15  # most of the speed, and half a second at GRC's default rate

_COMPUTING = {"analog", "blocks", "channels", "digital", "dtv", "fec", "fft", "filter", "pdu"}
_COMPUTING |= {"qtgui", "trellis", "vocoder", "wavelet"}
_OUTSIDE = {"audio", "iio", "network", "soapy", "uhd", "zeromq"}


class Pace:
    """What the foreign blocks at one level of a flowgraph do to its timing."""

    def __init__(self) -> None:
        self._throttles: dict[int, Any] = {}
        self._paced = self._doubtful = False
        self._unfinished: set[int] = set()  # whose outputs lead we know not where
        self._feeding: set[int] = set()

    def note(self, block: Any, given: Any, feeds: bool) -> None:
        """Take in a block, as `Contents.add` does. It ``feeds`` another, or is being fed."""
        package, module, *_ = (*type(given).__module__.split("."), "")
        if isinstance(given, blocks.throttle):
            self._throttles[block.unique_id()] = given
        elif package != "gnuradio" or module not in _COMPUTING | _OUTSIDE:
            self._doubtful = True
        elif module in _OUTSIDE and not feeds:  # a source has no buffer before it
            self._paced = True
        if feeds:
            self._feeding.add(block.unique_id())
        elif block.output_signature().min_streams():
            self._unfinished.add(block.unique_id())

    def shorten_throttles(self) -> None:
        """Have each Throttle let go 40 times a second, unless its user has chosen."""
        for throttle in self._throttles.values():
            items = throttle.sample_rate() * _THROTTLE_SECONDS
            if items < 2**24 and not throttle.is_set_max_noutput_items():
                throttle.set_max_noutput_items(max(_LEAST_THROTTLE_ITEMS, int(items)))

    @staticmethod
    def buffer_limit(levels: Iterable["Pace"], own: Iterable[float | None]) -> int | None:
        """The most items in a buffer, given our blocks' ``own`` limits. None is no limit."""
        limits = [limit for limit in own if limit is not None]
        for level in levels:
            limits += [each.sample_rate() * _BUFFER_SECONDS for each in level._throttles.values()]
            limits += [0] * level._paced
            limits += [_DOUBTFUL_ITEMS] * bool(
                level._doubtful or level._unfinished - level._feeding
            )
        least = min(limits, default=math.inf)
        return int(least) if math.isfinite(least) else None
