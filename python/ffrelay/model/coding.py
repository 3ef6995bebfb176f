"""The codes that a design can name, and how often they lose a packet."""

from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from scipy.special import logsumexp

from . import checks, convolutional, ldpc
from .checks import Array, InputError

PACKET_BYTES = 1500  # unless a length is given
MAX_PACKET_BYTES = 2**16


class CodeModel(Protocol):
    """What a design needs to know of a code."""

    @property
    def rate(self) -> Fraction:
        """The rate in the code's name, which long packets come close to."""

    def length(self, bits: int) -> int:
        """Coded bits for a packet of ``bits``."""

    def log_impairment(self, sinr: Array, bits: Array) -> tuple[Array, Array]:
        """The measure of `bit_channel` that predicts this code."""

    def packet_error_rate(self, quality: Array | float, bits: int) -> Array:
        """The share of the packets of ``bits`` that is lost at this `channel_quality`."""


CODES: dict[str, CodeModel] = {**convolutional.MODELS, **ldpc.MODELS}
FAMILIES = {"convolutional": list(convolutional.MODELS), "ldpc": list(ldpc.MODELS)}
CODE_CHOICES = (*CODES, *FAMILIES)  # objective goodput takes a family, and finds its best rate


def code_name(value: Any) -> str | None:
    """Return ``value`` if it names a code. None is uncoded."""
    return None if value is None else checks.one_of("code", value, CODES)


def code_choice(value: Any, objective: str) -> str | None:
    """Return ``value`` if it names a code, or a family for ``objective`` to choose from."""
    choice = None if value is None else checks.one_of("code", value, CODE_CHOICES)
    if choice in FAMILIES and objective != "goodput":
        raise InputError(
            f"code {choice} leaves the rate to objective goodput: "
            f"for objective {objective}, give one of {', '.join(FAMILIES[value])}"
        )
    return choice


def candidates(choice: str | None) -> list[str]:
    """The codes that a `code_choice` leaves open, from the lowest rate up."""
    return FAMILIES.get(name := choice or "convolutional", [name])


def is_ldpc(choice: str | None) -> bool:
    """Whether this names an LDPC code, or their family."""
    return candidates(choice)[0] in FAMILIES["ldpc"]


def packet_size(value: Any) -> int:
    """Return ``value`` if it is a usable packet length in bytes."""
    return checks.whole_number("packet_bytes", value, high=MAX_PACKET_BYTES)


def nominal_rate(code: str | None) -> Fraction:
    """The rate in a code's name, and 1 without a code."""
    return CODES[code].rate if code else Fraction(1)


def code_rate(code: str, packet_bytes: int) -> float:
    """Payload bits for each coded bit, with the tail or the shortening charged.

    >>> code_rate("3/4", 3)
    0.6
    """
    return 8 * packet_bytes / CODES[code].length(8 * packet_bytes)


def channel_quality(code: str, sinr: Array, bits: Array) -> float:
    """-log of the mean impairment over all bits, for streams with these SINRs and bits."""
    loaded = bits > 0
    logs = CODES[code].log_impairment(sinr[loaded], bits[loaded])[0]
    return float(-logsumexp(logs, b=bits[loaded] / np.sum(bits)))
