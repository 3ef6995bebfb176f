"""Frames through a design's link, without blocks or processes."""

import numpy as np

from ffrelay.dsp.conditioning import sample_power
from ffrelay.frames.format import FrameFormat
from ffrelay.frames.packets import DATA
from ffrelay.frames.receiver.stream import FrameReceiver
from ffrelay.frames.sounding.burst import HOPS, find_sounding, sounding_burst
from ffrelay.radio.control.survey import Survey
from support import convolve, gaussian

POWER = sample_power(12)


def pad(x, before=2000, after=3000):
    return np.pad(x, ((0, 0), (before, after))).astype(np.complex64)


def random_payloads(lengths):
    rng = np.random.default_rng(0)
    return [rng.bytes(length) for length in lengths]


def built(design, payloads, kind=DATA):
    form = FrameFormat(design)
    return np.hstack([form.build(payload, k, kind) for k, payload in enumerate(payloads)])


def carried(design, x, seed=0):
    """Samples after both hops and the relay, with the design's noise."""
    link, rng = design.link, np.random.default_rng(seed)
    for taps, noise in (
        (link.sr, link.relay_noise),
        (design.relay, 0),
        (link.rd, link.destination_noise),
    ):
        x = convolve(taps, x)
        x += np.sqrt(noise) * gaussian(rng, *x.shape)
    return x.astype(np.complex64)


def arriving(design, payloads, seed=0):
    return carried(design, built(design, payloads), seed)


def receiver_of(design):
    return FrameReceiver(FrameFormat(design))


def decode(design, samples):
    return list(receiver_of(design)(samples.astype(np.complex64)))


def delivered(design, samples):
    return [frame.payload for frame in decode(design, samples) if frame.intact]


def sound(hops):
    found = []
    for name, hop in zip(HOPS, hops, strict=True):
        antennas = hop.truth.taps.shape[2]
        heard = hop(pad(sounding_burst(name, antennas, POWER)))
        found.append(find_sounding(heard, name, antennas, POWER))
    return Survey(tuple(found), (POWER, POWER))
