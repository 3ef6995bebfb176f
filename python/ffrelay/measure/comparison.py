"""The ways to run one link, side by side."""

from typing import NamedTuple

from ..model.design import Design
from ..model.link import Link
from ..optimize.api import design
from ..optimize.bit_loading import NothingToLoad
from ..optimize.ofdm_relay import ofdm_relay_mse, ofdm_relay_rate
from .delivery import predict_delivery


class Contender(NamedTuple):
    """A method's least MSE and greatest rate, each from a design of its own.

    It has neither on a link for which it is not derived.
    """

    name: str
    sum_mse: float | None = None
    sum_rate: float | None = None
    design: Design | None = None  # the one for MSE; the OFDM relay has none
    goodput: float | None = None

    @property
    def rate_per_sample(self) -> float | None:
        """The rate with the prefix charged."""
        if self.design is None or self.sum_rate is None:
            return None
        return self.sum_rate / (self.design.link.slots * self.design.link.symbol_length)


def compare(
    link: Link, modulation: str = "qpsk", margin_db: float | None = None
) -> list[Contender]:
    """Amplify-and-forward, the paper's algorithms, the joint search and the OFDM relay.

    Given a margin, those that can design for goodput do that too.
    """

    def contender(name: str, link: Link, method: str) -> Contender:
        for_mse = design(link, "mse", method, modulation=modulation)
        rate = design(link, "rate", method).sum_rate
        goodput = _goodput(link, margin_db) if margin_db is not None and method == "joint" else None
        return Contender(name, for_mse.sum_mse, rate, for_mse, goodput)

    paper, ofdm_relay = Contender("FF, Algorithm 1/2"), Contender("OFDM relay")
    if not link.extensions:
        paper = contender(paper.name, link, "alternating")
        ofdm_relay = Contender(ofdm_relay.name, ofdm_relay_mse(link), ofdm_relay_rate(link))
    amplifying = contender("AF", link.replace(relay_taps=1), "joint")
    return [amplifying, paper, contender("FF, joint", link, "joint"), ofdm_relay]


def _goodput(link: Link, margin_db: float) -> float:
    try:
        return predict_delivery(design(link, "goodput", margin_db=margin_db)).goodput
    except NothingToLoad:
        return 0.0
