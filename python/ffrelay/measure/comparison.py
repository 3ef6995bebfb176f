"""The ways to run one link, side by side."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..model.checks import InputError
from ..model.coding import is_ldpc
from ..model.constraints import UNCONSTRAINED, Constraints, as_constraints
from ..model.design import Design
from ..model.link import Link
from ..optimize.api import design
from ..optimize.baselines import DFT_RELAYS, check_baseline, dft_relay_samples
from ..optimize.bit_loading import NothingToLoad
from ..optimize.ofdm_relay import ofdm_relay_mse
from ..optimize.rates import sum_rate
from .delivery import predict_delivery
from .plot_style import METHOD_STYLES


class Contender(NamedTuple):
    """A method's least MSE and greatest rate, each from a design of its own.

    It has neither on a link that it does not cover. ``name`` is for programs, and stays as it is
    from one release to the next. ``label`` is for people.
    """

    name: str
    label: str
    method: str
    sum_mse: float | None = None
    sum_rate: float | None = None
    rate_per_sample: float | None = None  # with the method's own prefix charged
    goodput: float | None = None
    design: Design | None = None  # the one for MSE; a relay that runs its own DFT has none


def compare(
    link: Link,
    modulation: str = "qpsk",
    margin_db: float | None = None,
    constraints: Constraints = UNCONSTRAINED,
    codes: str | None = None,
) -> list[Contender]:
    """Every method, from no relay to decode-and-forward.

    Given a margin, those that can design for goodput do that too, with the best of the
    family ``codes``. Only the joint search covers ``constraints``.
    """
    taps = f"{link.relay_taps} tap{'s' * (link.relay_taps > 1)}"

    def baseline(method: str) -> Contender:
        return Contender(METHOD_STYLES[method].name, METHOD_STYLES[method].name, method)

    entries = [
        (baseline("no_relay"), link),
        (baseline("scalar_af"), link),
        (Contender("AF", "Optimised AF", "joint"), link.replace(relay_taps=1)),
        (Contender("FF, Algorithm 1/2", f"FF, Algorithm 1/2, {taps}", "alternating"), link),
        (Contender("FF, joint", f"FF, joint, {taps}", "joint"), link),
        (baseline("ofdm_relay"), link),
        (baseline("decode_forward"), link),
    ]
    return [
        _scored(contender, its_link, modulation, margin_db, constraints, codes)
        if _covers(contender.method, its_link, constraints)
        else contender
        for contender, its_link in entries
    ]


def compare_with(given: Design) -> list[Contender]:
    """`compare` on a design's link, with its modulation, margin, constraints and kind of code."""
    link = given.link
    if given.method == "no_relay" and not given.fixed_prefix:  # its prefix would fit no relay
        link = link.replace(cp_length=None)
    codes = "ldpc" if is_ldpc(given.code) else None
    return compare(link, given.modulation, given.margin_db, _before_loading(given), codes)


def _before_loading(given: Design) -> Constraints:
    """Its constraints. A source that does not precode gets back the streams that had no bits."""
    if given.fixed_precoders and given.loading is not None:
        plain = as_constraints(given.link, "none", given.per_antenna, given.relay_mask)
        sent = np.asarray(plain.precoders) * (given.loading > 0)[:, None, :]
        if np.allclose(sent, given.precoders, atol=0):
            return plain
    return given.constraints


def _covers(method: str, link: Link, constraints: Constraints) -> bool:
    if constraints.names:
        return method == "joint"
    if method in ("alternating", "ofdm_relay"):
        return not link.extensions
    if method != "joint":
        try:
            check_baseline(link, method)
        except InputError:
            return False
    return True


def _scored(
    contender: Contender,
    link: Link,
    modulation: str,
    margin_db: float | None,
    constraints: Constraints,
    codes: str | None,
) -> Contender:
    method = contender.method
    if method in DFT_RELAYS:
        rate = sum_rate(link, method)
        return contender._replace(
            sum_mse=ofdm_relay_mse(link) if method == "ofdm_relay" else None,
            sum_rate=rate,
            rate_per_sample=rate / dft_relay_samples(link),
        )
    if (mask := constraints.relay_mask) is not None and len(mask) != link.relay_taps:
        one_tap = np.asarray(mask.any(axis=0))  # for AF
        constraints = constraints._replace(relay_mask=one_tap)
    designed = partial(design, link, method=method, **constraints._asdict())
    for_mse = designed(objective="mse", modulation=modulation)
    for_rate = designed(objective="rate")
    goodput = None
    if margin_db is not None and method != "alternating":
        try:
            for_goodput = designed(objective="goodput", margin_db=margin_db, code=codes)
            goodput = predict_delivery(for_goodput).goodput
        except NothingToLoad:
            goodput = 0.0
    return contender._replace(
        sum_mse=for_mse.sum_mse,
        sum_rate=for_rate.sum_rate,
        rate_per_sample=for_rate.rate_per_sample,
        goodput=goodput,
        design=for_mse,
    )
