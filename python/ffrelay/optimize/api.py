"""`design`: one entry to every method."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..model import checks
from ..model.checks import InputError
from ..model.design import METHODS, OBJECTIVES, Design, as_design, ber_target, stream_weights
from ..model.link import Link, as_link
from ..model.modulation import modulation_name
from .alternating import alternate
from .joint import adopt, search
from .loading import load_best, load_bits
from .progress import activity
from .relay_step import solve_exactly
from .sdp import SdpStep
from .threads import single_threaded


def design(
    link: Link,
    objective: str = "mse",
    method: str = "joint",
    *,
    modulation: str = "qpsk",
    weights: ArrayLike | None = None,
    target_ber: float | None = None,
    start: Design | None = None,
    tolerance: float | None = None,
    max_iterations: int | None = None,
) -> Design:
    """Design the precoders, the relay's filter and the equalizers together.

    The result is within both budgets, and the same for the same arguments. One that takes
    more than a few seconds shows its progress on stderr.

    Args:
        link: The channels, sizes and budgets.
        objective: ``mse``, ``rate`` or ``ber``.
        method: ``joint``; or ``alternating`` or ``sdp``, which are the paper's Algorithm 1 (for
            mse) and Algorithm 2 (for rate) with an exact or a semidefinite relay step.
        modulation: bpsk, qpsk, 16qam, 64qam or 256qam.
        weights: Of each stream's MSE, shape (S,) or (N, S).
        target_ber: Choose each stream's modulation to meet this BER. Best with ``rate``.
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
    if target_ber is not None:
        ber_target(target_ber)
    if start is not None:
        _check_start(link, method, as_design(start))
    stopping: dict[str, Any] = {}
    if tolerance is not None:
        stopping["tolerance"] = checks.positive("tolerance", tolerance, or_zero=True)
    if max_iterations is not None:
        stopping["max_iterations"] = checks.whole_number("max_iterations", max_iterations)

    with single_threaded(), activity("designing"):
        if method == "joint":
            solution = search(link, objective, theta, modulation, start, **stopping)
        else:
            coefficients = link.relay_taps * link.relay_inputs * link.relay_outputs
            step = SdpStep(coefficients) if method == "sdp" else solve_exactly
            solution = alternate(link, theta if objective == "mse" else None, step, **stopping)
        result = Design(
            link,
            solution.relay,
            solution.precoders,
            modulation=modulation,
            objective=objective,
            method=method,
            weights=None if weights is None else theta,
            trace=np.array(solution.trace),
            converged=solution.converged,
        )
        if target_ber is None:
            return result
        if start is None:
            return load_bits(result, target_ber)
        relay, precoders = adopt(link, start)
        earlier = replace(result, relay=relay, precoders=precoders)
        return load_best([result, earlier], start.loading, target_ber)


def check_choices(objective: str, method: str) -> None:
    """Refuse an unknown objective or method, or a pair that does not exist."""
    checks.one_of("objective", objective, OBJECTIVES)
    checks.one_of("method", method, METHODS)
    if objective == "ber" and method != "joint":
        raise InputError(
            f"method {method} is Algorithm 1 (mse) or 2 (rate): objective ber needs method joint"
        )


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
