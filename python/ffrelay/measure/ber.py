"""Measuring a design in the real flowgraph."""

import logging
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

from ..blocks.bits import error_counter
from ..blocks.full_duplex import HOWLING
from ..blocks.meters import SymbolErrors
from ..blocks.packets import PacketErrors, PacketRun
from ..model import checks
from ..model.coding import PACKET_BYTES, packet_size
from ..model.design import Design, as_design
from ..model.link import Link
from ..optimize.blas_threads import single_threaded
from ..runtime.runner import run
from .delivery import payload_bits
from .flowgraph import LinkFlowgraph
from .statistics import Count, binomial_interval, decoded_count

_FEWEST_PACKETS = 10  # from which to tell how their errors vary


class Estimate(NamedTuple):
    """A measured mean and its standard error."""

    value: float
    standard_error: float


@dataclass(frozen=True)
class Packets:
    """Packets sent back to back, of which ``lost`` had an error after decoding.

    ``payload_bits`` are those sent in each OFDM symbol, and the goodput is in the same unit.
    """

    sent: int
    lost: int
    payload_bits: float

    @property
    def error_rate(self) -> float:
        """Lost over sent."""
        return self.lost / self.sent

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the packet error rate."""
        return binomial_interval(self.lost, self.sent)

    @property
    def goodput(self) -> float:
        """The payload bits of intact packets, for each OFDM symbol."""
        return self.payload_bits * (1 - self.error_rate)

    @property
    def goodput_interval(self) -> tuple[float, float]:
        """A 95% interval for the goodput."""
        low, high = self.interval
        return self.payload_bits * (1 - high), self.payload_bits * (1 - low)


@dataclass(frozen=True)
class Measurement:
    """What a run counted. The three estimates are None unless the meters were on.

    Attributes:
        bits, errors: Of the payload; so with a code, after decoding.
        packets: None unless the run sent packets.
        raw: With a code, the count before decoding, which `Design.predicted_ber` predicts.
        clustering: How many times as much ``errors`` varies as if they were independent.
        howled: Whether a full-duplex relay howled, so that no prediction holds.
    """

    bits: int
    errors: int
    sum_mse: Estimate | None = None
    source_power: Estimate | None = None
    relay_power: Estimate | None = None
    _: KW_ONLY
    packets: Packets | None = None
    raw: "Measurement | None" = None
    clustering: float = 1
    howled: bool = False

    @property
    def ber(self) -> float:
        """Errors over bits."""
        return self.errors / self.bits

    @property
    def interval(self) -> tuple[float, float]:
        """A 95% interval for the BER on this channel. Uncoded, it takes errors as independent."""
        return binomial_interval(self.errors / self.clustering, self.bits / self.clustering)


def measure_ber(
    design: Design,
    bits: int = 1_000_000,
    seed: int = 0,
    *,
    link: Link | None = None,
    channel_block: str = "exact",
    meters: bool = False,
    packet_bytes: int | None = None,
    progress: Callable[[int], Any] | None = None,
) -> Measurement:
    """Send random bits through source, both hops, relay and destination, and count the errors.

    A design with a code sends packets, which gr-fec decodes. A relay with a loop runs it closed.
    If it howls, a warning is logged and the result's ``howled`` is true.

    Args:
        design: The filters to run.
        bits: At least this many of payload, in whole packets or else whole OFDM symbols.
        seed: For the bits, the noise and a canceller's error. The same seed gives the same count.
        link: The channels and noise to run on, if not those that the design was made for. The
            receiver then keeps its stale equalizers; for one that knows, run ``design.on(link)``.
        channel_block: ``exact``, or ``channel_model`` for GNU Radio's own.
        meters: Measure the sum MSE and both transmit powers too.
        packet_bytes: 1500 by default with a code. Give it to count uncoded packets too.
        progress: Called now and then with the bits compared so far.
    """
    size, bits = as_design(design).bits_per_symbol, checks.whole_number("bits", bits, high=10**18)
    flowgraph = LinkFlowgraph(design, design.link if link is None else link, seed, channel_block)
    if howled := flowgraph.relay.howls():
        logging.getLogger(__name__).warning("warning: %s", HOWLING)
    decoder = None
    if design.code is None and packet_bytes is None:
        total = payload = -(-bits // size) * size
        flowgraph.send_bits(total)
    else:
        packet_bytes = PACKET_BYTES if packet_bytes is None else packet_size(packet_bytes)
        packets = PacketRun(design, -(-bits // (8 * packet_bytes)), packet_bytes)
        total, payload = packets.length, packets.packets * packets.bits
        decoder = flowgraph.send_packets(packets)
    counter = error_counter(total)
    flowgraph.attach_counter(counter)
    gauges = flowgraph.attach_meters() if meters else []

    def report() -> None:
        if progress:
            progress(counter.bits() * payload // total)

    with single_threaded():
        run(flowgraph, until=report)
    if counter.bits() != total or any(gauge.symbols < total // size for gauge in gauges):
        raise RuntimeError(f"the flowgraph ended after {counter.bits()} of {total} bits")
    estimates = [Estimate(gauge.mean(), gauge.standard_error()) for gauge in gauges]
    if meters:
        estimates[-1] = _as_budgeted(estimates[-1], design.link, flowgraph.relay.transmit_noise())
    if decoder is None:
        return Measurement(total, counter.errors(), *estimates, howled=howled)
    count = _packet_count(design, packets, decoder)
    return Measurement(
        count.bits,
        count.errors,
        *estimates,
        packets=Packets(count.symbols, decoder.lost, payload_bits(design, packets.bits // 8)),
        raw=Measurement(total, counter.errors()) if design.code else None,
        clustering=count.clustering if design.code else 1,
        howled=howled,
    )


def _as_budgeted(sent: Estimate, link: Link, transmit_noise: float) -> Estimate:
    """The relay's power as its budget counts it, which leaves out the transmitter's own noise."""
    # A short prefix leaves a symbol fewer samples than the budget counts.
    scale = max(1, link.relay_window / link.symbol_length)
    noise = link.relay_window * link.relay_outputs * transmit_noise
    return Estimate(scale * sent.value - noise, scale * sent.standard_error)


def count_errors(
    design: Design, link: Link, errors: int, bits: int, seed: int, expected_ber: float
) -> Count:
    """Run until the OFDM symbol that brings the errors to ``errors`` or the bits to ``bits``.

    The buffers hold millions of bits, so a first run sends only about what ``expected_ber`` calls
    for. A longer run repeats it exactly, so that guess affects the time and never the count.
    """
    size = design.bits_per_symbol
    most = -(-bits // size)
    symbols = int(min(most, 2 + (1.5 * errors + 10) / (size * max(expected_ber, 1e-30))))
    while True:
        flowgraph, counter = LinkFlowgraph(design, link, seed), SymbolErrors(size, errors)
        flowgraph.send_bits(symbols * size)
        flowgraph.attach_counter(counter)
        with single_threaded():
            run(flowgraph)
        if not counter.last and counter.symbols != symbols:
            raise RuntimeError(f"the flowgraph ended after {counter.symbols} of {symbols} symbols")
        if counter.last or symbols == most:
            return Count(size, counter.symbols, counter.errors, counter.squares, counter.last)
        symbols = min(most, 4 * symbols)


def count_packets(
    design: Design,
    link: Link,
    errors: int,
    bits: int,
    seed: int,
    packet_bytes: int,
    expected_loss: float,
) -> tuple[Count, int]:
    """`count_errors` packet by packet, after decoding; and the number of packets lost.

    The errors end no run before its tenth packet.
    """
    most = -(-bits // (8 * packet_bytes))
    bursts = -math.log1p(-expected_loss) if expected_loss < 1 else math.inf  # in each packet
    sent = int(min(most, _FEWEST_PACKETS + errors / max(2 * bursts, 1e-30)))
    while True:
        flowgraph, packets = (
            LinkFlowgraph(design, link, seed),
            PacketRun(design, sent, packet_bytes),
        )
        decoder = flowgraph.send_packets(packets, errors, min(_FEWEST_PACKETS, most))
        with single_threaded():
            run(flowgraph)
        count = _packet_count(design, packets, decoder)
        if decoder.satisfied or sent == most:
            return count, decoder.lost
        sent = min(most, 4 * sent)


def _packet_count(design: Design, packets: PacketRun, decoder: PacketErrors) -> Count:
    if not decoder.satisfied and decoder.packets != packets.packets:
        raise RuntimeError(
            f"the flowgraph ended after {decoder.packets} of {packets.packets} packets"
        )
    kind = decoded_count(design.code) if design.code else Count
    return kind(packets.bits, decoder.packets, decoder.errors, decoder.squares, decoder.last)
