"""Keeping copies of frozen dataclasses as immutable as their originals."""

from functools import cached_property
from typing import Any

import numpy as np


class Frozen:
    """A base for dataclasses that hold read-only arrays, and cache what follows from them.

    NumPy makes an array writable when it is copied or unpickled. An edit in place would then
    leave the cached results stale.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(getattr(type(self), name, None), cached_property):
                continue
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
            vars(self)[name] = value
