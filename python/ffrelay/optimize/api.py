"""`design`: one entry to every method."""

from __future__ import annotations  # so that help() prints the short names of types

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.checks import Array, InputError
from ..model.coding import candidates, code_choice
from ..model.constraints import Constraints, as_constraints
from ..model.design import (
    BASELINES,
    METHODS,
    OBJECTIVES,
    Design,
    as_design,
    ber_target,
    margin,
    refitted,
    stream_weights,
)
from ..model.link import Link, as_link
from ..model.modulation import modulation_name
from .alternating import alternate
from .baselines import DFT_RELAYS, no_relay, scalar_af
from .bit_loading import load_best, load_bits
from .blas_threads import single_threaded
from .budgets import spend_budgets
from .goodput import MARGIN_DB, derated, load_for_goodput
from .joint import adopt, search
from .precoding import Solution
from .progress import activity
from .relay_step import solve_exactly
from .sdp import SdpStep


def design(
    link: Link,
    objective: str = "mse",
    method: str = "joint",
    *,
    modulation: str = "qpsk",
    weights: ArrayLike | None = None,
    target_ber: float | None = None,
    code: str | None = None,
    margin_db: float | None = None,
    precoders: ArrayLike | str | None = None,
    per_antenna: bool = False,
    relay_mask: ArrayLike | None = None,
    start: Design | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> Design:
    """Design the precoders, the relay's filter, the equalizers and the timing together.

    The result is within both budgets, and the same for the same arguments. One that takes
    more than a few seconds shows its progress on stderr.

    Args:
        link: The channels, sizes and budgets.
        objective: ``mse``, ``rate``, ``ber``; or ``goodput``, which chooses the filters, each
            stream's modulation and the code for the most delivered bits in 1500-byte packets.
        method: ``joint``; or ``alternating`` or ``sdp``, which are the paper's Algorithm 1 (for
            mse) and Algorithm 2 (for rate) with an exact or a semidefinite relay step. These
            two need the paper's model. The baselines are ``no_relay``, where the source precodes
            for the direct path alone, and ``scalar_af``, a plain gain behind a source that does
            not precode. Their designs have one relay tap, and the prefix that they need.
            Only ``joint`` takes ``precoders``, ``per_antenna`` and ``relay_mask``.
        modulation: bpsk, qpsk, 16qam, 64qam or 256qam.
        weights: Of each stream's MSE, shape (S,) or (N, S).
        target_ber: Choose each stream's modulation to meet this BER. Best with ``rate``.
        code: "1/2", "2/3", "3/4" or "5/6" for the convolutional code; "ldpc-1/2" and so on for
            LDPC; or None for no code. ``goodput`` also finds the best rate of "ldpc", or of
            "convolutional", which None then stands for.
        margin_db: For ``goodput``, the SINR to keep in hand on every stream; by default 1.5 dB.
        precoders: ``"none"`` for a source that does not precode, V_n = c I; or an array
            (N, N_t, S) to keep. Loading then only switches off the streams that get no bits.
        per_antenna: Give each antenna of a node at most an equal share of its budget.
        relay_mask: Booleans (M_t, M_r) or (L_r, M_t, M_r). Taps where it is False stay zero.
            It may also be ``"diagonal"``, or a row for each output, as in ``"110,011"``.
        start: For ``joint``, an earlier design to improve on. Its filter may be shorter.
        tolerance: Stop when an iteration changes the objective by less than this fraction.
        max_iterations: Stop after this many in any case.
    """
    link = as_link(link)
    check_choices(objective, method)
    modulation = modulation_name(modulation)
    if weights is not None and objective != "mse":
        raise InputError(f"weights apply to objective mse, not {objective}")
    theta = stream_weights(link, np.ones(link.streams) if weights is None else weights)
    check_loading(objective, target_ber, margin_db)
    code = code_choice(code, objective)
    margin_db = MARGIN_DB if margin_db is None else margin_db
    constraints = as_constraints(link, precoders, per_antenna, relay_mask)
    check_constraints(constraints, method)
    if start is not None:
        _check_start(link, method, as_design(start))
    stopping: dict[str, Any] = {}
    if tolerance is not None:
        stopping["tolerance"] = checks.positive("tolerance", tolerance, or_zero=True)
    if max_iterations is not None:
        stopping["max_iterations"] = checks.whole_number("max_iterations", max_iterations)

    settings: dict[str, Any] = {
        "fixed_prefix": link.fixed_prefix,
        "modulation": modulation,
        "code": code and candidates(code)[0],  # until objective goodput has chosen
        "objective": objective,
        "method": method,
        "weights": None if weights is None else theta,
    }

    with single_threaded(), activity("designing"):
        if method in BASELINES:
            loading = (target_ber, margin_db if objective == "goodput" else None, code)
            if method == "scalar_af":
                return scalar_af(link, *loading, **settings)
            return no_relay(link, *loading, stopping, **settings)
        if objective == "goodput":
            weaker = derated(link, margin_db)
            solution = _search_weaker(link, weaker, theta, constraints, start=start, **stopping)
        elif method == "joint":
            solution = search(
                link, objective, theta, modulation, start, constraints=constraints, **stopping
            )
        else:
            coefficients = link.relay_taps * link.relay_inputs * link.relay_outputs
            step = SdpStep(coefficients) if method == "sdp" else solve_exactly
            solution = alternate(link, theta if objective == "mse" else None, step, **stopping)
        result = Design(
            link,
            solution.relay,
            solution.precoders,
            timing=solution.timing,
            fixed_precoders=constraints.precoders is not None,
            per_antenna=constraints.per_antenna,
            relay_mask=constraints.relay_mask,
            trace=np.array(solution.trace),
            converged=solution.converged,
            **settings,
        )
        if objective == "goodput":
            return load_for_goodput(result, margin_db, code, start and _loaded_as(start, result))
        if target_ber is None:
            return result
        if start is None:
            return load_bits(result, target_ber)
        earlier = refitted(result, **adopt(link, start, constraints)._asdict())
        return load_best([result, earlier], start.loading, target_ber)


def check_choices(objective: str, method: str) -> None:
    """Refuse an unknown objective or method, or a pair that does not exist."""
    checks.one_of("objective", objective, OBJECTIVES)
    if isinstance(method, str) and method in DFT_RELAYS:
        raise InputError(f"method {method} has no design, only a rate: see ffrelay.sum_rate")
    checks.one_of("method", method, METHODS)
    if objective in ("ber", "goodput") and method in ("alternating", "sdp"):
        raise InputError(
            f"method {method} is Algorithm 1 (mse) or 2 (rate): "
            f"objective {objective} needs method joint"
        )


def check_constraints(constraints: Constraints, method: str) -> None:
    """Refuse constraints that this method cannot keep to."""
    if constraints.names and method != "joint":
        raise InputError(
            f"method {method} cannot keep to {' or '.join(constraints.names)}: use method joint"
        )


def check_loading(objective: str, target_ber: float | None, margin_db: float | None) -> None:
    """Refuse a target or a margin that is out of range, or that ``objective`` has no use for."""
    if target_ber is not None:
        ber_target(target_ber)
        if objective == "goodput":
            raise InputError("objective goodput chooses its own loading: give no target BER")
    if margin_db is not None:
        margin(margin_db)
        if objective != "goodput":
            raise InputError(f"a margin applies to objective goodput, not {objective}")


def _search_weaker(
    link: Link, weaker: Link, weights: Array, constraints: Constraints, **options: Any
) -> Solution:
    """The best rate's filters on a ``weaker`` link, spending the same shares of these budgets."""
    fixed, scaled = constraints.precoders, constraints
    if fixed is not None:
        scaled = constraints._replace(
            precoders=fixed * np.sqrt(weaker.source_power / link.source_power)
        )
    solution = search(weaker, "rate", weights, constraints=scaled, **options)
    relay, precoders = solution.relay, solution.precoders
    source_share = constraints.source_need(precoders) / weaker.source_power
    relay_share = constraints.relay_need(weaker, relay, precoders) / weaker.relay_power
    relay, precoders = spend_budgets(
        link, relay, precoders if fixed is None else fixed, source_share, relay_share, constraints
    )
    return solution._replace(relay=relay, precoders=precoders)


def _loaded_as(start: Design, result: Design) -> Design | None:
    """``result`` with the filters and bits of ``start``, if they send anything on its link."""
    relay, precoders, timing = adopt(result.link, start, result.constraints)
    loading = start.bits * precoders.any(axis=1)
    if not (relay.any() and loading.any()):
        return None
    precoders = precoders * (loading > 0)[:, None, :]
    return refitted(result, relay=relay, precoders=precoders, timing=timing, loading=loading)


def _check_start(link: Link, method: str, start: Design) -> None:
    if method != "joint":
        raise InputError(f"only method joint starts from an earlier design, not {method}")
    wanted = (link.subcarriers, link.source_antennas, link.streams)
    ports = (link.relay_outputs, link.relay_inputs)
    if start.precoders.shape != wanted or start.relay.shape[1:] != ports:
        raise InputError(
            f"the start design has other antennas, subcarriers or streams: {start.link!r} "
            f"against {link!r}"
        )
    if len(start.relay) > link.relay_taps:
        raise InputError(
            f"the start design has {len(start.relay)} relay taps, more than {link.relay_taps}"
        )
