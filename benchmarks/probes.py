"""Rates that today's code and the last release can both show. `released` runs this in each."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import ffrelay
from gnuradio import blocks, gr

from . import nodes
from .blocks import filter_rate, link_rate
from .harness import seconds
from .radio import framed_rate
from .sweeps import sweep_seconds


def _designs(links: list[Any]) -> float:
    return 1 / seconds(lambda: [ffrelay.design(link) for link in links])


def _blocks_alone() -> float:
    """The ideal link as a user would wire it, with nothing counted."""
    design = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel()))
    top, bits = gr.top_block(), 10**7
    chain = [ffrelay.mimo_ofdm_modulator(design), ffrelay.mimo_channel(design.link.sr, 1)]
    chain += [ffrelay.ff_relay(design), ffrelay.mimo_channel(design.link.rd, 1)]
    chain += [ffrelay.mmse_receiver(design)]
    for port in range(2):
        top.connect(*[(block, port) for block in chain])
    top.connect(ffrelay.bit_source(bits), ffrelay.qam_mapper(design), chain[0])
    top.connect(chain[-1], ffrelay.qam_demapper(design), blocks.null_sink(1))
    return bits / seconds(lambda: ffrelay.run(top))


def _short_runs() -> float:
    """As a sweep makes them. Their buffers are short, so their calls are many."""
    design = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel()))
    return 1 / seconds(lambda: [ffrelay.measure_ber(design, 10**6, seed) for seed in range(10)])


def _filter(antennas: int, length: int) -> float:
    return filter_rate(ffrelay.rayleigh_channel(0, antennas, length)[0])


_DEFAULT = [ffrelay.Link(*ffrelay.rayleigh_channel(seed)) for seed in range(20)]
_LARGE = ffrelay.Link(*ffrelay.rayleigh_channel(0, 4), 1024, None, 16, 6400, 6400)
MAIN: dict[str, Callable[[], float]] = {
    "Default design": partial(_designs, _DEFAULT),
    "Design, N = 1024, 4x4, 16 taps": partial(_designs, [_LARGE]),
    "Sweep on two jobs": lambda: 1 / sweep_seconds(2, 30),
    "Whole BER flowgraph": link_rate,
    "Short BER runs": _short_runs,
    "Coded 2x2 receiver": nodes.receiver_rate,
    "Coded transmitter": nodes.transmitter_rate,
    "Radio relay, 8 taps": nodes.relay_rate,
}
PROBES: dict[str, Callable[[], float]] = MAIN | {
    "Ideal link's blocks alone": _blocks_alone,
    **{f"Relay, {n}x{n}, {k} taps": partial(_filter, n, k) for n, k in ((2, 4), (2, 8), (4, 16))},
    **{f"Channel, {n}x{n}, {k} taps": partial(_filter, n, k) for n in (2, 4) for k in (64, 256)},
    **{f"Uncoded receiver, {n}-byte packets": partial(framed_rate, n, 10**7) for n in (96, 500)},
}

if __name__ == "__main__":
    for line in sys.stdin:
        print(PROBES[line.strip()](), flush=True)
