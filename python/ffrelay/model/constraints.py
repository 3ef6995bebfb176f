"""What a design may be held to, beside its two budgets."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array, InputError
from .link import Link
from .metrics import energy, relay_power

ROUNDING = 1e-12  # of a budget stays unspent, so that rounding never puts a design over it


class Constraints(NamedTuple):
    """The arguments of `design` that restrict its search.

    Attributes:
        precoders: V, shape (N, N_t, S), where the search must keep it.
        per_antenna: Whether each antenna of a node gets at most an equal share of its budget.
        relay_mask: Booleans (L_r, M_t, M_r). The taps where it is False are zero.
    """

    precoders: Array | None = None
    per_antenna: bool = False
    relay_mask: Array | None = None

    @property
    def names(self) -> list[str]:
        """Those that apply, in words."""
        present = {
            "fixed precoders": self.precoders is not None,
            "a budget for each antenna": self.per_antenna,
            "a mask on the relay's taps": self.relay_mask is not None,
        }
        return [name for name, there in present.items() if there]

    def groups(self, antennas: int) -> list[slice]:
        """The groups of a node's antennas that each get an equal share of its budget."""
        return [slice(k, k + 1) for k in range(antennas)] if self.per_antenna else [slice(None)]

    def source_need(self, precoders: Array) -> float:
        """The least ``source_power`` within which these precoders stay."""
        groups = self.groups(precoders.shape[1])
        return len(groups) * max(energy(precoders[:, x]) for x in groups)

    def relay_need(self, link: Link, relay: Array, precoders: Array) -> float:
        """The least ``relay_power`` within which these filters stay."""
        groups = self.groups(link.relay_outputs)
        return len(groups) * max(relay_power(link, relay, precoders, x) for x in groups)


UNCONSTRAINED = Constraints()


def as_constraints(
    link: Link, precoders: ArrayLike | str | None, per_antenna: bool, relay_mask: ArrayLike | None
) -> Constraints:
    """Check these arguments of `design` against the link."""
    found = Constraints(None, checks.flag("per_antenna", per_antenna), tap_mask(link, relay_mask))
    if precoders is None:
        return found
    if isinstance(precoders, str):
        if precoders != "none":
            raise InputError(f'precoders must be "none" or an array, not {precoders!r}')
        even = equal_power(link)
        precoders = even * np.sqrt((1 - ROUNDING) * link.source_power / found.source_need(even))
    shape = (link.subcarriers, link.source_antennas, link.streams)
    given = checks.shaped_array("precoders", precoders, shape)
    if given[link.unused].any() or not given.any():
        raise InputError("precoders must send on some used subcarrier, and on no unused one")
    if (load := found.source_need(given) / link.source_power) > 1 + 1e-6:
        budget = "one antenna's share of source_power" if per_antenna else "source_power"
        raise InputError(f"the given precoders spend {load:.6g} times {budget}: scale them down")
    return found._replace(precoders=given)


def equal_power(link: Link) -> Array:
    """V_n = I on the used subcarriers, shape (N, N_t, S)."""
    return np.eye(link.source_antennas, link.streams) * ~link.unused[:, None, None]


def tap_mask(link: Link, value: Any) -> Array | None:
    """Booleans (L_r, M_t, M_r), given that shape or (M_t, M_r); or "diagonal", or "110,011"."""
    if value is None:
        return None
    if isinstance(value, str):
        value = _written_mask(link, value)
    shape = (link.relay_taps, link.relay_outputs, link.relay_inputs)
    try:
        mask = np.array(value)
    except ValueError:
        raise InputError("relay_mask must be a rectangular array of booleans") from None
    if mask.shape not in (shape, shape[1:]):
        raise InputError(f"relay_mask must have shape {shape[1:]} or {shape}, not {mask.shape}")
    if mask.dtype.kind not in "biuf" or not np.isin(mask, (0, 1)).all():
        raise InputError("relay_mask must hold booleans, or zeros and ones")
    if not mask.any():
        raise InputError("relay_mask leaves the relay no tap")
    return np.broadcast_to(mask.astype(bool), shape)


def _written_mask(link: Link, text: str) -> Any:
    if text == "diagonal":
        return np.eye(link.relay_outputs, link.relay_inputs, dtype=bool)
    if not re.fullmatch(r"[01]+(,[01]+)*", text):
        raise InputError(
            f"relay_mask takes diagonal, a row for each output such as 110,011, or an array, "
            f"not {text!r}"
        )
    return [[digit == "1" for digit in row] for row in text.split(",")]
