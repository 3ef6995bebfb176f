"""Closing the loop. No model knows a radio's flaws, so the loading follows what probes measure."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...frames.format import MARGIN, FrameFormat
from ...model import metrics
from ...model.checks import Array
from ...model.coding import PACKET_BYTES, nominal_rate
from ...model.design import Design
from ...model.link import Link
from ...optimize.api import design as make_design
from ...optimize.bit_loading import NothingToLoad
from ...optimize.goodput import delivery
from ...optimize.measured_loading import load_measured, probe_design
from .network import Network, Probing
from .survey import Survey

# Nothing is sent twice, so the loop aims to lose almost no frame.
MARGIN_DB = 3.0

_GAP_DB = 7  # between an SINR and that at which the capacity is what the loop loads
_PROBES, _PROBE_SYMBOLS = 12, 32  # which measure each SINR to 0.2 dB
_TRIALS, _MOST_LOST = 20, 1  # frames in a new loading, before it is trusted
_RETREATS_DB = (0, 1.5, 3, 6)  # further margins, for loadings that fail their trial
_WORTHWHILE = 1.05  # the gain in goodput for which a loading that works is changed
_DRIFT = 0.75  # of the goodput, either way since the last sounding, that calls for another
_LEVEL_DRIFT_DB = 3  # the same for the received level, which the relay's gain was made for


class Outcome(NamedTuple):
    """One round of the loop."""

    action: str  # kept, loaded or sounded
    design: Design
    sinr: Array  # measured on the probes, (subcarrier, stream)
    level_db: float  # of the probes at the destination
    survey: Survey | None = None


class Unusable(RuntimeError):
    """The sounding or the probes show no loading that works."""


def goodput_design(link: Link, margin_db: float, code: str | None) -> Design:
    """The model's design for goodput, with as much of the margin as the link allows.

    Each antenna has its own budget, since each must keep its own back-off.
    """

    def designed(margin_db: float) -> Design:
        return make_design(link, "goodput", margin_db=margin_db, code=code, per_antenna=True)

    return _within(margin_db, designed)


def trimmed(design: Design) -> Design:
    """The same filters behind the prefix that carries the most bits for each sample.

    Sounded taps have faint tails, which cost less as interference than as prefix.
    """
    link = design.link
    echoes = (np.abs(metrics.impulse_response(link, design.relay)) ** 2).sum(axis=(1, 2))

    def shortened(prefix: int) -> Design:
        timing = int(np.convolve(echoes, np.ones(prefix + 1), "valid").argmax())
        return replace(design, link=link.replace(cp_length=prefix), timing=timing)

    return max([design, *map(shortened, range(link.cp_length - 2, 0, -2))], key=_rate)


def plan(link: Link, margin_db: float, code: str | None) -> Design:
    """`goodput_design` behind the best prefix, unless the link's is fixed."""
    design = goodput_design(link, margin_db, code)
    if link.fixed_prefix:
        return design
    choices = [trimmed(design)]
    if link.relay_interference is not None and link.relay_taps > 1:
        # A notch rings for all of the filter's length, unless it is designed for less.
        with suppress(NothingToLoad):
            tighter = link.replace(cp_length=choices[0].cp_length // 2)
            choices.append(replace(goodput_design(tighter, margin_db, code), fixed_prefix=False))
    return max(choices, key=_rate)


def _payload_bits(design: Design) -> float:
    """In an OFDM symbol."""
    return float(design.bits_per_symbol * nominal_rate(design.code))


def _rate(design: Design) -> float:
    """About what the loop would load, in nats for each sample of a frame's symbols."""
    sinr = design.sinr / 10 ** (_GAP_DB / 10)
    return np.log1p(sinr).sum() / (design.link.symbol_length + MARGIN)


class Adapter:
    """Keeps three running nodes at the loading and code that suit their link.

    Args:
        margin_db: The SINR to keep in hand.
        code: A code or a family; or None for the best that the nodes can run.
        packet_bytes: The length of the packets to load for.
    """

    def __init__(
        self,
        network: Network,
        *,
        margin_db: float = MARGIN_DB,
        code: str | None = None,
        packet_bytes: int = PACKET_BYTES,
    ) -> None:
        self._network, self._choice, self._bytes = network, code, packet_bytes
        self._code = code  # the choice in this round, since nodes may restart between rounds
        self._margin_db, self._retreat_db = margin_db, 0.0
        self._sounded: Outcome | None = None  # the first round since the last sounding
        self._last: Outcome | None = None

    def redesign(
        self, survey: Survey, relay_taps: int, streams: int | None, cp_length: int | None = None
    ) -> Outcome:
        """Design for a sounding, and then load for what that design's probes show.

        A ``cp_length`` fixes the prefix, through later soundings too.
        """
        self._code = self._choice or self._network.best_codes()
        link = survey.link.replace(relay_taps=relay_taps, streams=streams, cp_length=cp_length)
        try:
            planned = plan(link, self._margin_db, self._code)
        except NothingToLoad:  # a fade, which may pass, is no fault of the user's input
            raise Unusable("the sounded link is too weak for any loading: raise a gain") from None
        # A source without a design may hold a file, which would leave at once.
        self._network.load(planned, source=self._network.status("source").get("design") is not None)
        self._last = self._sounded = None
        self._sounded = self._reload(planned)
        return self._sounded._replace(action="sounded", survey=survey)

    def adapt(self) -> Outcome:
        """Probe, and change the loading if that helps. If the link has changed much, sound too."""
        self._code = self._choice or self._network.best_codes()
        design = self._network.design()
        if self._last and not np.array_equal(self._last.design.precoders, design.precoders):
            self._last = self._sounded = None  # someone else has loaded it
        try:
            outcome = self._reload(design)
            if not self._is_stale(outcome, design):
                self._sounded = self._sounded or outcome
                return outcome
        except Unusable:
            pass
        link, prefix = design.link, design.cp_length if design.fixed_prefix else None
        return self.redesign(self._network.sound(), link.relay_taps, link.streams, prefix)

    def _is_stale(self, outcome: Outcome, former: Design) -> bool:
        """Whether the filters were made for a link that is no longer there."""
        bits = _payload_bits(outcome.design)
        if self._sounded is None:
            return bits < _DRIFT * _payload_bits(former)
        moved = abs(outcome.level_db - self._sounded.level_db) > _LEVEL_DRIFT_DB
        return moved or not _DRIFT < bits / _payload_bits(self._sounded.design) < 1 / _DRIFT

    def _reload(self, design: Design) -> Outcome:
        """Measure every stream behind this design's relay, and see to the loading."""
        # A node of an older release hands its design back without the constraints.
        probe = probe_design(replace(design, per_antenna=True))
        probe = replace(probe, modulation="bpsk", code="1/2")
        length = min(_PROBE_SYMBOLS * probe.bits_per_symbol // 16, FrameFormat(probe).max_payload)
        found = self._network.probe(probe, _PROBES, length)
        if found.heard < _PROBES / 4:
            raise Unusable(f"the destination heard {found.heard} of {_PROBES} probes: raise a gain")
        if self._last and self._still_suits(design, probe, found.sinr):
            action, chosen = "kept", design
        else:
            action, chosen = "loaded", self._tried(probe, found)
            self._network.load(chosen)
        self._last = Outcome(action, chosen, found.sinr, 10 * math.log10(found.level))
        return self._last

    def _still_suits(self, design: Design, probe: Design, sinr: Array) -> bool:
        """Whether a loading of ours has two thirds of its margin left, and nothing beats it."""
        assert design.code
        assert design.margin_db is not None
        derated = sinr / 10 ** (design.margin_db / 15)
        lost, goodput = delivery(derated, design.bits, design.code, packet_bytes=self._bytes)
        hoped = _payload_bits(self._loaded(probe, sinr, self._retreat_db))
        return lost < 0.1 and hoped < _WORTHWHILE * goodput / (1 - lost)

    def _tried(self, probe: Design, found: Probing) -> Design:
        """The boldest loading whose frames arrive. An SINR says nothing of bursts of noise."""
        tries = []
        for retreat in _RETREATS_DB:
            chosen = self._loaded(probe, found.sinr, retreat)
            length = min(self._bytes, FrameFormat(chosen).max_payload)
            intact = self._network.probe(chosen, _TRIALS, length).intact
            tries.append((intact * _payload_bits(chosen), retreat, chosen))
            if intact >= _TRIALS - _MOST_LOST:
                tries = tries[-1:]
                break
        goodput, self._retreat_db, chosen = max(tries, key=lambda entry: entry[0])
        if not goodput:
            raise Unusable("no loading brought a frame through: raise a gain")
        return chosen

    def _loaded(self, probe: Design, sinr: Array, retreat_db: float) -> Design:
        def loaded(margin_db: float) -> Design:
            return load_measured(
                probe, sinr, margin_db=margin_db, packet_bytes=self._bytes, code=self._code
            )

        try:
            return _within(min(self._margin_db + retreat_db, 40), loaded)
        except NothingToLoad:
            best = 10 * math.log10(max(sinr.max(), 1e-10))
            raise Unusable(f"the best stream has an SINR of {best:.0f} dB: raise a gain") from None


def _within(margin_db: float, make: Callable[[float], Design]) -> Design:
    """``make`` with this margin, or failing that with half of it, or none."""
    for smaller in (margin_db, margin_db / 2) if margin_db > 0 else ():
        try:
            return make(smaller)
        except NothingToLoad:
            continue
    return make(min(margin_db, 0))
