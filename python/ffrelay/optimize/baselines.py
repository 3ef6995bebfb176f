"""What a relay paper compares with: no relay, the textbook repeater, and decode-and-forward."""

from typing import Any

import numpy as np

from ..model.checks import Array, InputError
from ..model.constraints import equal_power
from ..model.design import Design, refitted
from ..model.link import Link
from .bit_loading import NothingToLoad, load_at_fixed_powers, load_bits
from .budgets import fill_source, spend_budgets
from .goodput import choose, derated, load_for_goodput
from .joint import search
from .power_allocation import water_filling
from .precoding import Solution, eigenmodes

DFT_RELAYS = ("ofdm_relay", "decode_forward")  # they run their own DFT, and so have no `Design`

_FAINT = 1e-6  # the amplitude, against the noise, of the relay in a `_single_hop`


def scalar_af(
    link: Link,
    target_ber: float | None,
    margin_db: float | None,
    codes: str | None,
    **settings: Any,
) -> Design:
    """The textbook repeater: R = g I and V_n = c I, each on its budget.

    Only the receiver knows the channel. It picks its best timing, and with a ``target_ber`` or a
    ``margin_db`` each stream's modulation too, which changes no power; and with a margin, one of
    the ``codes``. ``settings`` are the `Design`'s. Where the antennas differ in number, I joins the
    first of each side.
    """
    check_baseline(link, "scalar_af")
    link = link.replace(relay_taps=1)
    relay = np.eye(link.relay_outputs, link.relay_inputs)[None]
    filters = spend_budgets(link, relay, equal_power(link))
    timed = (Design(link, *filters, timing=timing, **settings) for timing in link.timings)
    design = max(timed, key=lambda each: each.sum_rate)
    if margin_db is not None:
        return _choose_for_goodput(design, margin_db, codes)
    return design if target_ber is None else load_at_fixed_powers(design, target_ber)


def no_relay(
    link: Link,
    target_ber: float | None,
    margin_db: float | None,
    codes: str | None,
    stopping: dict[str, Any],
    **settings: Any,
) -> Design:
    """The source alone, precoding for the direct path D within its own budget.

    The relay's one tap is zero. The prefix covers D and no more, unless the link fixes it. The
    source needs no second slot and meets no loop, so the design's link has neither. Without D
    nothing arrives, and the rate is 0.
    """
    streams = min(link.streams, link.destination_antennas)
    link = link.replace(relay_taps=1, loop=None, duplex="full", streams=streams)
    silent = np.zeros((1, link.relay_outputs, link.relay_inputs))
    if link.sd is None:
        if target_ber is not None or margin_db is not None:
            raise NothingToLoad("method no_relay has no bits to load: the link has no direct path")
        link = link.replace(cp_length=link.cp_length if link.fixed_prefix else 0)
        filters = spend_budgets(link, silent, equal_power(link))
        return Design(link, *filters, timing=link.timings[0], **settings)

    reached = np.flatnonzero(link.sd.any(axis=(1, 2)))
    first, last = int(reached[0]), int(reached[-1])
    hop = _single_hop(
        link,
        link.sd[first : last + 1],
        link.source_power,
        link.destination_noise,
        link.destination_interference,
    )
    design = _precode(hop, margin_db, codes, stopping, settings)
    design = refitted(design, relay=np.zeros_like(design.relay))
    design = refitted(design, precoders=fill_source(hop, design.relay, design.precoders))
    if target_ber is not None:
        design = load_bits(design, target_ber)
    link = link.replace(cp_length=hop.cp_length)
    return refitted(design, link=link, relay=silent, timing=design.timing + first)


def decode_forward_rate(link: Link) -> float:
    """The lesser of the two hops' water-filling rates, in bits per OFDM symbol.

    The relay has P_r N / (N + L_g - 1) for a symbol, and each hop suffers the interference at its
    receiver. The direct path is not used, so this is no bound.
    """
    check_baseline(link, "decode_forward")
    relay_power = link.relay_power * link.subcarriers / link.relay_window
    hops = (
        (link.sr, link.source_power, link.relay_noise, link.relay_interference),
        (link.rd, relay_power, link.destination_noise, link.destination_interference),
    )
    return min(_water_filled(_single_hop(link, *hop)).trace[-1] for hop in hops)


def dft_relay_samples(link: Link) -> int:
    """The samples that a symbol takes, in all its slots, if the relay runs its own DFT.

    The prefix then need only cover the longer hop. One that the link fixes is kept.
    """
    prefix = link.cp_length if link.fixed_prefix else _hop_prefix(link)
    return link.slots * (link.subcarriers + prefix)


def check_baseline(link: Link, method: str) -> None:
    """Refuse a link that the baseline ``method`` does not cover."""
    if link.loop is not None and method != "no_relay":
        raise InputError(f"method {method} does not cover a link with a loop: use method joint")
    if method == "decode_forward" and link.cp_length < _hop_prefix(link):
        raise InputError(
            f"method decode_forward does not cover a short prefix: each hop needs one of "
            f"{_hop_prefix(link)} samples, and this link has {link.cp_length}"
        )


def _hop_prefix(link: Link) -> int:
    return max(len(link.sr), len(link.rd)) - 1


def _single_hop(
    link: Link, taps: Array, power: float, noise: float, interference: Array | None
) -> Link:
    """A link whose direct path is ``taps``, beside a relay that is too faint to matter.

    That lets the joint search design for one hop. The hop carries as many streams as its antennas
    allow, unless ``link`` has fewer than its own would.
    """
    receivers, senders = taps.shape[1:]
    limited = link.streams < link.replace(streams=None).streams
    return Link(
        sr=np.ones((1, 1, senders)),
        rd=np.full((1, receivers, 1), _FAINT),
        subcarriers=link.subcarriers,
        streams=min(link.streams, senders, receivers) if limited else None,
        relay_taps=1,
        source_power=power,
        relay_power=noise,
        relay_noise=power,
        destination_noise=noise,
        unused=link.unused,
        cp_length=link.cp_length if link.fixed_prefix else None,
        sd=taps,
        destination_interference=interference,
    )


def _water_filled(hop: Link) -> Solution:
    """The precoders with the greatest rate on a `_single_hop` that its prefix covers."""
    silent = np.zeros((1, 1, 1))
    directions, gains, _ = eigenmodes(hop, silent)
    powers = water_filling(gains, hop.source_power)
    rate = float(np.log1p(gains * powers).sum() / np.log(2))
    return Solution(silent, directions * np.sqrt(powers)[:, None, :], [rate], converged=True)


def _precode(
    hop: Link,
    margin_db: float | None,
    codes: str | None,
    stopping: dict[str, Any],
    settings: dict[str, Any],
) -> Design:
    """Design for a `_single_hop`: by water-filling where that is exact, or else by the search."""
    objective, weights = settings["objective"], settings["weights"]
    theta = np.ones((hop.subcarriers, hop.streams)) if weights is None else weights
    if margin_db is not None:
        found = search(derated(hop, margin_db), "rate", theta, **stopping)
    elif objective == "rate" and hop.cp_length >= hop.response_length - 1:
        found = _water_filled(hop)
    else:
        found = search(hop, objective, theta, settings["modulation"], **stopping)
    design = Design(
        hop,
        *spend_budgets(hop, found.relay, found.precoders),
        timing=found.timing,
        trace=np.array(found.trace),
        converged=found.converged,
        **settings,
    )
    return design if margin_db is None else load_for_goodput(design, margin_db, codes)


def _choose_for_goodput(design: Design, margin_db: float, codes: str | None) -> Design:
    """The loading and code with the most goodput at the powers that the streams have."""
    loading, _ = choose(design.sinr, margin_db=margin_db, code=codes)
    thinned = _loaded(design, loading)
    loading, code = choose(thinned.sinr, margin_db=margin_db, code=codes)
    return refitted(_loaded(design, loading), code=code, margin_db=margin_db)


def _loaded(design: Design, loading: Array) -> Design:
    return refitted(design, loading=loading, precoders=design.precoders * (loading > 0)[:, None, :])
