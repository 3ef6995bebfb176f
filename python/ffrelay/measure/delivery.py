"""The packets that a design is predicted to deliver."""

import numpy as np

from ..model import metrics
from ..model.checks import Array
from ..model.coding import PACKET_BYTES, code_rate
from ..model.design import Design
from ..model.link import Link
from ..model.prediction import predict
from ..optimize.goodput import Delivery, delivery


def payload_bits(design: Design, packet_bytes: int = PACKET_BYTES) -> float:
    """Payload bits sent in each OFDM symbol: the goodput if no packet is lost."""
    return design.bits_per_symbol * (code_rate(design.code, packet_bytes) if design.code else 1.0)


def predict_delivery(
    design: Design, packet_bytes: int = PACKET_BYTES, link: Link | None = None
) -> Delivery:
    """For all of the design's filters, unchanged, on its own link or on ``link``."""
    link = link or design.link
    if design.code:
        return delivery(_sinr(design, link), design.bits, design.code, packet_bytes=packet_bytes)
    lost = -float(np.expm1(8 * packet_bytes * np.log1p(-predict(design, link).ber)))
    return Delivery(lost, design.bits_per_symbol * (1 - lost))


def _sinr(design: Design, link: Link) -> Array:
    """Each stream's SINR, (N, S). A gain other than the one that is divided out counts as noise."""
    if link is design.link:
        return design.sinr
    filters = (design.relay, design.precoders, design.equalizers)
    mixing, noise = metrics.equalized(link, *filters, design.timing)
    unbiased = np.where(design.gain > 0, design.gain, 1)
    mse = metrics.stream_mse(mixing / unbiased[..., None], noise / unbiased**2)
    return (design.gain > 0) / mse
