"""A full-duplex relay with one particular canceller, whose error closes the loop.

A design takes that error as white noise. In truth the filter's output u comes back through L - K:

    u = R * (y + L * e + q) + B * u,    B = R * (L - K),    with R delayed by d.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .checks import Array
from .design import Design
from .fading import complex_normal
from .link import Link
from .loop import Loop, Runaway
from .metrics import LoopNoise, cascade, energy, loop_noise, response

_HEADROOM = 100  # of the amplifiers, as a power over the whole budget for a sample
_FEWEST_POINTS = 4096  # on which the loop's response is taken
_APART = 2**28  # from any noise that is drawn from the same seeds


class ClosedLoop(NamedTuple):
    """What it takes to run the relay.

    Attributes:
        relay: R after d taps of zeros, (d + L_r, M_t, M_r).
        loop: L, (L_l, M_r, M_t), or None for a relay that does not hear itself.
        feedback: B, (tap, M_t, M_t), whose first tap is zero; or None with an exact canceller.
        noise: The variances of e and q, for the mean powers that this loop settles at.
        limit: Where the amplifiers clip the real and the imaginary part of u.
        howls: Whether the loop never settles, so that only the clipping holds u.
    """

    relay: Array
    loop: Array | None
    feedback: Array | None
    noise: LoopNoise
    limit: float
    howls: bool


def close_loop(design: Design, link: Link, seeds: np.random.SeedSequence) -> ClosedLoop:
    """The design's relay on ``link``, with a canceller that is drawn from ``seeds``."""
    relay = np.pad(design.relay, ((link.relay_delay, 0), (0, 0), (0, 0)))
    limit = (_HEADROOM * design.link.relay_power / design.link.relay_window) ** 0.5
    if (loop := link.loop) is None:
        return ClosedLoop(relay, None, None, LoopNoise(0, 0, 0), limit, howls=False)
    feedback = None
    if (error := canceller_error(loop, seeds)).any():
        feedback = np.pad(cascade(design.relay, error), ((link.relay_delay, 0), (0, 0), (0, 0)))
    exact = link.replace(
        loop=replace(loop, canceller_error_db=-np.inf),
        subcarriers=design.link.subcarriers,
        unused=None,
    )
    try:
        settled = design.relay if feedback is None else _through_feedback(design.relay, feedback)
        noise, howls = loop_noise(exact, settled, design.precoders), False
    except Runaway:
        heard = limit**2 * loop.gain * link.relay_inputs
        noise, howls = (
            LoopNoise(loop.transmit_ratio * limit**2, loop.receive_ratio * heard, 0),
            True,
        )
    return ClosedLoop(relay, loop.taps, feedback, noise, limit, howls)


def canceller_error(loop: Loop, seeds: np.random.SeedSequence) -> Array:
    """L - K: Gaussian taps of exactly epsilon times the energy of L, shaped as L.

    One seed gives the same taps at every level, but for their scale.
    """
    own = np.random.SeedSequence(seeds.entropy, spawn_key=(*seeds.spawn_key, _APART))
    error = complex_normal(np.random.default_rng(own), loop.taps.shape)
    return error * np.sqrt(10 ** (loop.canceller_error_db / 10) * energy(loop.taps) / energy(error))


def _through_feedback(relay: Array, feedback: Array) -> Array:
    """The taps of (I - B)^-1 R, which never end, folded into some thousands.

    By Nyquist's criterion they die away if det(I - B(f)) does not wind round zero.
    """
    points = max(_FEWEST_POINTS, 16 * len(feedback))
    difference = np.eye(feedback.shape[1]) - response(feedback, points)
    directions, _ = np.linalg.slogdet(difference)
    turned = np.angle(directions * np.roll(directions, 1).conj()).sum()
    if abs(turned) > np.pi or not directions.all():
        raise Runaway("the loop is unstable")
    return np.fft.ifft(np.linalg.solve(difference, response(relay, points)), axis=0)
