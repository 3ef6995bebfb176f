"""Which workarounds of GNU Radio are in use.

Each leans on GNU Radio 3.10 or on CPython. Where one is off, the blocks do the same, more slowly.
FFRELAY_PLAIN=1 turns all off, and FFRELAY_PLAIN=NAME,NAME some. `./run benchmark workarounds`
shows what each earns.
"""

import ctypes
import inspect
import os

from gnuradio import gr


def _gateway_is_known() -> bool:
    handler = getattr(gr.basic_block, "handle_general_work", None)
    return handler is not None and len(inspect.signature(handler).parameters) == 5


_KNOWN = (gr.major_version(), gr.api_version()) == ("3", "10")
_CPYTHON = hasattr(ctypes, "pythonapi")
_POSSIBLE = {
    "buffers": _KNOWN,
    "feeders": _KNOWN,
    "arrays": _KNOWN and _CPYTHON and _gateway_is_known(),
    "threads": _KNOWN and _CPYTHON,
}
_OFF = os.environ.get("FFRELAY_PLAIN", "").split(",")

ACTIVE = {name for name, works in _POSSIBLE.items() if works and not {name, "1"} & set(_OFF)}
