"""The codes that a design can name."""

from typing import Any

from . import checks

# The K = 7 convolutional code, by its rate. A stronger code would join under a longer name.
CODES = ("1/2", "2/3", "3/4", "5/6")


def code_name(value: Any) -> str | None:
    """Return ``value`` if it names a code. None is uncoded."""
    return None if value is None else checks.one_of("code", value, CODES)
