"""Where buffers may be large.

Each call into Python costs more than filtering a thousand samples, so large buffers make our
blocks several times as fast. But a buffer before anything that keeps time stands full, and is all
delay. So they are large only where the samples reach nothing but blocks that compute.
"""

import re
import sys
from functools import cache
from typing import Any

from gnuradio import gr

from .topology import Topology

LARGE = 2**23  # bytes. The other size is GNU Radio's own, 64 KiB.

# GNU Radio's modules: those whose blocks only compute, and those that lead out of the program.
_COMPUTING = "analog blocks channels digital dtv fec fft filter pdu qtgui trellis vocoder wavelet"
_OUTSIDE = "audio iio network soapy uhd zeromq"
# These wait until they can fill all the room that they are given. A file may be a pipe.
_FILLING = ("throttle", "file_source", "file_descriptor_source")


class BufferPlan:
    """The bytes that each of our blocks asks for. 0 leaves a buffer as GNU Radio makes it."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._names = {block: _stock_name(topology.blocks[block]) for block in topology.others}
        clocks = {block for block, name in self._names.items() if not _only_computes(name)}
        clocks |= {block.id for block in topology.ours if block.keeps_time()}
        self._paced = topology.upstream(clocks | _loose_ends(topology))
        # A fork that rejoins must hold some whole OFDM symbols, or it would deadlock.
        self._small = 4 * max(block.frame_bytes() for block in topology.ours)
        # A tagged stream block needs each packet whole, in its input and in its output.
        self._packets = {block for block, name in self._names.items() if _takes_packets(name)}
        self._before_packets = set().union(*map(topology.sources, self._packets))

    def after(self, block: int) -> int:
        """For the buffers that this block writes."""
        large = block not in self._paced or block in self._before_packets
        return LARGE if large else self._small

    def before(self, block: int, large: int) -> int:
        """For the buffers that it reads and no block of ours sizes: ``large``, or else small."""
        sources = self._topology.sources(block) - {each.id for each in self._topology.ours}
        if not sources:
            return 0
        free = block not in self._paced and all(self._may_fill(x, large) for x in sources)
        return large if free or sources & self._packets else self._small

    def _may_fill(self, block: int, size: int) -> bool:
        name = self._names.get(block, "")
        if 0 < _maximum(self._topology.blocks[block]) < size:
            return False
        if _stock_class(name, _OUTSIDE):  # a radio's samples come when they come
            return True
        return block not in self._paced and name not in _FILLING


def _loose_ends(topology: Topology) -> set[int]:
    """Blocks whose output goes nowhere that we know of: it was connected before we were loaded."""
    read = set().union(*map(topology.sources, topology.blocks))
    unread = topology.blocks.keys() - read
    return {block for block in unread if topology.blocks[block].output_signature().min_streams()}


def _maximum(block: Any) -> int:
    """Its Maxoutbuf in bytes, which is positive only where one is set."""
    plain, size = gr.cast_to_block_sptr(block), block.output_signature().sizeof_stream_item(0)
    return 0 if plain is None else plain.max_output_buffer(0) * size


def _stock_name(block: Any) -> str:
    """A Python block is never one of GNU Radio's, whatever its name."""
    return "" if isinstance(block, gr.block_gateway) else block.name()


def _only_computes(name: str) -> bool:
    return name != "throttle" and _stock_class(name, _COMPUTING) is not None


def _takes_packets(name: str) -> bool:
    return issubclass(_stock_class(name, _COMPUTING) or object, gr.tagged_stream_block)


@cache
def _stock_class(name: str, modules: str) -> Any:
    """The class in these modules of GNU Radio that makes blocks of this name, if any.

    A connection tells only a block's name, such as ``fir_filter_blk<T>`` for ``fir_filter_ccc``.
    A block that is not found counts as keeping time, which costs speed and nothing else.
    """
    stem = re.sub(r"^(fec|gr)[_ ]|(_blk|_impl|_fftw)?(<.*>)?$", "", name)
    pattern = re.compile(rf"{re.escape(stem)}(_?[vbsifc]{{1,3}}(_fwd|_rev)?)?")
    for module in filter(None, (sys.modules.get(f"gnuradio.{each}") for each in modules.split())):
        for key, value in vars(module).items():
            if stem and pattern.fullmatch(key) and isinstance(value, type):
                return value
    return None
