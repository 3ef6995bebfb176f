"""What stands behind GRC's design variable block."""

from typing import Any

from ..files.channels.reader import read_channels
from ..model import checks
from ..model.design import Design
from ..model.link import Link
from ..optimize.api import design


def design_variable(
    channel: Any,
    objective: str = "mse",
    method: str = "joint",
    modulation: str = "qpsk",
    target_ber: float | None = None,
    *,
    code: str | None = None,
    margin_db: float | None = None,
    **link: Any,
) -> Design:
    """Design in one expression.

    ``channel`` is a pair ``(sr, rd)`` or the name of a channel file, of which the first
    realisation is used. The remaining keywords are those of `Link`. A file's direct path, delay and
    interference hold unless they are given here.
    """
    if isinstance(channel, str):
        channels = read_channels([channel])
        channel = channels.sr[0], channels.rd[0]
        link |= {name: stack[0] for name, stack in channels.terms.items() if link.get(name) is None}
    if not isinstance(channel, tuple | list) or len(channel) != 2:
        raise checks.InputError("the channel must be a pair (sr, rd), or a file's name")
    both = Link(channel[0], channel[1], **link | {"relay_delay": link.get("relay_delay") or 0})
    options: dict[str, Any] = {"target_ber": target_ber, "code": code, "margin_db": margin_db}
    return design(both, objective, method, modulation=modulation, **options)
