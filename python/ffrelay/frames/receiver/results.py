"""A frame as the receiver has it: first its head, then the whole."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...model.checks import Array
from ..packets import Header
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
        intact: Whether the payload's CRC holds.
        position: Of its preamble in the stream, give or take the channel's length.
        snr_db: At a receive antenna, on the used subcarriers.
        carrier_offset: In subcarrier spacings.
        clock_offset_ppm: Positive when the source's clock is the faster.
        evm: RMS distance from the nearest constellation points, which have unit power.
        channel: A_n, (used subcarrier, antenna, stream).
        noise: Its covariance C_n with any interference, (used subcarrier, antenna, antenna).
        symbols: The payload's, equalized, (OFDM symbol, used subcarrier, stream).
        decoded: The decoder's bytes, still scrambled and with their CRC.
        sent: Gives what ``symbols`` stand for, as far as it is known. It is zero on an empty cell.
    """

    header: Header
    payload: bytes
    intact: bool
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

    @cached_property
    def sinr(self) -> Array:
        """As measured on ``symbols``, (used subcarrier, stream); zero on an empty cell.

        It is exact for an intact frame, a test frame or a probe, and otherwise rough.
        """
        sent = self.sent()
        return sent.any(axis=0) / np.maximum(power(self.symbols - sent).mean(axis=0), 1e-10)
