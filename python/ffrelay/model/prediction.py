"""What a design achieves on a channel other than the one that it was made for."""

from typing import NamedTuple

from . import ber, metrics
from .design import Design
from .link import Link


class Prediction(NamedTuple):
    """The metrics of a design on a link."""

    sum_mse: float
    sum_rate: float
    ber: float
    relay_power: float


def predict(design: Design, link: Link) -> Prediction:
    """Run all of the design's filters, unchanged, on ``link``.

    The MSE and BER use the design's equalizers. The rate is the mutual information, which does not
    depend on them. The relay's power may exceed its budget.
    """
    if link is design.link:
        return Prediction(
            design.sum_mse, design.sum_rate, design.predicted_ber, design.relay_power_used
        )
    filters = (link, design.relay, design.precoders)
    mixing, noise = metrics.equalized(*filters, design.equalizers, design.timing)
    errors = ber.expected_errors(mixing, noise, design.gain, design.bits)
    return Prediction(
        sum_mse=float(metrics.stream_mse(mixing, noise)[design.bits > 0].sum()),
        sum_rate=float(metrics.mmse_receiver(*filters, design.timing).rate.sum()),
        ber=float(errors.sum() / design.bits_per_symbol),
        relay_power=metrics.relay_power(*filters),
    )
