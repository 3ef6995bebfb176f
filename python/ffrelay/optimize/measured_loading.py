"""Loading a link for the SINRs that its receiver measures. The relay's taps stay as they are."""

import numpy as np

from ..model.checks import Array
from ..model.coding import PACKET_BYTES
from ..model.design import Design, refitted
from .budgets import fill_source
from .goodput import MARGIN_DB, choose
from .power_allocation import water_filling
from .precoding import eigenmodes, separate_streams

_GAP = 3.0  # between the capacity's SNR and the one that the codes need
_LEAST_SHARE = 0.1  # of the mean power, so that even a weak stream can be measured


def probe_design(design: Design) -> Design:
    """An unloaded design, with the same relay and code, that sends on every eigenmode.

    Its powers are about those that a loaded design would have. Fixed precoders stay as they are.
    """
    link, unloaded = design.link, refitted(design, loading=None, target_ber=None, margin_db=None)
    if design.fixed_precoders:
        return unloaded
    directions, gain, _ = eigenmodes(link, design.relay, design.timing)
    powers = water_filling(gain / _GAP, link.source_power)
    powers = np.maximum(powers, _LEAST_SHARE * powers[link.used].mean()) * ~link.unused[:, None]
    choices = [directions * np.sqrt(powers)[:, None, :]]
    if design.per_antenna:  # eigenmodes may leave an antenna's budget unspent
        levels = np.linalg.norm(choices[0], axis=(0, 2), keepdims=True)
        balanced = choices[0] / np.where(levels > 0, levels, 1)
        choices.append(separate_streams(link, design.relay, balanced, design.timing))
    filled = (fill_source(link, design.relay, x, design.constraints) for x in choices)
    return max((refitted(unloaded, precoders=x) for x in filled), key=lambda x: x.sum_rate)


def load_measured(
    probe: Design,
    sinr: Array,
    *,
    margin_db: float = MARGIN_DB,
    packet_bytes: int = PACKET_BYTES,
    code: str | None = None,
) -> Design:
    """The ``probe`` with the loading and code that `choose` finds for its ``sinr``, (N, S).

    The power of streams without bits goes to the others. That is not counted on, since a
    radio's distortion rises with it.
    """
    sinr = np.where(probe.precoders.any(axis=1), sinr, 0)
    loading, code = choose(sinr, margin_db=margin_db, packet_bytes=packet_bytes, code=code)
    sent = probe.precoders * (loading > 0)[:, None, :]
    precoders = fill_source(probe.link, probe.relay, sent, probe.constraints)
    return refitted(
        probe,
        precoders=precoders,
        loading=loading,
        code=code,
        margin_db=margin_db,
        objective="goodput",
        weights=None,
    )
