"""LDPC against the convolutional code, each in the goodput design for one and the same link."""

from collections.abc import Callable, Iterator
from functools import cache, partial

import ffrelay
from ffrelay.emulator.scene import Scene
from ffrelay.model.design import Design

from .harness import Row, medians, memory_row, rate_row, seconds
from .nodes import receiver_rate
from .paced import crossing

_SAMPLES = 3 * 10**6


@cache
def goodput_design(snr_db: float, code: str) -> Design:
    """With the default margin, at this SNR on each hop."""
    sr, rd = ffrelay.rayleigh_channel()
    link = Scene(sr, rd, snr_db).ideal_link().replace(relay_taps=4)
    return ffrelay.design(link, "goodput", code=code)


def _measuring_rate(design: Design) -> float:
    """Samples a second through all of `measure_ber`."""
    symbols = _SAMPLES // 2 // design.link.symbol_length
    payload = ffrelay.measure_ber(design, 1).packets.payload_bits
    work = partial(ffrelay.measure_ber, design, int(symbols * payload))
    return symbols * design.link.symbol_length / seconds(work)


def code_speeds() -> Iterator[Row]:
    """In samples a second, although the LDPC design carries more bits in each."""
    rates: dict[str, Callable[[Design], float]] = {
        "LDPC receiver": partial(receiver_rate, total=_SAMPLES),
        "LDPC receiver on a dead link": partial(receiver_rate, total=_SAMPLES // 2, dead=True),
        "`measure_ber` with LDPC": _measuring_rate,
    }
    for name, rate in rates.items():
        for snr_db in (5, 15, 25):
            designs = [goodput_design(snr_db, code) for code in ("ldpc", "convolutional")]
            new, old = medians(*(partial(rate, design) for design in designs), rounds=3)
            yield rate_row(f"{name}, {snr_db} dB", new, old, 0.5 if "dead" in name else 0.7)


def codes() -> Iterator[Row]:
    """Speed, memory and delay."""
    yield from code_speeds()
    setup = "from benchmarks.codes import *; design = goodput_design(20, 'ldpc'); "
    yield memory_row(
        "LDPC receiver's memory over 5e7 samples", setup + "receiver_rate(design, {})", 5 * 10**6
    )
    yield memory_row(
        "`measure_ber`'s memory over 3e8 bits", setup + "ffrelay.measure_ber(design, {})", 3 * 10**7
    )
    delay = crossing("ldpc-3/4")
    yield Row(
        "An LDPC PDU across the idle link", f"{1e3 * delay:.0f} ms", "", "", "50 ms", delay < 0.05
    )
