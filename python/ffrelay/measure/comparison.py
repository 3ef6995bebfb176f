"""The ways to run one link, side by side."""

from typing import NamedTuple

from ..model.design import Design
from ..model.link import Link
from ..optimize.api import design
from ..optimize.yardstick import ofdm_relay_mse, ofdm_relay_rate


class Contender(NamedTuple):
    """A method's least MSE and greatest rate, each from a design of its own."""

    name: str
    sum_mse: float
    sum_rate: float
    design: Design | None  # the one for MSE; the yardstick has none


def compare(link: Link, modulation: str = "qpsk") -> list[Contender]:
    """Amplify-and-forward, the paper's algorithms, the joint search and the yardstick."""

    def contender(name: str, link: Link, method: str) -> Contender:
        for_mse = design(link, "mse", method, modulation=modulation)
        return Contender(name, for_mse.sum_mse, design(link, "rate", method).sum_rate, for_mse)

    return [
        contender("AF", link.replace(relay_taps=1), "joint"),
        contender("FF, Algorithm 1/2", link, "alternating"),
        contender("FF, joint", link, "joint"),
        Contender("OFDM relay", ofdm_relay_mse(link), ofdm_relay_rate(link), None),
    ]
