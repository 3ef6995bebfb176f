"""``from gnuradio import ffrelay``: the names of the ``ffrelay`` package.

This is a plain module, not a second name for the package, so no submodule can load twice.
"""

from contextlib import suppress
from importlib import import_module
from typing import Any

import ffrelay as _package

__all__ = _package.__all__

# Now, so that it sees the hierarchical blocks that a flowgraph makes before its first of ours.
with suppress(ImportError):
    import_module("ffrelay.runtime.connections")


def __getattr__(name: str) -> Any:
    if name == "__path__":
        raise AttributeError(name)
    return getattr(_package, name)


def __dir__() -> list[str]:
    return dir(_package)
