"""How much of each flaw the framed link withstands: the table in docs/radio.md. It is no timing."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import oaconvolve

from ffrelay.emulator.air import Hop, Impairments
from ffrelay.emulator.impairments import Flaws
from ffrelay.emulator.scene import Scene
from ffrelay.frames.format import FrameFormat
from ffrelay.frames.receiver.stream import FrameReceiver
from ffrelay.model.checks import Array
from ffrelay.model.design import Design
from ffrelay.model.fading import complex_normal, rayleigh_channel
from ffrelay.model.interference import Interferer
from ffrelay.optimize.api import design
from ffrelay.radio.control.link_adaptation import MARGIN_DB

_CHANNELS, _PACKETS, _BYTES, _SNR_DB = 4, 10, 1500, 25
_DESIGNS: dict[str, dict[str, Any]] = {
    "16-QAM, convolutional 1/2": {"objective": "ber", "modulation": "16qam", "code": "1/2"},
    "Loaded, convolutional": {"objective": "goodput", "margin_db": MARGIN_DB},
    "Loaded, LDPC": {"objective": "goodput", "margin_db": MARGIN_DB, "code": "ldpc"},
}


class Flaw(NamedTuple):
    """Rising levels of a flaw, and what a level does to each hop and to the destination's input."""

    levels: Sequence[float]
    hop: Callable[[Impairments, float], Impairments] = lambda truth, _: truth
    heard: Callable[[Array, float], Array] = lambda samples, _: samples


def _filtered(taps: Array, samples: Array) -> Array:
    paths = oaconvolve(samples[None], taps.transpose(1, 2, 0), axes=2)
    return paths.sum(axis=1)[:, : samples.shape[1]]


def _amplitude(samples: Array, level_db: float) -> float:
    return float(samples.std() * 10 ** (level_db / 20))


def _noise(*shape: int) -> Array:
    return complex_normal(np.random.default_rng(0), shape)


def _spur(subcarrier: float) -> Callable[[Array, float], Array]:
    def heard(x: Array, level_db: float) -> Array:
        tone = np.exp(2j * np.pi * subcarrier / 64 * np.arange(x.shape[1]))
        return x + _amplitude(x, level_db) * np.outer([1, 1j], tone)

    return heard


def _interferer(x: Array, level_db: float) -> Array:
    taps = Interferer(0.15, 0.06, 0, 20).taps(len(x))
    return x + _amplitude(x, level_db) * _filtered(taps, _noise(1, x.shape[1]))


def _wandering(x: Array, level_db: float) -> Array:
    return x + _amplitude(x, level_db) * (1 + np.cumsum(_noise(*x.shape), axis=1) / 1e5**0.5)


def _echo(x: Array, level_db: float) -> Array:
    return x + 10 ** (level_db / 20) * np.roll(x, 20, axis=1)


def _with(**flaws: Callable[[float], Any]) -> Callable[[Impairments, float], Impairments]:
    return lambda hop, x: replace(hop, flaws=Flaws(**{k: make(x) for k, make in flaws.items()}))


_LEVELS_DB = range(-40, 31, 5)
FLAWS = {
    "Carrier offset on each hop, in subcarrier spacings": Flaw(
        (2, 4, 6, 8), lambda hop, x: replace(hop, carrier_offset=x / 64)
    ),
    "Clock offset on each hop, in ppm": Flaw(
        (20, 50, 100, 200, 400), lambda hop, x: replace(hop, clock_offset_ppm=x)
    ),
    "Phase noise on each hop, in degrees RMS over 80 samples": Flaw(
        (1, 2, 3, 5, 8, 12, 18), _with(phase_noise=float)
    ),
    "IQ imbalance on each hop, in dB, with 5 degrees for each dB": Flaw(
        (0.1, 0.2, 0.3, 0.5, 1, 1.5, 2, 3), _with(iq_imbalance=lambda x: (x, 5 * x))
    ),
    "Saturation of each amplifier, in dB above the mean power": Flaw(
        (12, 10, 8, 6, 4, 2, 0), _with(saturation_db=float)
    ),
    "Gain steps every 2,500 samples, in dB": Flaw(
        (0.5, 1, 2, 3, 6, 10),
        heard=lambda x, step: x * 10 ** (step / 20 * (np.arange(x.shape[1]) // 2500 % 2)),
    ),
    "A spur between two used subcarriers, in dB": Flaw(_LEVELS_DB[2:], heard=_spur(10.5)),
    "A spur in the guard band, in dB": Flaw(_LEVELS_DB[4:], heard=_spur(30.5)),
    "A DC offset that wanders by its size in 100,000 samples, in dB": Flaw(
        _LEVELS_DB[2:], heard=_wandering
    ),
    "An interferer 4 subcarriers wide, in dB": Flaw(_LEVELS_DB[1:], heard=_interferer),
    "An echo 20 samples late, beyond the prefix, in dB": Flaw(_LEVELS_DB[:9], heard=_echo),
    "Skew between the antennas, in samples": Flaw(
        (2, 4, 6, 8, 12, 16), heard=lambda x, skew: np.stack([x[0], np.roll(x[1], int(skew))])
    ),
}


def back_to_back(form: FrameFormat, payloads: list[bytes]) -> Array:
    """The samples of payloads that all wait to be sent, and so share frames where they can."""
    frames: list[list[bytes]] = []
    for payload in payloads:
        if not frames or not form.packing.holds([*frames[-1], payload]):
            frames.append([])
        frames[-1].append(payload)
    counters = list(map(int, np.cumsum([0, *map(len, frames)])))
    return np.hstack([form.build_run([frame], counters[k]) for k, frame in enumerate(frames)])


def arrived(scene: Scene, chosen: Design, flaw: Flaw, level: float) -> int:
    """Intact packets, with the scene's own offsets and fractional delays besides the flaw."""
    first, second = (flaw.hop(replace(truth, dc=0), level) for truth in scene.hops())
    form, rng = FrameFormat(chosen), np.random.default_rng(scene.seed)
    sent = back_to_back(form, [rng.bytes(_BYTES) for _ in range(_PACKETS)])
    x = Hop(first, 0)(np.pad(sent, ((0, 0), (1000, 4000))))
    x = _filtered(chosen.relay, x * np.exp(-2j * np.pi * first.carrier_offset * np.r_[: len(x.T)]))
    heard = flaw.heard(Hop(second, 1)(x), level)
    return sum(packet.intact for frame in FrameReceiver(form)(heard) for packet in frame.packets)


def withstood(cases: list[tuple[Scene, Design]], flaw: Flaw) -> str:
    """The last level before the first at which over a tenth of the packets is lost."""

    def holds(level: float) -> bool:
        return sum(arrived(*case, flaw, level) for case in cases) >= 0.9 * _PACKETS * len(cases)

    held = list(takewhile(holds, flaw.levels))
    if not held:
        return f"not {flaw.levels[0]:g}"
    return f"{held[-1]:g}" + ", the most tried" * (len(held) == len(flaw.levels))


def main() -> None:
    scenes = [Scene(*rayleigh_channel(seed), _SNR_DB, seed) for seed in range(_CHANNELS)]
    columns = [
        [(scene, design(scene.ideal_link(), **options)) for scene in scenes]
        for options in _DESIGNS.values()
    ]
    print(f"| Flaw | {' | '.join(_DESIGNS)} |\n|---|{'---|' * len(_DESIGNS)}")
    for name, flaw in FLAWS.items():
        print(f"| {name} | {' | '.join(withstood(cases, flaw) for cases in columns)} |", flush=True)


if __name__ == "__main__":
    main()
