"""The greatest rate of any method, with or without its prefix charged."""

from ..model import checks
from ..model.design import METHODS
from ..model.link import Link, as_link
from .api import design
from .baselines import DFT_RELAYS, decode_forward_rate, dft_relay_samples
from .ofdm_relay import ofdm_relay_rate


def sum_rate(link: Link, method: str = "joint", *, per_sample: bool = False) -> float:
    """The sum rate that ``method`` reaches on ``link``, in bits per OFDM symbol.

    Args:
        link: The channels, sizes and budgets.
        method: One of `design`'s. Or a relay that runs its own DFT, and so has no design:
            ``decode_forward``, or ``ofdm_relay``, which scales each subcarrier's eigenmodes.
        per_sample: Give bits for each sample instead. Each method is charged its own prefix.
    """
    link = as_link(link)
    if checks.one_of("method", method, (*METHODS, *DFT_RELAYS)) in DFT_RELAYS:
        link = link.replace(relay_taps=1)  # so that no filter asks for a longer prefix
        rate = ofdm_relay_rate(link) if method == "ofdm_relay" else decode_forward_rate(link)
        return rate / dft_relay_samples(link) if per_sample else rate
    result = design(link, "rate", method)
    return result.rate_per_sample if per_sample else result.sum_rate
