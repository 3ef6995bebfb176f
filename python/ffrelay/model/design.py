"""A design: the three filters for a link, and what they achieve."""

from __future__ import annotations  # so that help() prints the short names of types

import os
import zlib
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import ber, checks, metrics
from .checks import Array, InputError
from .coding import code_name
from .constraints import Constraints, tap_mask
from .frozen import Frozen
from .link import Link, as_link
from .modulation import BITS, modulation_name

OBJECTIVES = ("mse", "rate", "ber", "goodput")
BASELINES = ("no_relay", "scalar_af")
METHODS = ("joint", "alternating", "sdp", *BASELINES)
GIVEN = "given"  # the method of filters that no search of ours has found

_AIR = ["sr", "rd", "sd", "relay_delay", "relay_noise", "destination_noise"]
_AIR += ["relay_interference", "destination_interference", "loop", "duplex"]
_DEAD_GAIN = 1e-12  # below this a stream's estimate is rounding error


@dataclass(frozen=True, eq=False, repr=False)
class Design(Frozen):
    """Relay taps and precoders for a link, with the MMSE equalizers that follow from them.

    Attributes:
        link: What was given.
        relay: R, shape (L_r, M_t, M_r).
        precoders: V, shape (N, N_t, S), zero on unused subcarriers.
        timing: Samples from the prefix's end to the start of the receiver's window.
        fixed_prefix: Whether its user chose the prefix, which a redesign must then keep.
        modulation: That of every stream, unless there is a ``loading``.
        loading: Bits on each subcarrier and stream, (N, S), or None without bit loading.
        target_ber: What the loading was chosen for.
        code: Such as "3/4" for the convolutional code or "ldpc-3/4"; None when uncoded.
        margin_db: The SINR that a goodput design keeps in hand; None for any other.
        objective, method, weights: How it was designed; ``weights`` is (N, S) or None. For
            filters of your own the method is ``given``, even in a copy made by `replace`.
        fixed_precoders, per_antenna, relay_mask: The constraints that its search was held to.
        trace: The objective after each iteration.
        converged: Whether the iterations met their tolerance.
    """

    link: Link
    relay: Array
    precoders: Array
    _: KW_ONLY
    timing: int = 0
    fixed_prefix: bool = False
    modulation: str = "qpsk"
    loading: Array | None = None
    target_ber: float | None = None
    code: str | None = None
    margin_db: float | None = None
    objective: str = "mse"
    method: str = GIVEN
    weights: Array | None = None
    fixed_precoders: bool = False
    per_antenna: bool = False
    relay_mask: Array | None = None
    trace: Array = field(default_factory=lambda: np.zeros(0))
    converged: bool = True
    _checksum: int | None = None  # of the filters, by which a copy knows if they were replaced

    def __post_init__(self) -> None:
        link = self.link
        relay_shape = (link.relay_taps, link.relay_outputs, link.relay_inputs)
        precoder_shape = (link.subcarriers, link.source_antennas, link.streams)
        latest = link.response_length + link.symbol_length
        vars(self).update(
            relay=checks.shaped_array("relay", self.relay, relay_shape),
            precoders=checks.shaped_array("precoders", self.precoders, precoder_shape),
            timing=checks.whole_number("timing", self.timing, 0, latest),
            modulation=modulation_name(self.modulation),
            loading=None if self.loading is None else _loading(link, self.loading),
            target_ber=None if self.target_ber is None else ber_target(self.target_ber),
            code=code_name(self.code),
            margin_db=None if self.margin_db is None else margin(self.margin_db),
            objective=checks.one_of("objective", self.objective, OBJECTIVES),
            method=checks.one_of("method", self.method, (*METHODS, GIVEN)),
            weights=None if self.weights is None else stream_weights(link, self.weights),
            fixed_precoders=checks.flag("fixed_precoders", self.fixed_precoders),
            per_antenna=checks.flag("per_antenna", self.per_antenna),
            trace=checks.finite_array("trace", self.trace, float).ravel(),
        )
        checksum = zlib.crc32(self.relay.tobytes() + self.precoders.tobytes())
        if self._checksum not in (None, checksum):
            vars(self).update(method=GIVEN, trace=self.trace[:0], relay_mask=None)
            vars(self).update(fixed_precoders=False, per_antenna=False)
        vars(self).update(
            relay_mask=tap_mask(link, self.relay_mask),
            converged=bool(self.converged) and self.method != GIVEN,
            _checksum=checksum,
        )
        link.overhang(self.timing)
        if max(np.abs(self.relay).max(), np.abs(self.precoders).max()) > 1e30:
            raise InputError("the relay taps or precoders are too large for complex64 samples")
        if self.precoders[link.unused].any():
            raise InputError("precoders must be zero on unused subcarriers")
        if (self.precoders.any(axis=1) & (self.bits == 0)).any():
            raise InputError("precoders must be zero on streams that are loaded with no bits")
        if self.relay_mask is not None and self.relay[~self.relay_mask].any():
            raise InputError("the relay's taps must be zero outside relay_mask")
        metrics.loop_noise(link, self.relay, self.precoders)  # refuses noise that runs away

    @property
    def constraints(self) -> Constraints:
        """What its search was held to, as keywords of `design` in a named tuple."""
        precoders = self.precoders if self.fixed_precoders else None
        return Constraints(precoders, self.per_antenna, self.relay_mask)

    @cached_property
    def _receiver(self) -> metrics.Receiver:
        receiver = metrics.mmse_receiver(self.link, self.relay, self.precoders, self.timing)
        for array in receiver:
            array.flags.writeable = False
        return receiver

    @property
    def equalizers(self) -> Array:
        """U, shape (N, S, N_r), for the DFT of the window as it stands.

        In half duplex it is (N, S, 2 N_r), with the source's slot first.
        """
        return self._receiver.equalizers

    @property
    def cp_length(self) -> int:
        """Samples in the cyclic prefix."""
        return self.link.cp_length

    @property
    def gain(self) -> Array:
        """diag(U_n A_n), shape (N, S): the MMSE bias that a slicer must divide out."""
        gain = self._receiver.gain
        return np.where(gain > _DEAD_GAIN, gain, 0)

    @property
    def mse(self) -> Array:
        """Each stream's MSE, shape (N, S): 1 without power, 0 where it carries no bits."""
        return self._receiver.mse * (self.bits > 0)

    @property
    def sinr(self) -> Array:
        """Each stream's SINR, shape (N, S)."""
        return self._receiver.gain / self._receiver.mse

    @property
    def sum_mse(self) -> float:
        """The MSE summed over all streams that carry bits."""
        return float(self.mse.sum())

    @property
    def sum_rate(self) -> float:
        """-sum_n log2 det E_n, in bits per OFDM symbol."""
        return float(self._receiver.rate.sum())

    @property
    def rate_per_sample(self) -> float:
        """`sum_rate` over the samples that a symbol takes, with its prefix and in all its slots."""
        return self.sum_rate / self.link.air_samples

    @property
    def bits(self) -> Array:
        """Bits on each subcarrier and stream, shape (N, S)."""
        if self.loading is not None:
            return self.loading
        return np.outer(~self.link.unused, np.full(self.link.streams, BITS[self.modulation]))

    @property
    def bits_per_symbol(self) -> int:
        """Bits in one OFDM symbol."""
        return int(self.bits.sum())

    @property
    def predicted_ber(self) -> float:
        """The BER, averaged over the other streams' symbols rather than taking them as noise."""
        return float(self.errors.sum() / self.bits_per_symbol)

    @cached_property
    def errors(self) -> Array:
        """Mean bit errors in each symbol, shape (N, S)."""
        errors = ber.expected_errors(*self._equalized(), self.gain, self.bits)
        errors.flags.writeable = False
        return errors

    @property
    def leakage_share(self) -> float:
        """The share of the noise at the equalizers' outputs that taps outside the prefix cause."""
        leakage = metrics.leakage_covariance(self.link, self.relay, self.precoders, self.timing)
        leaked = metrics.variances(self.equalizers, leakage).sum()
        return float(leaked and leaked / self._equalized()[1].sum())

    def _equalized(self) -> tuple[Array, Array]:
        filters = (self.relay, self.precoders, self.equalizers)
        return metrics.equalized(self.link, *filters, self.timing)

    @property
    def source_power_used(self) -> float:
        """What counts against ``link.source_power``."""
        return metrics.energy(self.precoders)

    @property
    def relay_power_used(self) -> float:
        """What counts against ``link.relay_power``."""
        return metrics.relay_power(self.link, self.relay, self.precoders)

    def on(self, link: Link) -> Design:
        """This design on the channels and noise of ``link``, with a receiver that knows them.

        The precoders, relay, loading, prefix and timing stay, and the equalizers follow.
        """
        air = {name: getattr(as_link(link), name) for name in _AIR}
        if self.method == "no_relay":  # the source sends all the time, and nothing loops
            air |= {"loop": None, "duplex": "full"}
        kept = {"cp_length": self.cp_length, "streams": self.link.streams}
        return replace(self, link=self.link.replace(**air, **kept))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the design atomically: an .npz for `load_design`, or a .mat for MATLAB."""
        from ..files.designs import save_design  # here, because that module imports this one

        save_design(self, path)

    def __repr__(self) -> str:
        origin = "of given filters" if self.method == GIVEN else f"{self.method}/{self.objective}"
        link = self.link._summary(extensions_met(self))
        return f"<Design {origin}, sum MSE {self.sum_mse:.4g}, {link}>"


def extensions_met(design: Design) -> list[str]:
    """Its link's `Link.extensions`. Without a relay, a prefix is short only if it misses D."""
    if design.method == "no_relay" and design.leakage_share < 1e-9:
        return [name for name in design.link.extensions if name != "a short prefix"]
    return design.link.extensions


def refitted(design: Design, **changes: Any) -> Design:
    """`replace` for the later steps of a search: other filters, under the same method's name."""
    return replace(design, _checksum=None, **changes)


def as_design(value: object) -> Design:
    """Return ``value`` if it is a design."""
    if not isinstance(value, Design):
        raise InputError(
            f"expected a design from ffrelay.design or load_design, not {type(value).__name__}"
        )
    return value


def stream_weights(link: Link, weights: ArrayLike) -> Array:
    """Return weights of shape (N, S), given that shape or (S,)."""
    given = checks.finite_array("weights", weights, float)
    shape = (link.subcarriers, link.streams)
    if given.shape not in (shape, shape[1:]):
        raise InputError(f"weights must have shape {shape[1:]} or {shape}, not {given.shape}")
    full = np.broadcast_to(given, shape)
    if (full < 0).any() or not full[link.used].any():
        raise InputError("weights must not be negative, nor zero on every used stream")
    return full


def ber_target(value: float) -> float:
    """Return ``value`` if bit loading can aim for it."""
    if not 1e-15 <= checks.real_number("target_ber", value) <= 0.1:
        raise InputError(f"target_ber must be between 1e-15 and 0.1, not {value:g}")
    return float(value)


def margin(value: float) -> float:
    """Return ``value`` if it is a usable margin in dB."""
    if not -10 <= checks.real_number("margin_db", value) <= 40:
        raise InputError(f"margin_db must be between -10 and 40, not {value:g}")
    return float(value)


def _loading(link: Link, loading: ArrayLike) -> Array:
    bits = checks.shaped_array("loading", loading, (link.subcarriers, link.streams), float)
    if not np.isin(bits, [0, *BITS.values()]).all():
        raise InputError("loading must hold 0, 1, 2, 4, 6 or 8 bits for each stream")
    if bits[link.unused].any() or not bits.any():
        raise InputError("loading must put bits on some used subcarrier, and on no unused one")
    return checks.finite_array("loading", bits, int)
