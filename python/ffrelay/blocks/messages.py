"""Reading and making PMT messages."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pmt

from ..dsp.addressing import capsule
from ..model.checks import Array, InputError

_VECTORS = (
    (pmt.is_c32vector, pmt.c32vector_elements),
    (pmt.is_c64vector, pmt.c64vector_elements),
    (pmt.is_f32vector, pmt.f32vector_elements),
    (pmt.is_f64vector, pmt.f64vector_elements),
)
_VECTOR_KINDS = ("u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64")
_CONVERTERS: dict[type, Callable[[Any], Any]] = {
    bool: pmt.from_bool,
    int: pmt.from_long,
    float: pmt.from_double,
    tuple: lambda values: pmt.make_tuple(*map(pmt.from_long, values)),
    np.ndarray: lambda values: pmt.init_c32vector(values.size, values.ravel().tolist()),
}
_symbol = cache(pmt.intern)


def taps_from_message(message: Any, outputs: int, inputs: int) -> Array:
    """Read taps, flattened from (tap, output, input), from a vector or a PDU.

    If the PDU's metadata has a ``shape``, it must be that of the taps.
    """
    shape = None
    if pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message)):
        metadata, message = pmt.car(message), pmt.cdr(message)
        if pmt.is_dict(metadata) and pmt.dict_has_key(metadata, pmt.intern("shape")):
            shape = pmt.to_python(pmt.dict_ref(metadata, pmt.intern("shape"), pmt.PMT_NIL))
    values = next((read(message) for matches, read in _VECTORS if matches(message)), None)
    if values is None:
        raise InputError("expected a complex or float vector, or a PDU that holds one")
    if not len(values) or len(values) % (outputs * inputs):
        raise InputError(f"{len(values)} values are not whole taps of {outputs} x {inputs}")
    taps = np.reshape(values, (-1, outputs, inputs))
    if shape is not None and not np.array_equal(shape, taps.shape):
        raise InputError(f"taps of shape {shape} do not fit {outputs} outputs and {inputs} inputs")
    return taps


def bytes_from_message(message: Any) -> bytes:
    """Read a PDU of bytes, or a bare u8vector."""
    vector = byte_vector(message)
    if vector is None:
        raise InputError(not_bytes(message))
    return bytes(pmt.u8vector_elements(vector))


def byte_vector(message: Any) -> Any:
    """The u8vector of a PDU or a bare one; None for any other message."""
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    return vector if pmt.is_u8vector(vector) else None


def text_from_message(message: Any) -> bytes | None:
    """The UTF-8 of a symbol, as from a Message Strobe, or of a pair's, as from an Edit Box."""
    symbol = pmt.cdr(message) if pmt.is_pair(message) else message
    try:
        return pmt.symbol_to_string(symbol).encode() if pmt.is_symbol(symbol) else None
    except UnicodeDecodeError as error:  # from C++, a symbol may hold any bytes
        return error.object


def not_bytes(message: Any) -> str:
    """What came in place of a PDU of bytes, and how to make one."""
    return (
        f"expected a PDU of bytes, not {_describe(message)}: make one with Tagged Stream to PDU "
        "of type Byte, or pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), data))"
    )


def _describe(message: Any) -> str:
    body = pmt.cdr(message) if pmt.is_pair(message) else message
    if pmt.is_uniform_vector(body):
        kind = next(name for name in _VECTOR_KINDS if getattr(pmt, f"is_{name}vector")(body))
        return f"{'a PDU of' if pmt.is_pair(message) else 'a vector of'} {kind} items"
    kinds = (("text", pmt.is_symbol), ("a number", pmt.is_number), ("a boolean", pmt.is_bool))
    return next((name for name, matches in kinds if matches(body)), "a dictionary, list or tuple")


def dictionary(entries: dict[str, Any]) -> Any:
    """A PMT dictionary. This is several times as fast as ``pmt.to_pmt``."""
    result = pmt.make_dict()
    for key, value in entries.items():
        make = _entry if isinstance(value, float | np.ndarray) else _recurring_entry
        result = pmt.dcons(make(key, value), result)
    return result


def _entry(key: str, value: Any) -> Any:
    return pmt.cons(_symbol(key), _CONVERTERS[type(value)](value))


_recurring_entry = lru_cache(maxsize=32, typed=True)(_entry)  # most are the same in every frame


def pdu(metadata: dict[str, Any], payload: bytes) -> Any:
    """A PDU of bytes. A blob is a u8vector, made without a list of its items."""
    return pmt.cons(dictionary(metadata), pmt.make_blob(capsule(payload), len(payload)))
