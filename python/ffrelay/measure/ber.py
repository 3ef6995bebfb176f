"""Measuring a design in the real flowgraph."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gnuradio import gr

from ..blocks.bits import bit_source, error_counter
from ..blocks.channel import mimo_channel
from ..blocks.meters import ErrorMeter, PowerMeter
from ..blocks.ofdm import mimo_ofdm_modulator, mmse_receiver
from ..blocks.qam import qam_demapper, qam_mapper
from ..blocks.relay import ff_relay
from ..blocks.runner import run
from ..blocks.stock_channel import mimo_channel_model
from ..model import checks
from ..model.checks import InputError
from ..model.design import Design, as_design
from ..model.link import Link
from ..optimize.threads import single_threaded
from .statistics import binomial_interval

CHANNEL_BLOCKS = {"exact": mimo_channel, "channel_model": mimo_channel_model}


class Estimate(NamedTuple):
    """A measured mean and its standard error."""

    value: float
    standard_error: float


@dataclass(frozen=True)
class Measurement:
    """What a run counted. The three estimates are None unless the meters were on."""

    bits: int
    errors: int
    sum_mse: Estimate | None = None
    source_power: Estimate | None = None
    relay_power: Estimate | None = None

    @property
    def ber(self) -> float:
        """Errors over bits."""
        return self.errors / self.bits

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the BER on this channel, taking bit errors as independent."""
        return binomial_interval(self.errors, self.bits)


def measure_ber(
    design: Design,
    bits: int = 1_000_000,
    seed: int = 0,
    *,
    link: Link | None = None,
    channel_block: str = "exact",
    meters: bool = False,
    progress: Callable[[int], Any] | None = None,
) -> Measurement:
    """Send random bits through source, both hops, relay and destination, and count the errors.

    Args:
        design: The filters to run.
        bits: At least this many; a whole number of OFDM symbols is sent.
        seed: For the bits and the noise. The same seed gives the same count.
        link: The channels and noise to run on, if not those that the design was made for.
        channel_block: ``exact``, or ``channel_model`` for GNU Radio's own.
        meters: Measure the sum MSE and both transmit powers too.
        progress: Called now and then with the bits compared so far.
    """
    own = as_design(design).link
    link = own if link is None else link
    if (link.sr.shape[1:], link.rd.shape[1:]) != (own.sr.shape[1:], own.rd.shape[1:]):
        raise InputError(f"the design's antennas do not fit the link: {own!r} against {link!r}")
    symbols = -(-checks.whole_number("bits", bits, high=10**18) // design.bits_per_symbol)
    total = symbols * design.bits_per_symbol
    seeds = np.random.SeedSequence(checks.whole_number("seed", seed, 0)).generate_state(
        3, np.uint64
    )
    hop = CHANNEL_BLOCKS[checks.one_of("channel_block", channel_block, CHANNEL_BLOCKS)]

    source, counter = bit_source(total, int(seeds[0])), error_counter(max(total, 1))
    mapper, modulator = qam_mapper(design), mimo_ofdm_modulator(design)
    first_hop = hop(link.sr, link.relay_noise, int(seeds[1]))
    relay = ff_relay(design)
    second_hop = hop(link.rd, link.destination_noise, int(seeds[2]))
    receiver = mmse_receiver(design)

    flowgraph = gr.top_block("ber")
    flowgraph.connect(source, mapper, modulator)
    connect_ports(flowgraph, modulator, first_hop, own.source_antennas)
    connect_ports(flowgraph, first_hop, relay, own.relay_inputs)
    connect_ports(flowgraph, relay, second_hop, own.relay_outputs)
    connect_ports(flowgraph, second_hop, receiver, own.destination_antennas)
    flowgraph.connect(receiver, qam_demapper(design), (counter, 1))
    flowgraph.connect(source, (counter, 0))
    gauges = _attach_meters(flowgraph, design, mapper, modulator, relay, receiver) if meters else []

    def report() -> None:
        if progress:
            progress(counter.bits())

    with single_threaded():
        run(flowgraph, until=report)
    if counter.bits() != total or any(gauge.symbols != symbols for gauge in gauges):
        raise RuntimeError(f"the flowgraph ended after {counter.bits()} of {total} bits")
    estimates = (Estimate(gauge.mean(), gauge.standard_error()) for gauge in gauges)
    return Measurement(total, counter.errors(), *estimates)


def connect_ports(flowgraph: Any, upstream: Any, downstream: Any, ports: int) -> None:
    """Connect each antenna's output to the same antenna's input."""
    for port in range(ports):
        flowgraph.connect((upstream, port), (downstream, port))


def _attach_meters(
    flowgraph: Any, design: Design, mapper: Any, modulator: Any, relay: Any, receiver: Any
) -> list[Any]:
    link = design.link
    error = ErrorMeter(design.bits[link.used].ravel() > 0)
    flowgraph.connect(mapper, (error, 0))
    flowgraph.connect(receiver, (error, 1))
    source_power = PowerMeter(link.source_antennas, link.symbol_length, link.subcarriers)
    connect_ports(flowgraph, modulator, source_power, link.source_antennas)
    relay_power = PowerMeter(link.relay_outputs, link.symbol_length, link.relay_window)
    connect_ports(flowgraph, relay, relay_power, link.relay_outputs)
    return [error, source_power, relay_power]
