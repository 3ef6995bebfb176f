"""Input that is plainly not what a block expects, and the stock block that mends it.

Each function takes a stretch of a stream, (port, item), and returns a sentence or None.
"""

import numpy as np
import scipy.fft

from ..dsp.conditioning import LARGEST_SAMPLE
from ..model.checks import Array
from ..model.modulation import BITS, constellation

_ENOUGH = 1024  # items for a statistical finding
_FAR = 100  # a ratio of powers that no choice of channel or noise explains


def packed_bits(stretch: Array) -> str | None:
    """Bytes that hold more than one bit."""
    if (largest := int(stretch.max())) > 1:
        return (
            f"got a byte of {largest}, but takes one bit in each byte and ignores the other seven: "
            "put Unpack K Bits (K = 8) before it, and Pack K Bits after the QAM Demapper"
        )
    return None


def shifted_bits(stretch: Array) -> str | None:
    """Two streams of bits that agree only after one is delayed, or inverted."""
    sent, received = 1 - 2 * (stretch & 1).astype(np.float32)
    count = len(sent)
    if count < _ENOUGH or sent @ received > 0.15 * count:
        return None
    if sent @ received < -0.8 * count:
        return "the received bits are the inverse of the sent ones: add Map with the table [1, 0]"
    spectra = scipy.fft.rfft([sent - sent.mean(), received - received.mean()], 2 * count)
    match = scipy.fft.irfft(spectra[1] * spectra[0].conj())
    if match.max() < 0.25 * count:
        return None
    lag = (int(match.argmax()) + count) % (2 * count) - count
    return (
        f"the received bits are {abs(lag)} {'behind' if lag > 0 else 'ahead of'} the sent ones, so "
        f"half count as errors: put Skip Head ({abs(lag)}) before input {int(lag > 0)}"
    )


def not_samples(stretch: Array) -> str | None:
    """Numbers that no signal has, as when a file of integers is read as floats."""
    parts = np.abs(stretch.view(np.float32))
    subnormal = np.count_nonzero((parts > 0) & (parts < np.finfo(np.float32).tiny))
    if parts.max() < 1e6 * LARGEST_SAMPLE and subnormal < max(16, parts.size / 10):
        return None
    return (
        "got NaN, infinite or absurd values, as when a file of another type is read as complex: "
        "set the File Source to the file's type, and add IShort To Complex or IChar To Complex"
    )


def not_baseband(stretch: Array) -> str | None:
    """What `not_samples` finds, or a signal that lacks its imaginary part."""
    if stretch.shape[1] >= _ENOUGH and not stretch.imag.any() and stretch.real.std() > 0:
        return (
            "got real samples, but needs both I and Q: "
            "feed both inputs of Float To Complex, or use Hilbert for a real signal"
        )
    return not_samples(stretch)


def beyond_full_scale(stretch: Array, full_scale: float) -> str | None:
    """Samples in a converter's counts rather than in fractions of its range."""
    if (level := np.sqrt(_power(stretch))) > 3 * full_scale:
        return (
            f"got samples of {level:.3g} RMS, where full scale is {full_scale:g}: "
            "scale them with Multiply Const, or raise the block's Full Scale"
        )
    return None


def clipping(stretch: Array) -> str | None:
    """Samples that a radio's converter cannot give."""
    if (peak := float(np.abs(stretch.view(np.float32)).max())) > 1.001:
        return (
            f"got samples of up to {peak:.3g}, but a radio clips at 1: "
            f"put Multiply Const ({0.9 / peak:.2g}) before it"
        )
    return None


def not_unit_power(stretch: Array) -> str | None:
    """Symbols that would miss the source's budget. Any run of our own points is right."""
    symbols = stretch[stretch != 0][:_ENOUGH]
    if len(symbols) < 64 or 0.7 < (power := _power(symbols)) < 1.4:
        return None
    points = np.concatenate([constellation(bits) for bits in BITS.values()])
    if np.abs(symbols[:64, None] - points).min(axis=1).max() < 1e-3:
        return None
    return (
        f"got symbols of power {power:.3g}, but the design is for a power of 1: "
        f"put Multiply Const ({power**-0.5:.4g}) before it"
    )


def wrong_level(stretch: Array, signal: float, noise: float) -> str | None:
    """A power far from what the design brings, to which its filters and thresholds are scaled.

    The noise may have been left out.
    """
    power, expected = _power(stretch), signal + noise
    if stretch.shape[1] < _ENOUGH or not power or signal / _FAR < power < _FAR * expected:
        return None
    return (
        f"its input is {10 * np.log10(power / expected):+.0f} dB from the level that the design "
        f"expects: undo any other gain with Multiply Const ({(expected / power) ** 0.5:.3g})"
    )


def wrong_timing(stretch: Array, size: int, prefix: int, spread: int) -> str | None:
    """OFDM symbols that do not begin with the stretch.

    A prefix repeats ``size`` samples later. A channel delays that by 0 to ``spread`` samples.
    """
    length = size + prefix
    symbols = (stretch.shape[1] - size) // length
    if not prefix or symbols < 32:
        return None
    products = (stretch[:, size:] * stretch[:, :-size].conj()).sum(axis=0)[: symbols * length]
    folded = products.reshape(symbols, length).mean(axis=0)
    # For each delay, how well the samples repeat within a prefix that begins there.
    match = np.abs(np.convolve(np.tile(folded, 2), np.ones(prefix), "valid")[:length])
    chance = len(stretch) * _power(stretch) * np.sqrt(prefix / symbols)
    if match.max() < match[: spread + 1].max() + 3 * chance:
        return None
    return (
        "its first sample does not begin an OFDM symbol: take out the delay with Skip Head, or an "
        "advance with Delay. Channel Model advances by 3 samples, and MIMO Channel Model does not"
    )


def _power(samples: Array) -> float:
    return float(np.mean(np.abs(samples).astype(float) ** 2))
