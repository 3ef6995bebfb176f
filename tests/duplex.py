"""Links with a loop, and the full-duplex relay run sample by sample."""

import numpy as np

import ffrelay
from ffrelay.model.loop_level import loop_taps
from support import gaussian
from wider import wider_link


def with_loop(link, level_db=50, seed=0, **levels):
    loop = ffrelay.Loop(loop_taps(link, level_db, seed), **levels)
    return link.replace(loop=loop, relay_delay=max(link.relay_delay, 1))


def loop_link(seed, terms=None, **options):
    """A `wider_link` with a loop of random length, whose every noise matters."""
    link, rng = wider_link(seed, terms, **options), np.random.default_rng([seed, 2])
    shape = gaussian(rng, rng.integers(1, 6), link.relay_inputs, link.relay_outputs)
    loop = ffrelay.Loop(loop_taps(link, 30, profile=shape), *rng.uniform(-30, -20, 3))
    return link.replace(loop=loop, relay_delay=max(link.relay_delay, 1))


def filtered(taps, samples):
    """taps * samples, for samples (time, antenna, run)."""
    out = np.zeros((len(samples), taps.shape[1], samples.shape[2]), complex)
    for lag, tap in enumerate(taps):
        out[lag:] += tap @ samples[: len(samples) - lag]
    return out


def closed_loop(link, relay, heard, transmit_noise, canceller):
    """u = R * (heard + L * (u + e) - K * u), delayed by d, for samples (time, antenna, run)."""
    sent, cleaned = np.zeros_like(transmit_noise), heard.copy()
    for now in range(len(heard)):
        for lag, tap in enumerate(relay, link.relay_delay):
            if lag <= now:
                sent[now] += tap @ cleaned[now - lag]
        for lag, (tap, copy) in enumerate(zip(link.loop.taps, canceller, strict=True)):
            if lag <= now:
                cleaned[now] += tap @ (sent[now - lag] + transmit_noise[now - lag])
                cleaned[now] -= copy @ sent[now - lag]
    return sent
