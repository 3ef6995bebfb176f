"""The three coded nodes, each alone, on 1500-byte frames at 3 bits a sample."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

import ffrelay
from ffrelay.emulator.scene import Scene
from ffrelay.frames.format import FrameFormat
from ffrelay.model.checks import Array
from ffrelay.model.design import Design
from ffrelay.model.fading import complex_normal
from gnuradio import blocks, gr

from .flaws import back_to_back
from .harness import Row, medians, rate_row, seconds
from .radio import stock_rate

_BYTES, _PACKETS = 1500, 50
_SAMPLES = 2 * 10**7


@cache
def _design() -> Design:
    """The goodput design at the least SNR that gives 3 bits a sample, with all overhead charged."""
    sr, rd = ffrelay.rayleigh_channel()
    for snr_db in range(18, 40):
        link = Scene(sr, rd, snr_db).ideal_link().replace(relay_taps=8)
        design = ffrelay.design(link, "goodput")
        if 3 * FrameFormat(design).build(bytes(_BYTES), 0).shape[1] <= 8 * _BYTES:
            return design
    raise RuntimeError("no SNR gives 3 bits a sample")


@cache
def _heard(design: Design, noise_factor: float = 1) -> tuple[Array, Array]:
    """Frames back to back at the relay and at the destination, in the design's own noise."""
    link, rng = design.link, np.random.default_rng(0)

    def through(taps: Array, x: Array, noise: float) -> Array:
        y = np.sum([tap @ np.roll(x, delay, axis=1) for delay, tap in enumerate(taps)], axis=0)
        return y + np.sqrt(noise_factor * noise) * complex_normal(rng, y.shape)

    sent = back_to_back(FrameFormat(design), [rng.bytes(_BYTES) for _ in range(_PACKETS)])
    first = through(link.sr, sent, link.relay_noise)
    return first, through(link.rd, through(design.relay, first, 0), link.destination_noise)


def _play(top: Any, samples: Array, block: Any, total: int = _SAMPLES) -> tuple[Any, int]:
    """Feed ``block`` with the samples over and over. Returns the last feeder, and how often."""
    repeats = total // samples.shape[1]
    for port, row in enumerate(samples):
        head = blocks.head(8, repeats * len(row))
        top.connect(blocks.vector_source_c(row.tolist(), True), head, (block, port))
    return head, repeats


def _rate(top: Any, block: Any) -> float:
    for port in range(block.ports[1]):
        top.connect((block, port), blocks.null_sink(8))
    time = seconds(lambda: ffrelay.run(top))
    return block.status()["samples"] / time


def receiver_rate(
    design: Design | None = None, total: int = _SAMPLES, *, dead: bool = False
) -> float:
    """With every PDU and its statistics published. A ``dead`` link has 5 dB more noise."""
    design = design or _design()
    samples = _heard(design, 10**0.5 if dead else 1)[1]
    top, receiver, drain = gr.top_block(), ffrelay.framed_receiver(design), blocks.copy(8)
    last, repeats = _play(top, samples, receiver, total)
    top.connect(last, drain, blocks.null_sink(8))  # its message port keeps nothing
    for name in ("pdus", "stats"):
        top.msg_connect(receiver, name, drain, "en")
    rate, counts = _rate(top, receiver), receiver.status()
    if counts["damaged" if dead else "received"] < 0.9 * repeats * _PACKETS:
        raise RuntimeError(f"the framed receiver's counts are not the expected ones: {counts}")
    return rate


def transmitter_rate() -> float:
    """Of payloads that differ."""
    transmitter, rng = ffrelay.framed_transmitter(_design()), np.random.default_rng(0)
    transmitter.send([rng.bytes(_BYTES) for _ in range(3 * _SAMPLES // (8 * _BYTES))])
    transmitter.close()
    return _rate(gr.top_block(), transmitter)


def relay_rate() -> float:
    """With a DC offset to take out and a carrier offset to tune."""
    top, relay = gr.top_block(), ffrelay.radio_relay(_design(), 0.013)
    _play(top, _heard(_design())[0] + 0.01, relay)
    return _rate(top, relay)


@contextmanager
def _one_core() -> Iterator[None]:
    """Threads that start meanwhile inherit this."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def nodes() -> Iterator[Row]:
    """The receiver against ``ofdm_rx``, the other two against the receiver, and all on one core."""
    rates: dict[str, Callable[[], float]] = {
        "Coded 2x2 receiver": receiver_rate,
        "Coded transmitter": transmitter_rate,
        "Radio relay, 8 taps": relay_rate,
    }
    stock, *ours = medians(partial(stock_rate, 500), *rates.values())
    for name, rate in zip(rates, ours, strict=True):
        yield rate_row(name, rate, stock if "receiver" in name else ours[0])
    if hasattr(os, "sched_setaffinity"):
        with _one_core():
            alone = medians(*rates.values(), rounds=3)
        for name, rate in zip(rates, alone, strict=True):
            yield Row(f"{name}, on one core", f"{rate / 1e6:.1f} MS/s", "", "", "", True)
