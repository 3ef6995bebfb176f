"""Workaround "decoder": gr-fec's binding holds the GIL, so no two words are decoded at once.

The C++ method behind it needs no Python, and ctypes lets go of the GIL for a call.
"""

import ctypes
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

from gnuradio import fec

from .workarounds import ACTIVE

# cc_decoder_impl::generic_work, as GCC and Clang enter it from a generic_decoder. Its input is a
# void* in 3.10.5, and a const void* in 3.10.12.
_WORK = "_ZTv0_n24_N2gr3fec4code15cc_decoder_impl12generic_workE"
_ARGUMENTS = "PvS3_", "PKvPv"


def native_work(decoder: Any) -> Callable[[int, int], None] | None:
    """``decoder.generic_work`` for two addresses, if it can be reached. Keep ``decoder`` alive."""
    method = _method() if "decoder" in ACTIVE else None
    if method is None or "pybind11_object" not in (x.__name__ for x in type(decoder).__mro__):
        return None
    this = _pointer_at(id(decoder) + object.__basicsize__)
    first_virtual = _pointer_at(_pointer_at(this))
    same = first_virtual == ctypes.cast(method, ctypes.c_void_p).value
    return partial(method, this) if same else None


@cache
def _method() -> Any:
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)
    for arguments in _ARGUMENTS:
        with suppress(AttributeError, OSError):
            return signature((_WORK + arguments, ctypes.CDLL(fec.fec_python.__file__)))
    return None


def _pointer_at(address: int) -> int:
    return ctypes.c_size_t.from_address(address).value
