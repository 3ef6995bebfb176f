"""``from gnuradio import ffrelay``: the names of the ``ffrelay`` package.

This is a plain module, not a second name for the package, so no submodule can load twice.
"""

from typing import Any

import ffrelay as _package

__all__ = _package.__all__


def __getattr__(name: str) -> Any:
    if name == "__path__":
        raise AttributeError(name)
    return getattr(_package, name)


def __dir__() -> list[str]:
    return dir(_package)
