"""What the wider model adds to the `JointObjective`, one term at a time.

A term changes the `Signals`, and returns the function that carries a cost's derivatives back
through that change. Matrices are stacks (row, column, start, tap or used subcarrier).

The relay's taps are not scaled onto its budget. Instead, every signal that does not pass the relay
is scaled in power by ``power`` x (N + L_g - 1) / P_r, which gives the same SINRs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy.fft

from ..model import metrics
from ..model.checks import Array
from ..model.link import Link
from ..model.loop import Loop
from ..model.stacks import adjoint, along, inner, product, stack
from ..model.window import Leakage, NoiseWindow
from .budgets import paths_add


@dataclass
class Signals:
    """Values for each start; or a cost's derivatives by them, by the conjugates where complex."""

    taps: Array  # R, (M_t, M_r, start, L_r)
    precoders: Any  # V, (N_t, S, start, n)
    power: Array  # the relay's, for each sample, (start,)
    received: Array  # A, (N_r, S, start, n)
    noise: Array  # C - var_d I, (N_r, N_r, start, n)
    knobs: Array  # (start, KNOBS or more), real
    variances: Any  # of a loop's noises, at the relay's outputs and at its inputs: each (start,)


# The knobs are the search's real variables beside R and V, and these are their columns.
# A node spends 1 / (1 + slack^2) of its budget. A timing has no gradient.
SOURCE_SLACK, RELAY_SLACK, TIMING, KNOBS = 0, 1, 2, 4

Pullback = Callable[[Signals], None]
Term = Callable[[Signals], Pullback]


def leaks(link: Link) -> bool:
    """Whether the prefix is too short for the link's response, at any timing."""
    return any(link.overhang(link.timings[0]))


def terms(link: Link, scaled: bool) -> list[Term]:
    """This link's terms. Those that change the relay's power precede those that use it.

    ``scaled`` says that the taps are on their budget already, through a `RelayScaling`.
    """
    found: list[Term] = []
    slack, link = paths_add(link), link.both_slots
    if link.loop is not None:
        found.append(_LoopNoise(link, link.loop))
    if link.relay_interference is not None:
        found.append(_RelayInterference(link, link.relay_interference))
    if scaled or slack:
        found.append(partial(_already_scaled, link) if scaled else _slack)
    if link.sd is not None:
        found.append(_DirectPath(link, link.sd))
    if link.destination_interference is not None:
        found.append(_DestinationInterference(link, link.destination_interference))
    if leaks(link):
        found.append(_ShortPrefix(link))
    return found


class _LoopNoise:
    """C_n gains white noise behind G * R, and the transmitter's behind G * (I + R * L delayed)."""

    def __init__(self, link: Link, loop: Loop) -> None:
        self._link = link
        delayed = np.pad(loop.taps, ((link.relay_delay, 0), (0, 0), (0, 0)))
        length = len(link.rd) + link.relay_taps + len(delayed) - 2
        self._window = NoiseWindow(link.subcarriers, length)
        points = self._window.points
        self._loop, self._rd = (stack(metrics.response(x, points)) for x in (delayed, link.rd))
        self._phases = metrics.phases(np.arange(points), points, link.relay_taps)

    def __call__(self, x: Signals) -> Pullback:
        transmit, white = (variance[:, None] for variance in x.variances)
        forwarded = product(self._rd, along(x.taps, self._phases.T))
        radiated = self._rd + product(forwarded, self._loop)
        spectrum = transmit * product(radiated, adjoint(radiated))
        spectrum += white * product(forwarded, adjoint(forwarded))
        x.noise += _used(self._link, self._window(spectrum))

        def pullback(d: Signals) -> None:
            d_spectrum = self._window.transposed(_every(self._link, d.noise))
            d_radiated, d_forwarded = product(d_spectrum, radiated), product(d_spectrum, forwarded)
            d.variances = inner(d_radiated, radiated), inner(d_forwarded, forwarded)
            d_forwarded = white * d_forwarded + transmit * product(d_radiated, adjoint(self._loop))
            d.taps += along(product(adjoint(self._rd), d_forwarded), self._phases.conj())

        return pullback


class _RelayInterference:
    """C_n gains what c = G * R * J_r puts in bin n, and the relay's power gains |R * J_r|^2."""

    def __init__(self, link: Link, taps: Array) -> None:
        self._link = link
        self._window = NoiseWindow(link.subcarriers, len(link.rd) + link.relay_taps + len(taps) - 2)
        self._points = points = self._window.points
        self._heard, self._rd = (stack(metrics.response(x, points)) for x in (taps, link.rd))
        self._phases = metrics.phases(np.arange(points), points, link.relay_taps)

    def __call__(self, x: Signals) -> Pullback:
        sent = product(along(x.taps, self._phases.T), self._heard)
        received = product(self._rd, sent)
        x.power = x.power + inner(sent, sent) / self._points
        x.noise += _used(self._link, self._window(product(received, adjoint(received))))

        def pullback(d: Signals) -> None:
            d_received = product(self._window.transposed(_every(self._link, d.noise)), received)
            d_sent = product(adjoint(self._rd), d_received) + d.power[:, None] / self._points * sent
            d.taps += along(product(d_sent, adjoint(self._heard)), self._phases.conj())

        return pullback


def _slack(x: Signals) -> Pullback:
    """Let the relay spend 1 / (1 + slack^2) of its budget: with a direct path, less may be best."""
    power, slack = x.power, x.knobs[:, RELAY_SLACK]
    x.power = power * (1 + slack**2)

    def pullback(d: Signals) -> None:
        d.knobs[:, RELAY_SLACK] += 2 * slack * power * d.power
        d.power = d.power * (1 + slack**2)

    return pullback


def _already_scaled(link: Link, x: Signals) -> Pullback:
    """Take the relay's power as its budget, so that nothing else is scaled."""
    x.power = np.full_like(x.power, 1 / _unit(link))

    def pullback(d: Signals) -> None:
        d.power = np.zeros_like(d.power)

    return pullback


class _DirectPath:
    """A_n gains D(n) V_n, ahead of the relayed path by the relay's delay."""

    def __init__(self, link: Link, taps: Array) -> None:
        size, used = link.subcarriers, link.used
        advance = metrics.advance(used, size, link.relay_delay)
        self._sd = stack(metrics.response(taps, size)[used]) * advance * np.sqrt(_unit(link))

    def __call__(self, x: Signals) -> Pullback:
        gain, direct = np.sqrt(x.power), product(self._sd, x.precoders)
        x.received += gain[:, None] * direct

        def pullback(d: Signals) -> None:
            d.precoders += gain[:, None] * product(adjoint(self._sd), d.received)
            d.power += inner(d.received, direct) / gain

        return pullback


class _DestinationInterference:
    """C_n gains what J_d puts in bin n."""

    def __init__(self, link: Link, taps: Array) -> None:
        covariance = metrics.interference_covariance(taps, link.subcarriers)
        self._covariance = stack(covariance[link.used]) * _unit(link)

    def __call__(self, x: Signals) -> Pullback:
        x.noise += x.power[:, None] * self._covariance

        def pullback(d: Signals) -> None:
            d.power += inner(d.noise, self._covariance)

        return pullback


class _ShortPrefix:
    """A_n loses, and C_n gains, the `Leakage` of h = D + (G * R * F delayed by d)."""

    def __init__(self, link: Link) -> None:
        self._link = link
        size, points = link.subcarriers, link.response_length
        delay = np.exp(-2j * np.pi / points * np.arange(points) * link.relay_delay)
        self._advance = metrics.advance(link.used, size, link.relay_delay)
        self._sr = stack(metrics.response(link.sr, points))
        self._rd = stack(metrics.response(link.rd, points)) * delay
        self._phases = metrics.phases(np.arange(points), points, link.relay_taps)
        silent = np.zeros((link.relay_taps, link.relay_outputs, link.relay_inputs))
        self._sd = stack(metrics.impulse_response(link, silent)) * np.sqrt(_unit(link))
        self._leakage = lru_cache(1)(partial(Leakage, link))

    def __call__(self, x: Signals) -> Pullback:
        link, gain = self._link, np.sqrt(x.power)
        relayed = product(product(self._rd, along(x.taps, self._phases.T)), self._sr)
        whole = scipy.fft.ifft(relayed) + gain[:, None] * self._sd
        leakage = self._leakage(tuple(map(int, x.knobs[:, TIMING])))
        lost, noise, back = leakage(whole, _every(link, x.precoders))
        x.received -= _used(link, lost) * self._advance
        x.noise += _used(link, noise)

        def pullback(d: Signals) -> None:
            d_lost = d.received * -self._advance.conj()
            d_whole, d_precoders = back(_every(link, d_lost), _every(link, d.noise))
            d_relayed = scipy.fft.fft(d_whole, norm="forward")
            d_relay = product(product(adjoint(self._rd), d_relayed), adjoint(self._sr))
            d.taps += along(d_relay, self._phases.conj())
            d.precoders += _used(link, d_precoders)
            d.power += inner(d_whole, self._sd) / gain

        return pullback


def _unit(link: Link) -> float:
    return link.relay_window / link.relay_power


def _used(link: Link, values: Array) -> Array:
    return values[..., link.used] if link.unused.any() else values


def _every(link: Link, values: Array) -> Array:
    """The opposite of `_used`: zero on the unused subcarriers."""
    if values.shape[-1] == link.subcarriers:
        return values
    padded = np.zeros((*values.shape[:-1], link.subcarriers), complex)
    padded[..., link.used] = values
    return padded
