"""Confidence intervals. All are two-sided, at 95%."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from ..model.checks import Array
from ..model.coding import is_ldpc

_TAIL = 0.025
_RESAMPLES = 1999


class Mean(NamedTuple):
    """An estimate and its interval. None stands for what the data cannot tell."""

    value: float | None
    low: float | None = None
    high: float | None = None


class Count(NamedTuple):
    """Bit errors on one channel, counted OFDM symbol by OFDM symbol, or packet by packet."""

    bits_per_symbol: int
    symbols: int
    errors: int
    squares: int  # the sum of each symbol's errors squared
    last: int  # the errors in the symbol that reached the error count, or 0 if none did

    @property
    def bits(self) -> int:
        """Bits compared."""
        return self.bits_per_symbol * self.symbols

    @property
    def counted_bits(self) -> int:
        """The bits behind `ber`."""
        return self.bits - self.bits_per_symbol * (self.last > 0 and self.symbols > 1)

    @property
    def ber(self) -> float:
        """An unbiased estimate of the BER.

        A run that stops on an error count always ends on an error, so errors / bits is too high.
        The symbols before that last one are exchangeable, so their mean is unbiased.
        """
        return (self.errors - self.last * (self.symbols > 1)) / self.counted_bits

    @property
    def clustering(self) -> float:
        """How much more the count varies than if errors were independent; at least 1."""
        if not 0 < self.errors < self.bits:
            return 1
        spread = self.squares - self.errors**2 / self.symbols
        return max(1, spread / (self.errors * (1 - self.errors / self.bits)))


class BurstCount(Count):
    """A `Count` over packets after decoding, which leaves its errors in bursts."""

    long_burst = 20  # bit errors; a Viterbi decoder's mean at a useful SNR is from 4 to 12

    @property
    def clustering(self) -> float:
        """The packets' own spread, widened where they or the bursts are too few to show it.

        One long burst that was not seen joins them, as in Fay and Feuer's interval. Few packets
        get Student's factor, as in Korn and Graubard's.
        """
        packets, errors = self.symbols, self.errors
        spread = float(self.squares)
        if packets > 1:
            student = stdtrit(packets - 1, _TAIL) / ndtri(_TAIL)
            spread = min(spread, (spread * packets - errors**2) / (packets - 1) * student**2)
        share = max(1 - errors / self.bits, 0.5)
        return max(1, (spread + self.long_burst**2) / (errors + self.long_burst) / share)


class LdpcCount(BurstCount):
    """The same for LDPC, where a lost word has from 25 to 50 wrong bits on average."""

    long_burst = 100


def decoded_count(code: str | None) -> type[BurstCount]:
    """The kind of count that suits a code, or a family of them."""
    return LdpcCount if is_ldpc(code) else BurstCount


def binomial_interval(errors: float, trials: float) -> tuple[float, float]:
    """The Clopper-Pearson interval. With no errors it runs from 0 to about 3.7 / trials."""
    low = betaincinv(errors, trials - errors + 1, _TAIL) if errors > 0 else 0
    high = betaincinv(errors + 1, trials - errors, 1 - _TAIL) if errors < trials else 1
    return float(low), float(high)


def outage(rates: Array, rate: float) -> Mean:
    """The share of the channels whose ``rates`` are below ``rate``, with its exact interval."""
    below = int((rates < rate).sum())
    return Mean(below / len(rates), *binomial_interval(below, len(rates)))


def channel_mean(values: Array) -> Mean:
    """The mean over channels of an MSE, a rate or a number of bits."""
    # Such values may tie, and a resample of equal ones must not claim to be certain.
    return _mean(values, 10, np.inf, float(values.std()) / np.sqrt(len(values)) / 4)


def mean_ber(values: Array, resolution: float = 0, top: float = 0.5) -> Mean:
    """The mean over channels of a BER, or with a ``top`` of 1 of a packet error rate.

    ``resolution`` is the least mean that could be seen. A few bad channels dominate it,
    and Student's interval then covers as little as half the time.
    """
    return _mean(values, 5, top, resolution)


def effective_channels(values: Array) -> float | None:
    """(sum x)^2 / sum x^2: about how many channels a mean rests on."""
    shares = values / values.max() if values.any() else None
    return None if shares is None else float(shares.sum() ** 2 / (shares @ shares))


def _mean(values: Array, fewest: int, top: float, least_error: float) -> Mean:
    """A mean within [0, top] and its bootstrap-t interval; Student's below ``fewest`` values."""
    count, mean = len(values), float(np.mean(values))
    if count == 1:
        return Mean(mean)

    def standard_error(samples: Array) -> Array:
        error = samples.std(axis=-1, ddof=1) / np.sqrt(count)
        return np.maximum(error, max(least_error, 1e-12 * mean, 1e-150))

    limits = stdtrit(count - 1, np.array([1 - _TAIL, _TAIL]))
    if count >= fewest:
        rng = np.random.default_rng(0)
        batches = np.array_split(np.arange(_RESAMPLES), 1 + _RESAMPLES * count // 2**20)
        draws = (values[rng.integers(count, size=(len(batch), count))] for batch in batches)
        t = np.concatenate([(x.mean(axis=1) - mean) / standard_error(x) for x in draws])
        limits = np.quantile(t, [1 - _TAIL, _TAIL])
    low, high = np.clip(mean - limits * standard_error(values), 0, max(top, mean))
    return Mean(mean, min(float(low), mean), max(float(high), mean))


def measured_ber(counts: list[Count], top: float = 0.5) -> Mean:
    """The mean BER over channels, each with the same weight however many bits it took.

    The interval spans both the variation between channels and the sampling error of the counts.
    Without errors there is no estimate, only an upper bound for these channels.
    """
    # The number of bits that, pooled, would give the weighted mean this variance.
    bits = len(counts) ** 2 / sum(count.clustering / count.counted_bits for count in counts)
    rates = np.array([count.ber for count in counts])
    if not rates.any():
        seen = bits * np.mean([count.errors / count.bits for count in counts])
        return Mean(None, None, binomial_interval(float(seen), bits)[1])
    mean = float(rates.mean())
    variance = sum(count.ber * count.clustering / count.counted_bits for count in counts)
    bits = mean * len(counts) ** 2 / variance
    low, high = binomial_interval(mean * bits, bits)
    _, between_low, between_high = mean_ber(rates, 1 / sum(c.bits for c in counts), top)
    if between_low is None or between_high is None:
        return Mean(mean, low, high)
    return Mean(mean, min(low, between_low), max(high, between_high))


def packet_count(count: Count, lost: int) -> Count:
    """The run of ``count``, which ``lost`` this many packets, with a packet in a bit's place."""
    return Count(1, count.symbols, lost, lost, min(count.last, 1))


def measured_loss(counts: list[Count], lost: list[int]) -> tuple[Mean, Array]:
    """The mean packet error rate over channels, as `measured_ber` gives it; and each channel's."""
    packets = [packet_count(*each) for each in zip(counts, lost, strict=True)]
    return measured_ber(packets, top=1), np.array([each.ber for each in packets])


def measured_goodput(delivered: Array, sent: float, loss: Mean) -> Mean:
    """The mean over channels of the bits ``delivered``, where the mean ``sent`` suffers ``loss``.

    The interval is never narrower than that of the loss allows.
    """
    mean, rate = float(delivered.mean()), loss.value or 0
    low, high = mean - sent * ((loss.high or 0) - rate), mean + sent * (rate - (loss.low or 0))
    _, between_low, between_high = channel_mean(delivered)
    if between_low is not None and between_high is not None:
        low, high = min(low, between_low), max(high, between_high)
    return Mean(mean, max(low, 0.0), high)
