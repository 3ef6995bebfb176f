"""The two-hop link: everything that is given before a design is chosen."""

from __future__ import annotations  # so that help() prints the short names of types

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .checks import Array, InputError
from .frozen import Frozen
from .interference import Interference, Interferer, interference_taps, with_interferers
from .link_checks import check_level, check_loop, check_size, direct_path, hop, unused_mask
from .loop import Loop

DUPLEX = ("full", "half")

_MAX_OVERHANG = 2048  # samples times antennas: the side of the matrices that describe leakage


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Link(Frozen):
    """Source, relay and destination, their channels and their budgets.

    Args:
        sr: Source-to-relay taps F, shape (L_f, M_r, N_t).
        rd: Relay-to-destination taps G, shape (L_g, N_r, M_t).
        subcarriers: DFT size N.
        streams: Streams S on each subcarrier. By default, the most that the antennas allow.
        relay_taps: Length L_r of the relay's filter. 1 is amplify-and-forward.
        source_power: Budget for the energy of N source samples.
        relay_power: Budget for the energy of N + L_g - 1 relay samples.
        relay_noise: Noise variance for each relay antenna and sample.
        destination_noise: The same at the destination.
        unused: Subcarriers that stay empty, as a mask of N booleans or as ``numpy.fft`` bin
            numbers, which may be negative.
        cp_length: Cyclic prefix. By default, the shortest that covers the whole response, which
            is L_f + L_r + L_g - 3 without the terms below. A shorter one lets symbols leak.
        sd: A direct path from source to destination: taps D, shape (L_d, N_r, N_t).
        relay_delay: Whole samples d that the relay takes before its first tap.
        relay_interference: What the relay hears besides its white noise: an `Interferer`, a list
            of them, or taps J, (L, M_r, interferer), that filter white noise of unit variance.
        destination_interference: The same at the destination, (L, N_r, interferer).
        loop: The `Loop` through which the relay hears itself. It needs a ``relay_delay``.
        duplex: ``full``, or ``half``, where the source and the relay send in turn and the
            destination combines both slots.

    >>> link = Link(np.ones((3, 2, 2)), np.ones((3, 2, 2)), unused=[0, -8])
    >>> link.streams, link.cp_length, len(link.used)
    (2, 7, 14)
    """

    sr: Array
    rd: Array
    subcarriers: int
    streams: int
    relay_taps: int
    source_power: float
    relay_power: float
    relay_noise: float
    destination_noise: float
    unused: Array
    cp_length: int
    sd: Array | None
    relay_delay: int
    relay_interference: Array | None
    destination_interference: Array | None
    loop: Loop | None = None
    duplex: str = "full"

    def __init__(
        self,
        sr: ArrayLike,
        rd: ArrayLike,
        subcarriers: int = 16,
        streams: int | None = None,
        relay_taps: int = 4,
        source_power: float = 100,
        relay_power: float = 100,
        relay_noise: float = 1,
        destination_noise: float = 1,
        *,
        unused: ArrayLike | None = None,
        cp_length: int | None = None,
        sd: ArrayLike | None = None,
        relay_delay: int = 0,
        relay_interference: Interference = None,
        destination_interference: Interference = None,
        loop: Loop | None = None,
        duplex: str = "full",
    ) -> None:
        size = checks.whole_number("subcarriers", subcarriers, high=checks.MAX_SUBCARRIERS)
        vars(self).update(
            subcarriers=size,
            relay_taps=checks.whole_number("relay_taps", relay_taps, high=checks.MAX_TAPS),
            source_power=checks.positive("source_power", source_power),
            relay_power=checks.positive("relay_power", relay_power),
            relay_noise=checks.positive("relay_noise", relay_noise),
            destination_noise=checks.positive("destination_noise", destination_noise),
            unused=unused_mask(unused, size),
            relay_delay=checks.whole_number("relay_delay", relay_delay, 0, checks.MAX_TAPS),
            loop=loop,
            duplex=checks.one_of("duplex", duplex, DUPLEX),
            _given={"streams": streams, "cp_length": cp_length},
        )
        vars(self).update(
            sr=hop("sr", sr, self.source_power, self.relay_noise),
            rd=hop("rd", rd, self.relay_power, self.destination_noise),
        )
        vars(self).update(
            sd=direct_path(sd, self.destination_antennas, self.source_antennas),
            relay_interference=interference_taps(
                "relay_interference", relay_interference, self.relay_inputs
            ),
            destination_interference=interference_taps(
                "destination_interference", destination_interference, self.destination_antennas
            ),
        )
        prefix = self.response_length - 1
        if cp_length is not None:
            prefix = checks.whole_number("cp_length", cp_length, 0, checks.MAX_SUBCARRIERS)
        vars(self).update(streams=self._streams(streams), cp_length=prefix)
        check_size(self.sr, self.rd, self.relay_taps, size)
        self.both_slots.overhang(self.timings[0])  # refuses a prefix that is far too short
        check_level("sd", self.sd, self.source_power, self.destination_noise)
        check_level("relay_interference", self.relay_interference, 1, self.relay_noise)
        check_level(
            "destination_interference", self.destination_interference, 1, self.destination_noise
        )
        if loop is not None:
            check_loop(loop, self.relay_inputs, self.relay_outputs, self.relay_delay, duplex)
            check_level(
                "the loop", loop.taps, self.relay_power / self.relay_window, self.relay_noise
            )

    @property
    def source_antennas(self) -> int:
        """N_t."""
        return self.sr.shape[2]

    @property
    def relay_inputs(self) -> int:
        """M_r, the relay's receive antennas."""
        return self.sr.shape[1]

    @property
    def relay_outputs(self) -> int:
        """M_t, the relay's transmit antennas."""
        return self.rd.shape[2]

    @property
    def destination_antennas(self) -> int:
        """N_r."""
        return self.rd.shape[1]

    @property
    def used(self) -> Array:
        """Bin numbers of the subcarriers that carry data, ascending."""
        return np.flatnonzero(~self.unused)

    @property
    def symbol_length(self) -> int:
        """Samples in one OFDM symbol, prefix included."""
        return self.subcarriers + self.cp_length

    @property
    def slots(self) -> int:
        """The slots of `symbol_length` samples that one OFDM symbol takes: 2 in half duplex."""
        return 2 if self.duplex == "half" else 1

    @property
    def air_samples(self) -> int:
        """The samples of air time that one OFDM symbol takes, in all its slots."""
        return self.slots * self.symbol_length

    @property
    def both_slots(self) -> Link:
        """The link as the equalizers see it, which in full duplex is this one.

        In half duplex it has 2 N_r antennas: D reaches the first N_r, and G the others.
        """
        return self._stacked if self.duplex == "half" else self

    @cached_property
    def _stacked(self) -> Link:
        if self.destination_antennas > checks.MAX_ANTENNAS // 2:
            raise InputError(
                f"half duplex takes at most {checks.MAX_ANTENNAS // 2} destination antennas"
            )
        first, second = np.eye(2)[:, :, None]
        interference = self.destination_interference  # is independent in the two slots
        return self.replace(
            duplex="full",
            streams=self.streams,
            sd=None if self.sd is None else np.kron(first, self.sd),
            rd=np.kron(second, self.rd),
            destination_interference=None
            if interference is None
            else np.kron(np.eye(2), interference),
        )

    @property
    def relay_window(self) -> int:
        """N + L_g - 1: the relay samples that reach one DFT, and that its budget counts."""
        return self.subcarriers + len(self.rd) - 1

    @property
    def fixed_prefix(self) -> bool:
        """Whether ``cp_length`` was given."""
        return vars(self)["_given"]["cp_length"] is not None

    @property
    def response_length(self) -> int:
        """L, the taps of the whole response h = D + (G * R * F delayed by d)."""
        relayed = self.relay_delay + len(self.sr) + self.relay_taps + len(self.rd) - 2
        return relayed if self.sd is None else max(relayed, len(self.sd))

    @property
    def first_tap(self) -> int:
        """The first tap of h that a path reaches."""
        return self.relay_delay if self.sd is None else 0

    @property
    def timings(self) -> range:
        """The receiver's timings among which the best lies. Any other only loses more taps."""
        latest = max(self.response_length - 1 - self.cp_length, 0)
        return range(min(self.first_tap, latest), latest + 1)

    @property
    def extensions(self) -> list[str]:
        """What this link has that the paper's model has not, in words."""
        present = {
            "a short prefix": self.cp_length < self.response_length - 1,
            "a direct path": self.sd is not None,
            "a relay delay": self.relay_delay > 0,
            "interference at the relay": self.relay_interference is not None,
            "interference at the destination": self.destination_interference is not None,
            "a loop": self.loop is not None,
            "half duplex": self.duplex == "half",
        }
        return [name for name, there in present.items() if there]

    def overhang(self, timing: int) -> tuple[int, int]:
        """By how many samples h starts too early, and ends too late, for a window at ``timing``."""
        early = max(timing - self.first_tap, 0)
        late = max(self.response_length - 1 - timing - self.cp_length, 0)
        most = _MAX_OVERHANG // max(self.source_antennas, self.destination_antennas)
        if early + late > most:
            raise InputError(
                f"a prefix of {self.cp_length} at a timing of {timing} misses {early + late} of "
                f"the response's {self.response_length} taps, beyond the limit of {most}"
            )
        return early, late

    def replace(self, **changes: Any) -> Link:
        """Return a copy with some arguments changed. Defaults are worked out anew."""
        arguments = {name: getattr(self, name) for name in self.__dataclass_fields__}
        arguments |= vars(self)["_given"]
        if not self.unused.any():
            arguments["unused"] = None
        return Link(**arguments | changes)

    def with_interferers(
        self, relay: Sequence[Interferer] = (), destination: Sequence[Interferer] = ()
    ) -> Link:
        """Return a copy with these beside any interference that it has."""
        return self.replace(
            relay_interference=with_interferers(self.relay_interference, relay, self.relay_inputs),
            destination_interference=with_interferers(
                self.destination_interference, destination, self.destination_antennas
            ),
        )

    def __repr__(self) -> str:
        return self._summary(self.extensions)

    def _summary(self, extensions: list[str]) -> str:
        return (
            f"<Link {self.source_antennas}x{self.relay_inputs}x{self.relay_outputs}x"
            f"{self.destination_antennas}, {self.subcarriers} subcarriers, {self.streams} streams, "
            f"taps {len(self.sr)}+{self.relay_taps}+{len(self.rd)}"
            f"{''.join(f', {name}' for name in extensions)}>"
        )

    def _streams(self, streams: int | None) -> int:
        if self.sd is None:
            most, where = min(*self.sr.shape[1:], *self.rd.shape[1:]), "every node"
        else:
            most = min(self.source_antennas, self.slots * self.destination_antennas)
            where = "both ends" if self.slots == 1 else "both ends, counting each slot"
        count = most if streams is None else checks.whole_number("streams", streams)
        if count > most:
            raise InputError(
                f"{count} streams need {count} antennas at {where}, but one has only {most}"
            )
        return count


def as_link(value: object) -> Link:
    """Return ``value`` if it is a link."""
    if not isinstance(value, Link):
        raise InputError(f"expected an ffrelay.Link, not {type(value).__name__}")
    return value
