"""The full-duplex relay, which hears itself."""

from dataclasses import replace

import numpy as np

from ..dsp.full_duplex import FullDuplexRelay
from ..model.checks import Array, InputError
from ..model.closed_loop import ClosedLoop, close_loop
from ..model.design import Design, as_design
from ..model.link import Link, as_link
from ..runtime.block import COMPLEX
from . import input_checks
from .channel import noise_seeds
from .fixed_rate import FixedRateBlock

HOWLING = (
    "the relay howls: what its canceller leaves of the loop comes back stronger than it left, and "
    "drowns the signal. It needs a better canceller, a weaker loop or less gain"
)

_APART = 2**27  # from the noise of a channel with the same seed


class full_duplex_relay(FixedRateBlock):
    """A design's relay with its loop closed and its canceller running: M_r streams in, M_t out.

    The input is what the relay hears of all but itself. The output is what it sends, the
    transmitter's noise included. That noise and the receiver's have the variances that follow from
    the link, so the input should come through the link's first hop. A relay that howls says so, and
    its amplifiers clip it. Without a loop this is a plain `ff_relay`.

    Args:
        design: The relay's taps, and the link that gives its delay and its `Loop`.
        seed: For the canceller's error and both noises, as for `mimo_channel`.
        canceller_error_db: The canceller's true error, if not the one that the loop states.
        link: The link to run on, if not the design's own.
    """

    def __init__(
        self,
        design: Design,
        seed: int | None = None,
        *,
        canceller_error_db: float | None = None,
        link: Link | None = None,
    ) -> None:
        _, outputs, inputs = as_design(design).relay.shape
        super().__init__("full_duplex_relay", [COMPLEX] * inputs, [COMPLEX] * outputs)
        self.quiet = False  # for a caller who reports the howling itself
        self._design, self._error_db, self._link = design, canceller_error_db, link
        self.set_seed(seed)

    def howls(self) -> bool:
        """Whether the loop is unstable, or lets the relay's own noise run away."""
        return self._relay.closed.howls

    def transmit_noise(self) -> float:
        """The variance of the transmitter's noise, on each antenna."""
        return self._relay.closed.noise.transmit

    def set_design(self, design: Design) -> None:
        """Change the design, even while running. The antennas must stay."""
        if design is not self._design:
            self._change(design, self._error_db)

    def set_canceller_error_db(self, canceller_error_db: float | None) -> None:
        """Change the canceller's true error, even while running. None takes the loop's."""
        self._change(self._design, canceller_error_db)

    def set_seed(self, seed: int | None) -> None:
        """Begin again with this seed's canceller and noise, even while running."""
        seeds = noise_seeds(seed)
        noises = np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, _APART))
        relay = FullDuplexRelay(self._closed(self._design, self._error_db, seeds), noises)
        with self._lock:
            self._seeds, self._relay, self._howled = seeds, relay, False

    def check_replacement(self, old: Design, new: Design) -> None:
        if self._design is old:
            self._check_antennas(new.link)

    def diagnose(self, stretch: Array, position: int) -> str | None:
        return input_checks.not_samples(stretch)

    def process(self, inputs: list[Array], outputs: list[Array]) -> None:
        if self.howls() != self._howled and not self.quiet:
            self._howled = self.howls()
            self.warn(HOWLING if self._howled else "the relay has stopped howling")
        self._relay(inputs, outputs)

    def _change(self, design: Design, error_db: float | None) -> None:
        closed = self._closed(design, error_db, self._seeds)
        with self._lock:
            self._design, self._error_db = design, error_db
            self._relay.change(closed)

    def _closed(
        self, design: Design, error_db: float | None, seeds: np.random.SeedSequence
    ) -> ClosedLoop:
        self._check_antennas(link := as_design(design).link)
        if self._link is not None:
            self._check_antennas(link := as_link(self._link))
        if error_db is not None and link.loop is not None:
            link = link.replace(loop=replace(link.loop, canceller_error_db=error_db))
        return close_loop(design, link, seeds)

    def _check_antennas(self, link: Link) -> None:
        ports = len(self._inputs), len(self._outputs)
        if (link.relay_inputs, link.relay_outputs) != ports:
            raise InputError(
                f"{self.name()} has {ports[0]} inputs and {ports[1]} outputs, which do not fit "
                f"{link!r}"
            )
