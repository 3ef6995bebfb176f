"""The loading, code and filters that deliver the most bits. `model.coding` predicts the losses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..model.checks import Array
from ..model.coding import CODES, PACKET_BYTES, candidates, channel_quality, code_rate
from ..model.design import Design, refitted
from ..model.link import Link
from ..model.modulation import BITS
from ..model.stacks import diagonal, product
from .bit_loading import NothingToLoad
from .lbfgs import Descent
from .objective import JointObjective
from .objective_terms import leaks

MARGIN_DB = 1.5  # by default: what the framed receiver loses by estimating, and a little more

_MOST_LOST = 0.1  # of the packets, once the margin is used up
_GAP_DB = 4.0  # between the capacity's SNR and the one that these codes need
_CLOSE = 0.95  # of the best goodput before fitting, for a code to stay in the race
_TRIES = 4  # loadings for each code
_FITTING = (100, 1e-4)  # steps, and tolerance
_LEAKY_FITTING = (100, 1e-3)  # stopping sooner costs 0.3% of the goodput
_MOST_IMPAIRED = 0.6  # worse bits only puncture the code, and are poorly predicted
_SIZES = np.array([0, *BITS.values()])


class Delivery(NamedTuple):
    """The share of the packets that is lost, and the payload bits per OFDM symbol of the rest."""

    packet_error_rate: float
    goodput: float


class Choice(NamedTuple):
    """Bits for each stream, (N, S), and a code."""

    loading: Array
    code: str


def delivery(
    sinr: Array, loading: Array, code: str, *, packet_bytes: int = PACKET_BYTES
) -> Delivery:
    """Predict for streams with these SINRs and bits, both (N, S), and packets back to back."""
    quality = channel_quality(code, sinr, loading)
    lost = float(CODES[code].packet_error_rate(quality, 8 * packet_bytes))
    return Delivery(lost, code_rate(code, packet_bytes) * int(loading.sum()) * (1 - lost))


def choose(
    sinr: Array,
    *,
    margin_db: float = MARGIN_DB,
    packet_bytes: int = PACKET_BYTES,
    code: str | None = None,
) -> Choice:
    """The loading, and the code among the `candidates`, with the most goodput at these SINRs.

    ``sinr`` is (N, S), and the powers stay as they are. A stream whose SINR is zero or NaN gets
    no bits. With ``margin_db`` less on every stream, at most a tenth of the packets is lost.

    Raises:
        NothingToLoad: No loading does that well.
    """
    ladder = _Ladder(np.nan_to_num(sinr, posinf=1e30) / 10 ** (margin_db / 10), code)
    rung, best, goodput = _best(ladder.bits, ladder.quality, code, packet_bytes)
    if not goodput:
        raise _nothing(code, margin_db)
    return Choice(ladder.loading(rung), best)


def derated(link: Link, margin_db: float) -> Link:
    """The link whose best sum rate is about this link's best goodput."""
    gap = 10 ** ((_GAP_DB + margin_db) / 10)
    return link.replace(source_power=link.source_power / gap, relay_power=link.relay_power / gap)


def load_for_goodput(
    design: Design, margin_db: float, code: str | None, earlier: Design | None = None
) -> Design:
    """From a ``design`` for the rate of the `derated` link, the one with the most goodput.

    Its SINRs rank the loadings. Each code that comes close gets filters fitted to its best few.
    An ``earlier`` design competes with its own loading.
    """
    margin = 10 ** (margin_db / 10)
    ladder = _Ladder(design.sinr / margin, code)
    fitted = [] if earlier is None else [_fit(earlier, earlier.bits, code, margin)]
    codes = candidates(code)
    hopes = [_best(ladder.bits, ladder.quality, each, PACKET_BYTES)[2] for each in codes]
    for each, hope in zip(codes, hopes, strict=True):
        if hope >= _CLOSE * max(hopes) and len(ladder.bits):
            climbed = list(_climb(design, ladder, each, margin))
            fitted += climbed + _topped_up(climbed[_winner(climbed, margin, each)[0]], each, margin)

    winner, best, goodput = _winner(fitted, margin, code)
    if not goodput:
        raise _nothing(code, margin_db)
    trace = np.maximum.accumulate([_winner([each], margin, code)[2] for each in fitted])
    return replace(fitted[winner], code=best, margin_db=margin_db, trace=trace)


class _Ladder:
    """Loadings, each a step above the last on one stream, in the order that impairs least.

    It serves all the codes of ``code``'s family.

    Attributes:
        bits: Each rung's bits in one OFDM symbol.
        quality: Each rung's `channel_quality`.
    """

    def __init__(self, sinr: Array, code: str | None) -> None:
        self._shape = sinr.shape
        live = np.flatnonzero(sinr > 1e-6)
        logs = CODES[candidates(code)[0]].log_impairment(sinr.ravel()[live, None], _SIZES)[0]
        impairment = _SIZES * np.exp(logs)
        added, step_bits = np.diff(impairment), np.diff(_SIZES)  # (stream, step) and (step,)
        price = np.maximum.accumulate(added / step_bits, axis=1)
        order = np.argsort(price.ravel(), kind="stable")
        order = order[(impairment <= _MOST_IMPAIRED * _SIZES)[:, 1:].ravel()[order]]
        self._streams = live[order // len(step_bits)]
        self.bits = np.cumsum(step_bits[order % len(step_bits)])
        self.quality = -np.log(np.maximum(np.cumsum(added.ravel()[order]) / self.bits, 1e-300))

    def loading(self, rung: int) -> Array:
        """Bits for each stream, (N, S)."""
        steps = np.bincount(self._streams[: rung + 1], minlength=int(np.prod(self._shape)))
        return _SIZES[steps].reshape(self._shape)


def _climb(design: Design, ladder: _Ladder, code: str, margin: float) -> Iterator[Design]:
    """Fit filters to the most promising rung. What that gains tells which is the next."""
    gains: dict[int, float] = {}
    hoped = ladder.quality
    for _ in range(_TRIES):
        rung = _best(ladder.bits, hoped, code, PACKET_BYTES)[0]
        if rung in gains:
            return
        yield (fitted := _fit(design, ladder.loading(rung), code, margin))
        gains[rung] = (
            channel_quality(code, fitted.sinr / margin, fitted.bits) / ladder.quality[rung]
        )
        known = sorted(gains)
        hoped = ladder.quality * np.interp(np.arange(len(hoped)), known, [gains[k] for k in known])


def _topped_up(design: Design, code: str, margin: float) -> list[Design]:
    """A design fitted to more bits, if the SINRs that fitting left have room for them."""
    ladder = _Ladder(design.sinr / margin, code)
    rung, _, goodput = _best(ladder.bits, ladder.quality, code, PACKET_BYTES)
    if not goodput or ladder.bits[rung] <= design.bits_per_symbol:
        return []
    return [_fit(design, ladder.loading(rung), code, margin)]


def _winner(designs: list[Design], margin: float, code: str | None) -> tuple[int, str, float]:
    """`_best` of these designs."""
    bits = np.array([each.bits_per_symbol for each in designs])
    quality = [channel_quality(candidates(code)[0], x.sinr / margin, x.bits) for x in designs]
    return _best(bits, np.array(quality), code, PACKET_BYTES)


def _best(
    bits: Array, quality: Array, code: str | None, packet_bytes: int
) -> tuple[int, str, float]:
    """Of loadings with these bits and channel qualities: the best one, its code and its goodput.

    If all lose too many packets, that is the first one, with no goodput.
    """
    codes = candidates(code)
    if not len(bits):
        return 0, codes[0], 0.0
    lost = np.array([CODES[each].packet_error_rate(quality, 8 * packet_bytes) for each in codes])
    rates = [code_rate(each, packet_bytes) for each in codes]
    goodput = np.outer(rates, bits) * (1 - lost) * (lost <= _MOST_LOST)
    row, column = divmod(int(goodput.argmax()), len(bits))
    return column, codes[row], float(goodput[row, column])


def _nothing(code: str | None, margin_db: float) -> NothingToLoad:
    return NothingToLoad(
        f"no stream carries packets with a margin of {margin_db:g} dB, even with BPSK at rate "
        f"{candidates(code)[0]}: raise the powers or lower the margin"
    )


@dataclass
class QualityCost:
    """-log of a code's `channel_quality`, for ``bits`` of shape (S, 1, subcarrier): see `costs`."""

    code: str
    bits: Array
    margin: float

    def __call__(self, errors: Array, pivots: Array) -> tuple[Array, Array]:
        mse = diagonal(errors).real
        sinr = np.maximum(1 / mse - 1, 0) / self.margin
        logs, slopes = CODES[self.code].log_impairment(sinr, self.bits)
        logs = np.where(self.bits > 0, logs, -np.inf)
        worst = logs.max(axis=(0, 2))  # factored out, so that nothing underflows
        shares = self.bits / self.bits.sum() * np.exp(logs - worst[:, None])
        total = shares.sum(axis=(0, 2))
        quality = -np.log(total) - worst
        slope = -shares * slopes / (self.margin * mse**2 * (total * quality)[:, None])
        return -np.log(quality), product(errors * slope, errors)

    def natural(self, values: Array) -> Array:
        return np.exp(-values)


def _fit(design: Design, loading: Array, code: str | None, margin: float) -> Design:
    """Descend from the design's filters to those with the best channel quality for ``loading``."""
    sent = (loading > 0)[:, None, :]
    design = refitted(design, precoders=design.precoders * sent, loading=loading)
    problem = JointObjective(design.link, design.constraints)
    cost = QualityCost(candidates(code)[0], loading[design.link.used].T[:, None], margin)
    start = problem.point(design.relay, design.precoders, design.timing)
    descent = Descent(partial(problem, cost), start[None])
    descent.run(*_LEAKY_FITTING if leaks(design.link) else _FITTING)
    relay, precoders, _ = problem.filters(descent.points[0])
    return refitted(design, relay=relay, precoders=precoders * sent)
