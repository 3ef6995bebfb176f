"""The framed receiver against GNU Radio's ``ofdm_rx``."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import ffrelay
from ffrelay.emulator.scene import Scene
from ffrelay.frames.format import FrameFormat
from ffrelay.model.checks import Array
from ffrelay.model.fading import complex_normal, rayleigh_channel
from ffrelay.optimize.api import design
from gnuradio import blocks, digital, gr

from .harness import Row, medians, memory_row, rate_row, seconds

_FRAMES = 50  # in the recording that repeats


def _play(top: Any, samples: Array, repeats: int) -> Any:
    """A source of ``samples`` with noise 40 dB down, over and over."""
    noise = 0.01 * samples.std() * complex_normal(np.random.default_rng(0), samples.shape)
    head = blocks.head(8, repeats * len(samples))
    top.connect(blocks.vector_source_c((samples + noise).tolist(), True), head)
    return head


def framed_rate(length: int, samples: int = 2 * 10**7) -> float:
    """Samples a second on each of two antennas, with the PDUs and statistics all published."""
    chosen = design(Scene(*rayleigh_channel(), snr_db=40).ideal_link().replace(relay_taps=4))
    form, rng = FrameFormat(chosen), np.random.default_rng(0)
    x = np.hstack([form.build(rng.bytes(length), counter) for counter in range(_FRAMES)])
    for taps in (chosen.link.sr, chosen.relay, chosen.link.rd):
        x = np.sum([tap @ np.roll(x, delay, axis=1) for delay, tap in enumerate(taps)], axis=0)
    top, receiver, repeats = gr.top_block(), ffrelay.framed_receiver(chosen), samples // x.shape[1]
    for port, row in enumerate(x):
        head = _play(top, row, repeats)
        top.connect(head, (receiver, port))
    drain = blocks.copy(8)  # its message port ignores all but booleans, and keeps nothing
    top.connect(head, drain, blocks.null_sink(8))
    for name in ("pdus", "stats"):
        top.msg_connect(receiver, name, drain, "en")
    time = seconds(lambda: ffrelay.run(top))
    if receiver.status()["received"] != repeats * _FRAMES:
        raise RuntimeError(f"the framed receiver lost frames: {receiver.status()}")
    return repeats * x.shape[1] / time


def stock_rate(length: int) -> float:
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_b(list(np.random.default_rng(0).bytes(length * _FRAMES))),
        blocks.stream_to_tagged_stream(1, 1, length, "length"),
        digital.ofdm_tx(64, 16, "length", bps_payload=2),
        sink,
    )
    top.run()
    # Back to back, ofdm_rx loses some packets.
    x = np.pad(np.reshape(sink.data(), (_FRAMES, -1)), ((0, 0), (0, 160))).ravel()
    top, sink, repeats = gr.top_block(), blocks.vector_sink_b(), 10**7 // len(x)
    receiver = digital.ofdm_rx(64, 16, "symbols", "length", bps_payload=2)
    top.connect(_play(top, x, repeats), receiver, sink)
    time = seconds(top.run)
    if len(sink.data()) < 0.95 * repeats * _FRAMES * length:
        raise RuntimeError("ofdm_rx did not decode its packets")
    return repeats * len(x) / time


def receiver() -> Iterator[Row]:
    """Both receivers at 64 subcarriers and QPSK, for short and long packets."""
    for length in (96, 500):
        ours, stock = medians(partial(framed_rate, length), partial(stock_rate, length))
        yield rate_row(f"Framed 2x2 receiver, {length}-byte packets", ours, stock)
    statement = "from benchmarks.radio import framed_rate; framed_rate(500, {})"
    yield memory_row("Its memory over 1e8 samples", statement, 10**7)
