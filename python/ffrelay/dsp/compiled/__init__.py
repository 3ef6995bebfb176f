"""Numba twins of the hottest kernels. They run without the GIL, and nothing depends on them.

Each is used through `load`, beside the NumPy code that says what it computes.
"""

import os
import sys
from functools import cache
from importlib import import_module
from typing import Any


@cache
def load(name: str) -> Any:
    """The module of this name here; or None without Numba, or with FFRELAY_NUMPY=1."""
    if os.environ.get("FFRELAY_NUMPY", "") not in ("", "0"):
        return None
    try:
        return import_module(f"{__name__}.{name}")
    except Exception as error:  # no folder for the machine code, or a Numba for another NumPy
        if getattr(error, "name", None) != "numba":  # which need not be there
            _give_up("cannot cache" in str(error), type(error).__name__)
        return None


@cache
def _give_up(uncached: bool, kind: str) -> None:
    cause = "set NUMBA_CACHE_DIR to a writable folder" if uncached else f"Numba raised {kind}"
    print(f"ffrelay: using the slower NumPy kernels: {cause}", file=sys.stderr)
