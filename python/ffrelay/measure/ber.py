"""Measuring a design in the real flowgraph."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..blocks.bits import error_counter
from ..blocks.meters import SymbolErrors
from ..model import checks
from ..model.design import Design, as_design
from ..model.link import Link
from ..optimize.threads import single_threaded
from ..runtime.runner import run
from .flowgraph import LinkFlowgraph
from .statistics import Count, binomial_interval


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
    link = as_design(design).link if link is None else link
    symbols = -(-checks.whole_number("bits", bits, high=10**18) // design.bits_per_symbol)
    total = symbols * design.bits_per_symbol
    counter = error_counter(total)
    flowgraph = LinkFlowgraph(design, link, total, seed, counter, channel_block)
    gauges = flowgraph.attach_meters() if meters else []

    def report() -> None:
        if progress:
            progress(counter.bits())

    with single_threaded():
        run(flowgraph, until=report)
    if counter.bits() != total or any(gauge.symbols != symbols for gauge in gauges):
        raise RuntimeError(f"the flowgraph ended after {counter.bits()} of {total} bits")
    estimates = (Estimate(gauge.mean(), gauge.standard_error()) for gauge in gauges)
    return Measurement(total, counter.errors(), *estimates)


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
        counter = SymbolErrors(size, errors)
        with single_threaded():
            run(LinkFlowgraph(design, link, symbols * size, seed, counter))
        if not counter.last and counter.symbols != symbols:
            raise RuntimeError(f"the flowgraph ended after {counter.symbols} of {symbols} symbols")
        if counter.last or symbols == most:
            return Count(size, counter.symbols, counter.errors, counter.squares, counter.last)
        symbols = min(most, 4 * symbols)
