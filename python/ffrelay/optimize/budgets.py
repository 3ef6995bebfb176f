"""Scaling filters onto their budgets. Each node gets one gain, so every constraint is kept."""

import numpy as np
from scipy.optimize import brentq

from ..model import metrics
from ..model.checks import Array
from ..model.constraints import ROUNDING, UNCONSTRAINED, Constraints
from ..model.link import Link
from ..model.loop import Runaway

_MARGIN = 1 - ROUNDING


def paths_add(link: Link) -> bool:
    """Whether a direct and a relayed path add in the air. More power may then make them cancel."""
    return link.sd is not None and link.duplex == "full"


def full_power_is_best(link: Link) -> bool:
    """Whether filters can only gain by being scaled up to the budgets."""
    return link.loop is None and not paths_add(link)


def spend_budgets(
    link: Link,
    relay: Array,
    precoders: Array,
    source_share: float = 1,
    relay_share: float = 1,
    constraints: Constraints = UNCONSTRAINED,
) -> tuple[Array, Array]:
    """Scale the precoders, unless they are fixed, and then the relay onto these shares."""
    precoders = _scale_source(precoders, source_share, link, constraints)
    return _scale_relay(relay, precoders, relay_share, link, constraints), precoders


def fit_budgets(
    link: Link, relay: Array, precoders: Array, constraints: Constraints = UNCONSTRAINED
) -> tuple[Array, Array]:
    """Bring filters within their budgets, and up to them where `full_power_is_best`."""
    if full_power_is_best(link):
        return spend_budgets(link, relay, precoders, constraints=constraints)
    if constraints.source_need(precoders) > link.source_power:
        precoders = _scale_source(precoders, 1, link, constraints)
    if _relay_need(link, relay, precoders, constraints) > link.relay_power:
        relay = _scale_relay(relay, precoders, 1, link, constraints)
    return relay, precoders


def fill_source(
    link: Link, relay: Array, precoders: Array, constraints: Constraints = UNCONSTRAINED
) -> Array:
    """Scale the precoders until any budget is spent. With the relay's taps fixed, more helps."""
    if constraints.precoders is not None:
        return precoders
    powers, budgets = stream_powers(link, relay, precoders, constraints)
    return precoders * np.sqrt(_MARGIN / (powers.sum(axis=(1, 2)) / budgets).max())


def stream_powers(
    link: Link, relay: Array, precoders: Array, constraints: Constraints
) -> tuple[Array, Array]:
    """What each stream takes of each budget, (budget, N, S), and what there is for all, (budget,).

    The source's budgets come first. Of the relay's, the power of its forwarded noise is taken off.
    """
    powers, budgets = [], []
    for antennas in (groups := constraints.groups(link.source_antennas)):
        powers.append((np.abs(precoders[:, antennas]) ** 2).sum(axis=1))
        budgets.append(link.source_power / len(groups))
    for antennas in (groups := constraints.groups(link.relay_outputs)):
        signal, noise = metrics.relay_power_terms(link, relay, precoders, antennas)
        powers.append(signal)
        budgets.append(max(link.relay_power / len(groups) - noise, ROUNDING * link.relay_power))
    return np.array(powers), np.array(budgets)


def _relay_need(link: Link, relay: Array, precoders: Array, constraints: Constraints) -> float:
    try:
        return constraints.relay_need(link, relay, precoders)
    except Runaway:
        return np.inf


def _scale_source(precoders: Array, share: float, link: Link, constraints: Constraints) -> Array:
    if constraints.precoders is not None or not precoders.any():
        return precoders
    budget = _MARGIN * share * link.source_power
    return precoders * np.sqrt(budget / constraints.source_need(precoders))


def _scale_relay(
    relay: Array, precoders: Array, share: float, link: Link, constraints: Constraints
) -> Array:
    if not relay.any():
        return relay
    budget = _MARGIN * share * link.relay_power
    if link.loop is None:
        return relay * np.sqrt(budget / constraints.relay_need(link, relay, precoders))

    # The loop's noise makes the power grow faster than the gain, so the gain is searched for.
    def room(loss: float) -> float:
        """The budget over the power, less 1, with the taps' power divided by ``loss``."""
        return budget / _relay_need(link, relay / np.sqrt(loss), precoders, constraints) - 1

    loss = constraints.relay_need(link.replace(loop=None), relay, precoders) / budget
    low, high = loss / 2, 2 * loss
    while room(high) < 0:
        low, high = high, 16 * high
    loss, step = brentq(room, low, high, xtol=1e-300, rtol=ROUNDING), ROUNDING
    while room(loss) < 0:  # close to a runaway, the root's last digits matter
        loss, step = loss * (1 + step), 4 * step
    return relay / np.sqrt(loss)
