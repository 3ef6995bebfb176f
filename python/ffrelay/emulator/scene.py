"""The loopback's channels and offsets, which its nodes are not told."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..dsp.conditioning import BACK_OFF_DB, sample_power
from ..model import checks, metrics
from ..model.checks import Array, InputError
from ..model.interference import Interferer, with_interferers
from ..model.link import Link
from ..radio.profile import SUBCARRIERS, radio_link
from .air import Impairments
from .impairments import Flaws

_POWER = sample_power(BACK_OFF_DB)
_LOUDEST = 0.03  # of full scale: the mean power of signal and interference at a converter


@dataclass(frozen=True)
class Scene:
    """Two hops. The seed draws their gains, delays and DC offsets, and any offsets not given.

    Attributes:
        sr, rd: The multipath, at any scale.
        snr_db: Of each hop, per sample and antenna, with the power spread evenly.
        carrier_offsets: Each hop's, in subcarrier spacings. By default up to 3.
        clock_offsets_ppm: Each hop's. By default up to 20.
        flaws: Those of both hops; but only the destination has the spur.
        interferers: The relay's and the destination's, with levels in dB above the noise.
    """

    sr: Array
    rd: Array
    snr_db: float = 30
    seed: int = 0
    carrier_offsets: tuple[float, float] | None = None
    clock_offsets_ppm: tuple[float, float] | None = None
    flaws: Flaws = field(default_factory=Flaws)
    interferers: tuple[Sequence[Interferer], Sequence[Interferer]] = ((), ())

    def __post_init__(self) -> None:
        Link(self.sr, self.rd)
        checks.whole_number("seed", self.seed, 0)
        for name, values, most in (
            ("the SNR in dB", self.snr_db, 100),
            ("a carrier offset", self.carrier_offsets, SUBCARRIERS // 2),
            ("a clock offset", self.clock_offsets_ppm, 1000),
        ):
            if values is not None and np.abs(checks.finite_array(name, values, float)).max() > most:
                raise InputError(f"{name} must be between -{most} and {most}")

    def hops(self) -> list[Impairments]:
        """What the air does on each hop."""
        rng = np.random.default_rng([self.seed, 1])
        carriers, clocks = rng.uniform(-3, 3, 2), rng.uniform(-20, 20, 2)
        hops: list[Impairments] = []
        for taps, carrier, clock, interferers in zip(
            (self.sr, self.rd),
            self.carrier_offsets or carriers,
            self.clock_offsets_ppm or clocks,
            self.interferers,
            strict=True,
        ):
            level, receivers = 10 ** (rng.uniform(-30, -20) / 10), taps.shape[1]  # of full scale
            jam = with_interferers(None, interferers, receivers)
            above = sum(10 ** ((each.level_db - self.snr_db) / 10) for each in interferers)
            level = min(level, _LOUDEST / (1 + above))  # as a user would turn the gain down
            noise = level * 10 ** (-self.snr_db / 10)
            hop = Impairments(
                taps=taps * np.sqrt(level / _POWER * receivers / metrics.energy(taps)),
                noise=noise,
                delay=rng.uniform(10, 1000),
                carrier_offset=carrier / SUBCARRIERS,
                clock_offset_ppm=clock,
                dc=0.01 * np.exp(2j * np.pi * rng.random(receivers)),
                flaws=self.flaws if hops else replace(self.flaws, spur=None),
                level=level,
                interference=None if jam is None else jam * np.sqrt(noise),
            )
            hops.append(hop)
        return hops

    def ideal_link(self) -> Link:
        """The same channels, budgets, noise and interference, known and with no other fault."""
        first, second = self.hops()
        noise = float(first.noise), float(second.noise)
        return radio_link(first.taps, second.taps, noise, (_POWER, _POWER)).replace(
            relay_interference=first.interference, destination_interference=second.interference
        )
