"""Our blocks against GNU Radio's C++ ones."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import ffrelay
from ffrelay.model.checks import Array
from ffrelay.model.loop_level import loop_taps
from gnuradio import analog, blocks, filter, gr

from .harness import Row, medians, memory_row, rate_row, seconds

# In items. The baseline gets whichever suits it best; the last is what our blocks ask for.
_BUFFERS = (2**15, 2**17, 2**19)
_LONG = 64  # taps, from which a filter is taken to be a channel


class _Graph:
    """A flowgraph that is fed ``samples`` on each antenna, and drains into null sinks."""

    def __init__(self, antennas: int, samples: int, buffer: int | None) -> None:
        self.top, self._samples, self._buffer = gr.top_block(), samples, buffer
        data = np.random.default_rng(0).standard_normal(2**13).view(complex).tolist()
        self.ends = [self.add(blocks.head(8, samples)) for _ in range(antennas)]
        for head in self.ends:
            self.top.connect(self.add(blocks.vector_source_c(data, True)), head)

    def add(self, block: Any) -> Any:
        if self._buffer:
            block.set_min_output_buffer(0, self._buffer)
        return block

    def stock_bank(self, kind: Callable[..., Any], taps: Array, noise_seed: int = 0) -> None:
        adders = [self.add(blocks.add_cc()) for _ in range(taps.shape[1])]
        for rx, adder in enumerate(adders):
            for tx, end in enumerate(self.ends):
                self.top.connect(end, self.add(kind(1, taps[:, rx, tx].tolist())), (adder, tx))
            if noise_seed:
                noise = analog.noise_source_c(analog.GR_GAUSSIAN, 1, noise_seed + rx)
                self.top.connect(self.add(noise), (adder, len(self.ends)))
        self.ends = adders

    def our_relay(self, taps: Array) -> None:
        kind = ffrelay.ff_relay if len(taps) < _LONG else ffrelay.mimo_channel
        self.append(kind(taps), taps.shape[1])

    def append(self, block: Any, outputs: int) -> None:
        for port, end in enumerate(self.ends):
            self.top.connect(end, (block, port))
        self.ends = [(block, port) for port in range(outputs)]

    def rate(self) -> float:
        for end in self.ends:
            self.top.connect(end, blocks.null_sink(8))
        return self._samples / seconds(lambda: ffrelay.run(self.top))


def filter_rate(
    taps: Array, kind: Any = None, buffer: int | None = None, samples: int = 0
) -> float:
    """Samples a second through our relay or channel, or through a bank of stock filters."""
    graph = _Graph(taps.shape[2], samples or 10**8 // taps.shape[2] ** 2, buffer)
    if kind:
        graph.stock_bank(kind, taps)
    else:
        graph.our_relay(taps)
    return graph.rate()


def _against_banks(name: str, antennas: int, length: int, target: float = 0) -> Iterator[Row]:
    """A row with a target is also measured behind sources that have the baseline's buffers."""
    taps = ffrelay.rayleigh_channel(0, antennas, length)[0]
    # At 256 taps a direct filter takes many times as long as one by FFT.
    kinds = [filter.fft_filter_ccc] + [filter.fir_filter_ccc] * (length <= _LONG)
    banks = [partial(filter_rate, taps, kind, buffer) for kind in kinds for buffer in _BUFFERS]
    tuned = [partial(filter_rate, taps, None, _BUFFERS[-1])] * bool(target)
    ours, *others = medians(partial(filter_rate, taps), *banks, *tuned)
    stock = max(others[: len(banks)])
    yield rate_row(f"{name}, {antennas}x{antennas}, {length} taps", ours, stock, target)
    if tuned:
        yield rate_row("The same, with Minoutbuf set on its sources", others[-1], stock)


def relay() -> Iterator[Row]:
    """The relay block, with no buffer set by its user, against the fastest stock filter bank."""
    for antennas, length, target in ((2, 4, 3), (2, 8, 3), (4, 16, 0)):
        yield from _against_banks("Relay", antennas, length, target)


def channel() -> Iterator[Row]:
    """The same for the channel block's long filters."""
    for antennas, length in ((2, 64), (2, 256), (4, 64), (4, 256)):
        yield from _against_banks("Channel", antennas, length)


def full_duplex() -> Iterator[Row]:
    """The relay that hears itself, against the plain relay with the same taps."""
    link = ffrelay.Link(*ffrelay.rayleigh_channel(0, "2x4x2x2"), 64, relay_taps=8, relay_delay=1)
    design = ffrelay.design(link.replace(loop=ffrelay.Loop(loop_taps(link, 50))), "rate")

    def rate(error_db: float) -> float:
        graph = _Graph(link.relay_inputs, 10**7, None)
        relay = ffrelay.full_duplex_relay(design, canceller_error_db=error_db)
        graph.append(relay, link.relay_outputs)
        return graph.rate()

    plain, exact, inexact = medians(
        partial(filter_rate, design.relay, samples=5 * 10**7),
        partial(rate, -np.inf),
        partial(rate, -60),
    )
    yield rate_row("Full-duplex relay, 4 in, 2 out, 8 taps, exact canceller", exact, plain, 0.1)
    yield rate_row("The same, inexact canceller", inexact, plain, 0.05)


def link_rate() -> float:
    """Samples a second through all of `measure_ber`."""
    design, symbols = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel())), 10**6
    work = partial(ffrelay.measure_ber, design, symbols * design.bits_per_symbol)
    return symbols * design.link.symbol_length / seconds(work)


def link() -> Iterator[Row]:
    """The whole BER flowgraph against only its hops and relay in stock blocks."""
    design = ffrelay.design(ffrelay.Link(*ffrelay.rayleigh_channel()))

    def stock(buffer: int) -> float:
        graph = _Graph(2, 10**7, buffer)
        graph.stock_bank(filter.fir_filter_ccc, design.link.sr, noise_seed=10)
        graph.stock_bank(filter.fir_filter_ccc, design.relay)
        graph.stock_bank(filter.fir_filter_ccc, design.link.rd, noise_seed=20)
        return graph.rate()

    whole, *hops = medians(link_rate, *(partial(stock, buffer) for buffer in _BUFFERS))
    yield rate_row("Whole BER flowgraph", whole, max(hops))
    statement = "import ffrelay as f; f.measure_ber(f.design(f.Link(*f.rayleigh_channel())), {})"
    yield memory_row("Its memory over 3e8 bits", statement, 3 * 10**7)
