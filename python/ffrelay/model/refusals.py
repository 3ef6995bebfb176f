"""Refusing a link on behalf of an algorithm or a block that does not cover it."""

from .checks import InputError
from .link import Link


def require_papers_model(link: Link, what: str) -> None:
    """Refuse a link with `Link.extensions` in the name of ``what``, which cannot handle them."""
    if link.extensions:
        raise InputError(
            f"{what} is derived for the paper's model, and this link has "
            f"{' and '.join(link.extensions)}: use method joint"
        )


def require_ideal_relay(link: Link, what: str) -> None:
    """Refuse a link with a loop or half duplex in the name of ``what``, which has neither."""
    if link.loop is not None:
        raise InputError(f"{what} cannot run a link with a loop: its relay does not hear itself")
    if link.duplex == "half":
        raise InputError(f"{what} cannot run a half-duplex link: it does not combine two slots")
