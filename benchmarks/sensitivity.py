"""What the whole radio loop costs in SNR. This is no timing, so it needs no idle machine."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ffrelay.emulator.loopback import Loopback
from ffrelay.emulator.scene import Scene
from ffrelay.model.design import Design
from ffrelay.model.fading import rayleigh_channel
from ffrelay.model.link import Link
from ffrelay.optimize.api import design

from .harness import Row


def _designed(link: Link) -> Design:
    return design(link.replace(relay_taps=8), "ber")


def _ideal_snr(scene: Scene, ber: float) -> float:
    def excess(snr: float) -> float:
        ideal = _designed(replace(scene, snr_db=snr).ideal_link())
        return float(np.log(ideal.predicted_ber / ber))

    return float(brentq(excess, 5, 26, xtol=0.01))


def penalty(scene: Scene) -> tuple[float, int]:
    """The dB lost near a BER of 1e-3 by the real nodes, and the frames missed of 1000."""
    scene = replace(scene, snr_db=_ideal_snr(scene, 1e-3) + 0.5)
    with Loopback(scene) as loopback:
        loopback.network.load(_designed(loopback.network.sound().link))
        tally = loopback.network.test(1000, 500)
    return scene.snr_db - _ideal_snr(scene, tally.ber or 0.5), tally.missed


def sensitivity() -> Iterator[Row]:
    """The worst of five channels, with offsets of 3 spacings and 20 ppm on both hops."""
    scenes = [Scene(*rayleigh_channel(seed), 0, seed, (3, 3), (20, 20)) for seed in range(5)]
    losses, missed = zip(*map(penalty, scenes), strict=True)
    ours = f"{max(losses):.2f} dB more; {sum(missed)} of 5000 frames missed"
    yield Row("SNR for a BER of 1e-3", ours, "ideal link", "", "2 dB", max(losses) <= 2)
