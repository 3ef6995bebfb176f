"""Bit loading: the most bits that a design's eigenmodes carry at a target BER."""

from contextlib import suppress

import numpy as np
from scipy.optimize import brentq

from ..model.ber import awgn_ber
from ..model.checks import Array, InputError
from ..model.design import Design, refitted
from ..model.modulation import BITS
from .budgets import fill_source, fit_budgets, stream_powers
from .precoding import separate_streams

# Aiming a little low costs under 0.1 dB, and lets a run of finite length show the target met.
AIM = 0.9
SIZES = np.array([0, *BITS.values()])  # the bits that a stream may carry
_MARGINS_DB, _RESOLUTION_DB = (-12.0, 36.0), 0.05
_BALANCING_PASSES = 20
_WEIGHTING_PASSES = 60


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

    Fixed precoders keep their powers too, and only the streams without bits are switched off.
    """
    link, relay, constraints = design.link, design.relay, design.constraints
    if design.fixed_precoders:
        # The relay can spend on the other streams what it saves on those that are switched off.
        sent = load_at_fixed_powers(design, target_ber).precoders
        relay, _ = fit_budgets(link, relay, sent, constraints)
        return load_at_fixed_powers(refitted(design, relay=relay, precoders=sent), target_ber)
    modes = refitted(
        design, precoders=separate_streams(link, relay, design.precoders, design.timing)
    )
    if any(link.overhang(design.timing)) or link.loop is not None:
        levels, precoders = _load_coupled(modes, _needs(target_ber))
    else:
        levels, precoders = _load(modes, _needs(target_ber))
    if not levels.any():
        raise _nothing(target_ber)
    precoders = fill_source(link, relay, precoders, constraints)
    relay, precoders = fit_budgets(link, relay, precoders, constraints)
    return refitted(
        design, relay=relay, precoders=precoders, loading=SIZES[levels], target_ber=target_ber
    )


def load_at_fixed_powers(design: Design, target_ber: float) -> Design:
    """Give each stream the largest constellation that meets the target, or else switch it off."""
    needs, ceiling = _needs(target_ber), np.full(design.sinr.shape, len(SIZES) - 1)
    while design.precoders.any():
        levels = np.minimum(np.searchsorted(needs[1:], design.sinr, "right"), ceiling)
        if (idle := (levels == 0) & design.precoders.any(axis=1)).any():
            # Only a subcarrier's weakest stream goes at a time, since that may save its others.
            weakest = np.where(idle, design.sinr, np.inf).argmin(axis=1, keepdims=True)
            kept = ~idle | (np.arange(design.link.streams) != weakest)
            design = refitted(design, precoders=design.precoders * kept[:, None, :])
            continue
        loaded = refitted(design, loading=SIZES[levels], target_ber=target_ber)
        # The other streams are not the Gaussian noise that an SINR takes them for.
        if not (missed := loaded.errors > target_ber * loaded.bits).any():
            return loaded
        ceiling[missed] = levels[missed] - 1
    raise _nothing(target_ber)


def load_best(designs: list[Design], loading: Array | None, target_ber: float) -> Design:
    """The most bits among `load_bits` of each design, and the last one with its own ``loading``.

    A better rate does not always round to more bits, so an earlier design must compete here too.
    """
    choices = []
    if loading is not None and not loading[designs[-1].link.unused].any():
        sent = designs[-1].precoders * (loading > 0)[:, None, :]
        kept = refitted(designs[-1], precoders=sent, loading=loading, target_ber=target_ber)
        choices += [kept] if (kept.errors <= AIM * target_ber * kept.bits).all() else []
    for design in designs:
        with suppress(NothingToLoad):
            choices.append(load_bits(design, target_ber))
    choices = choices or [load_bits(designs[0], target_ber)]
    return max(choices, key=lambda design: (design.bits_per_symbol, design.sum_rate))


def _needs(target_ber: float) -> Array:
    """The SNR that each of `SIZES` needs."""
    return np.array([0, *(required_snr(bits, AIM * target_ber) for bits in BITS.values())])


def _nothing(target_ber: float) -> NothingToLoad:
    return NothingToLoad(
        f"no stream reaches a BER of {target_ber:g}, even with BPSK: raise the powers or the target"
    )


def _load(modes: Design, needs: Array) -> tuple[Array, Array]:
    """Each stream's index in `SIZES`, (N, S), and its precoder, if SNR is linear in power."""
    link, snr = modes.link, modes.sinr
    live = snr > 1e-9
    powers, budgets = stream_powers(link, modes.relay, modes.precoders, modes.constraints)
    levels = np.zeros(snr.shape, int)
    levels[live] = _greedy_levels(powers[:, live] / snr[live], needs, budgets)
    return levels, modes.precoders * np.sqrt(needs[levels] / np.where(live, snr, 1))[:, None, :]


def _load_coupled(modes: Design, needs: Array) -> tuple[Array, Array]:
    """`_load` where each stream's power is also the others' noise: through leakage, or a loop.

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
        precoders = fill_source(design.link, design.relay, precoders, design.constraints)
        sinr = refitted(design, precoders=precoders).sinr
        lack = np.divide(needs, sinr, out=np.zeros_like(needs), where=loaded)
        if lack.max() <= 1:
            return precoders
        if lack[loaded].min() > 1:
            break
        precoders = precoders * np.sqrt(lack)[:, None, :]
    return None


def _greedy_levels(unit_costs: Array, needs: Array, budgets: Array) -> Array:
    """Each stream's index in `SIZES`, given what unit SNR takes of each budget, (budget, stream).

    The greedy order goes by a weighted sum of those powers, and the best weights tried are kept.
    """
    streams, steps = unit_costs.shape[1], len(needs) - 1
    costs = (unit_costs[..., None] * np.diff(needs)).reshape(len(budgets), -1)
    per_bit = np.maximum.accumulate(np.diff(needs) / np.diff(SIZES))

    def greedy(weights: Array) -> Array:
        order = np.argsort(np.outer(weights / budgets @ unit_costs, per_bit).ravel(), kind="stable")
        spent = np.cumsum(costs[:, order], axis=1)
        taken = order[(spent <= budgets[:, None]).all(axis=0)]
        return np.bincount(taken // steps, minlength=streams)

    if len(budgets) == 2:
        tried = [greedy(np.array([blend, 1 - blend])) for blend in np.linspace(0, 1, 11)]
    else:  # too many for a grid, so the weights of the budgets that run out first are raised
        weights, tried = np.ones(len(budgets)), []
        for _ in range(_WEIGHTING_PASSES):
            tried.append(greedy(weights))
            weights = weights * np.exp(unit_costs @ needs[tried[-1]] / budgets - 1)
    return max(tried, key=lambda levels: SIZES[levels].sum())
