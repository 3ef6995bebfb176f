"""Loading a link for the SINRs that its receiver measures. The relay's taps stay as they are."""

import numpy as np

from ..model.checks import Array
from ..model.coding import PACKET_BYTES
from ..model.design import Design, refitted
from .goodput import MARGIN_DB, choose
from .power_allocation import water_filling
from .precoding import eigenmodes, fill_source

_GAP = 3.0  # between the capacity's SNR and the one that the codes need
_LEAST_SHARE = 0.1  # of the mean power, so that even a weak stream can be measured


def probe_design(design: Design) -> Design:
    """An unloaded design, with the same relay and code, that sends on every eigenmode.

    Its powers are about those that a loaded design would have.
    """
    link = design.link
    directions, gain, _ = eigenmodes(link, design.relay, design.timing)
    powers = water_filling(gain / _GAP, link.source_power)
    powers = np.maximum(powers, _LEAST_SHARE * powers[link.used].mean()) * ~link.unused[:, None]
    precoders = fill_source(link, design.relay, directions * np.sqrt(powers)[:, None, :])
    return refitted(design, precoders=precoders, loading=None, target_ber=None, margin_db=None)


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
    precoders = fill_source(probe.link, probe.relay, probe.precoders * (loading > 0)[:, None, :])
    return refitted(
        probe,
        precoders=precoders,
        loading=loading,
        code=code,
        margin_db=margin_db,
        objective="goodput",
        weights=None,
    )
