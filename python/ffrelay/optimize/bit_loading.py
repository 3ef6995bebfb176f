"""Bit loading: the most bits that a design's eigenmodes carry at a target BER."""

from contextlib import suppress

import numpy as np
from scipy.optimize import brentq

from ..model import metrics
from ..model.ber import awgn_ber
from ..model.checks import Array, InputError
from ..model.design import Design, refitted
from ..model.modulation import BITS
from .precoding import fill_source, fit_budgets, separate_streams

# Aiming a little low costs under 0.1 dB, and lets a run of finite length show the target met.
AIM = 0.9
SIZES = np.array([0, *BITS.values()])  # the bits that a stream may carry
_MARGINS_DB, _RESOLUTION_DB = (-12.0, 36.0), 0.05
_BALANCING_PASSES = 20


class NothingToLoad(InputError):
    """No stream can carry even one bit at the target BER."""


def required_snr(bits: int, ber: float) -> float:
    """The symbol SNR at which a constellation has this BER in Gaussian noise."""
    return float(brentq(lambda snr: awgn_ber(snr, bits) - ber, 0, 1e5, rtol=1e-12))


def load_bits(design: Design, target_ber: float) -> Design:
    """Give each subcarrier's streams a modulation, or none, and just the power that it needs.

    The relay's filter and the streams' directions stay. The loading is greedy: the stream that
    needs the least extra power for each extra bit moves to its next constellation, until a budget
    runs out. Every loaded stream then meets the target on its own.
    """
    link, relay = design.link, design.relay
    modes = refitted(
        design, precoders=separate_streams(link, relay, design.precoders, design.timing)
    )
    needs = np.array([0, *(required_snr(bits, AIM * target_ber) for bits in BITS.values())])
    if any(link.overhang(design.timing)):
        levels, precoders = _load_leaking(modes, needs)
    else:
        levels, precoders = _load(modes, needs)
    if not levels.any():
        raise NothingToLoad(
            f"no stream reaches a BER of {target_ber:g}, even with BPSK: "
            "raise the powers or the target"
        )
    relay, precoders = fit_budgets(link, relay, fill_source(link, relay, precoders))
    return refitted(
        design, relay=relay, precoders=precoders, loading=SIZES[levels], target_ber=target_ber
    )


def load_best(designs: list[Design], loading: Array | None, target_ber: float) -> Design:
    """The most bits among `load_bits` of each design, and the last one with its own ``loading``.

    A better rate does not always round to more bits, so an earlier design must compete here too.
    """
    choices = []
    if loading is not None and not loading[designs[-1].link.unused].any():
        kept = refitted(designs[-1], loading=loading, target_ber=target_ber)
        choices += [kept] if (kept.errors <= AIM * target_ber * kept.bits).all() else []
    for design in designs:
        with suppress(NothingToLoad):
            choices.append(load_bits(design, target_ber))
    choices = choices or [load_bits(designs[0], target_ber)]
    return max(choices, key=lambda design: (design.bits_per_symbol, design.sum_rate))


def _load(modes: Design, needs: Array) -> tuple[Array, Array]:
    """Each stream's index in `SIZES`, (N, S), and its precoder, if SNR is linear in power."""
    link, snr = modes.link, modes.sinr
    live = snr > 1e-9
    relay_signal, relay_noise = metrics.relay_power_terms(link, modes.relay, modes.precoders)
    powers = np.array([(np.abs(modes.precoders) ** 2).sum(axis=1), relay_signal])
    budgets = np.array([link.source_power, link.relay_power - relay_noise])
    levels = np.zeros(snr.shape, int)
    levels[live] = _greedy_levels(powers[:, live] / snr[live], needs, budgets)
    return levels, modes.precoders * np.sqrt(needs[levels] / np.where(live, snr, 1))[:, None, :]


def _load_leaking(modes: Design, needs: Array) -> tuple[Array, Array]:
    """`_load` where each stream's power is also the others' noise.

    It loads as if the SNRs in ``needs`` were higher by a margin, and then balances the powers. A
    bisection finds the least margin at which every stream still gets its SNR.
    """
    best = np.zeros(modes.sinr.shape, int), modes.precoders
    low, high = _MARGINS_DB
    while high - low > _RESOLUTION_DB:
        middle = (low + high) / 2
        levels, precoders = _load(modes, needs * 10 ** (middle / 10))
        if not levels.any():
            high = middle
        elif (balanced := _balanced(modes, precoders, needs[levels])) is None:
            low = middle
        else:
            high, best = middle, (levels, balanced)
    return best


def _balanced(design: Design, precoders: Array, needs: Array) -> Array | None:
    """Move power to the streams that lack it, until all have their ``needs``; or else give up."""
    loaded = needs > 0
    for _ in range(_BALANCING_PASSES):
        precoders = fill_source(design.link, design.relay, precoders)
        sinr = refitted(design, precoders=precoders).sinr
        lack = np.divide(needs, sinr, out=np.zeros_like(needs), where=loaded)
        if lack.max() <= 1:
            return precoders
        if lack[loaded].min() > 1:
            break
        precoders = precoders * np.sqrt(lack)[:, None, :]
    return None


def _greedy_levels(unit_costs: Array, needs: Array, budgets: Array) -> Array:
    """Each stream's index in `SIZES`, given the power of each node for unit SNR, (2, stream).

    The greedy order goes by a weighted sum of the two powers, and the best of 11 weights is kept.
    """
    streams, steps = unit_costs.shape[1], len(needs) - 1
    costs = unit_costs[..., None] * np.diff(needs)
    per_bit = np.maximum.accumulate(np.diff(needs) / np.diff(SIZES))
    best: Array = np.zeros(streams, int)
    for blend in np.linspace(0, 1, 11):
        price = np.array([blend, 1 - blend]) / np.maximum(budgets, 1e-300) @ unit_costs
        order = np.argsort(np.outer(price, per_bit).ravel(), kind="stable")
        spent = np.cumsum(costs.reshape(2, -1)[:, order], axis=1)
        taken = order[(spent <= budgets[:, None]).all(axis=0)]
        levels = np.bincount(taken // steps, minlength=streams)
        if SIZES[levels].sum() > SIZES[best].sum():
            best = levels
    return best
