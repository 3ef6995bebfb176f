"""Rates that any release can show, through its public names alone. `variants` runs this."""

import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import ffrelay
from gnuradio import blocks, gr

from .blocks import filter_rate, link_rate
from .harness import seconds
from .sweeps import sweep_seconds


def _designs(links: list[Any]) -> float:
    return 1 / seconds(lambda: [ffrelay.design(link) for link in links])


@cache
def _frames(length: int) -> tuple[Any, Any]:
    """A QPSK design, and 50 of its frames as they arrive."""
    sr, rd = ffrelay.rayleigh_channel()
    link = ffrelay.Link(sr, rd, 64, 2, 4, 8, 8, 1e-4, 1e-4, unused=(0, *range(27, 38)))
    design, rng = ffrelay.design(link), np.random.default_rng(0)
    top, transmitter = gr.top_block(), ffrelay.framed_transmitter(design)
    sinks = [blocks.vector_sink_c() for _ in range(2)]
    transmitter.send([rng.bytes(length) for _ in range(50)])
    transmitter.close()
    for port, sink in enumerate(sinks):
        top.connect((transmitter, port), sink)
    ffrelay.run(top)
    x = np.array([sink.data() for sink in sinks])
    for taps in (sr, design.relay, rd):
        x = np.sum([tap @ np.roll(x, delay, axis=1) for delay, tap in enumerate(taps)], axis=0)
    return design, x + 0.007 * x.std() * (rng.standard_normal((*x.shape, 2)) @ [1, 1j])


def _receiver(length: int) -> float:
    design, x = _frames(length)
    top, receiver, repeats = gr.top_block(), ffrelay.framed_receiver(design), 10**7 // x.shape[1]
    for port, row in enumerate(x):
        head = blocks.head(8, repeats * len(row))
        top.connect(blocks.vector_source_c(row.tolist(), True), head, (receiver, port))
    drain = blocks.copy(8)  # its message port ignores all but booleans, and keeps nothing
    top.connect(head, drain, blocks.null_sink(8))
    for name in ("pdus", "stats"):
        top.msg_connect(receiver, name, drain, "en")
    time = seconds(lambda: ffrelay.run(top))
    if receiver.status()["received"] < repeats * 50 - 1:
        raise RuntimeError(f"the framed receiver lost frames: {receiver.status()}")
    return repeats * x.shape[1] / time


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


def _coded() -> float:
    from .nodes import receiver_rate  # which the first release cannot import

    return receiver_rate()


_LARGE = ffrelay.Link(*ffrelay.rayleigh_channel(0, 4), 1024, None, 16, 6400, 6400)
PROBES: dict[str, Callable[[], float]] = {
    "Default design": partial(
        _designs, [ffrelay.Link(*ffrelay.rayleigh_channel(k)) for k in range(10)]
    ),
    "Design, N = 1024, 4x4, 16 taps": partial(_designs, [_LARGE]),
    **{
        f"Relay, {n}x{n}, {length} taps": partial(
            filter_rate, ffrelay.rayleigh_channel(0, n, length)[0]
        )
        for n, length in ((2, 4), (2, 8), (4, 16))
    },
    "Whole BER flowgraph": link_rate,
    "Sweep on two jobs": lambda: 1 / sweep_seconds(2, 30),
    **{f"Uncoded receiver, {n}-byte packets": partial(_receiver, n) for n in (96, 500)},
}
_FOR_WORKAROUNDS = {
    "Ideal link's blocks alone": _blocks_alone,
    "Short BER runs": _short_runs,
    "Coded 2x2 receiver": _coded,
}

if __name__ == "__main__":
    for line in sys.stdin:
        print((PROBES | _FOR_WORKAROUNDS)[line.strip()](), flush=True)
