"""A frame as the receiver has it: first its head, then the whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ..packets import Header, Packet
from .sync import power


class Head(NamedTuple):
    """A frame whose header was read. Places count in the stream."""

    header: Header
    end: int  # of its preamble
    stop: int  # of its last OFDM symbol
    offset: float  # of the carrier, in cycles per sample
    training: Any  # what its reader learnt there


@dataclass(eq=False)
class Frame:
    """A frame, and what was measured on it.

    Attributes:
        packets: One, or in version 3 one or more.
        position: Of its preamble in the stream, give or take the channel's length.
        snr_db: At a receive antenna, on the used subcarriers.
        carrier_offset: In subcarrier spacings.
        clock_offset_ppm: Positive when the source's clock is the faster.
        evm: RMS distance from the nearest constellation points, which have unit power.
        channel: A_n, (used subcarrier, antenna, stream).
        noise: Its covariance C_n with any interference, (used subcarrier, antenna, antenna).
        symbols: The payload's, equalized, (OFDM symbol, used subcarrier, stream).
        decoded: The decoder's bytes, still scrambled and with their CRCs.
        sent: Gives what ``symbols`` stand for, as far as it is known. It is zero on an empty cell.
    """

    header: Header
    packets: list[Packet]
    position: int
    snr_db: float
    carrier_offset: float
    clock_offset_ppm: float
    evm: float
    channel: Array
    noise: Array
    symbols: Array
    decoded: Array
    sent: Callable[[], Array]

    @property
    def payload(self) -> bytes:
        """The payloads of its packets, one after another."""
        return b"".join(packet.payload for packet in self.packets)

    @property
    def intact(self) -> bool:
        """Whether the CRC of every packet holds."""
        return all(packet.intact for packet in self.packets)

    @cached_property
    def sinr(self) -> Array:
        """As measured on ``symbols``, (used subcarrier, stream); zero on an empty cell.

        It is exact for an intact frame, a test frame or a probe, and otherwise rough.
        """
        sent = self.sent()
        return sent.any(axis=0) / np.maximum(power(self.symbols - sent).mean(axis=0), 1e-10)
