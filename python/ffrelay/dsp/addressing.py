"""Arrays in the forms that compiled code takes."""

import ctypes
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..model.checks import Array

Streams = Sequence[Array] | Array

_CAPSULE_SIGNATURE = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)
_new_capsule = _CAPSULE_SIGNATURE(("PyCapsule_New", ctypes.pythonapi))


def capsule(data: Array | bytes) -> Any:
    """The form in which GNU Radio's bindings take a buffer's address. Keep ``data`` alive."""
    return _new_capsule(data if isinstance(data, bytes) else data.ctypes.data, None, None)


def aligned(shape: tuple[int, ...], kind: DTypeLike) -> Array:
    """Zeros that begin on a cache line."""
    size = int(np.prod(shape)) * np.dtype(kind).itemsize
    memory = np.zeros(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(kind).reshape(shape)


def row_addresses(array: Array) -> Array:
    """Where each item along the first axis begins."""
    return array.ctypes.data + array.strides[0] * np.arange(len(array), dtype=np.intp)


def paired(taps: Array) -> Array:
    """Taps as (pair of outputs, lag x input, 2). An odd output is paired with nothing."""
    length, outputs, inputs = taps.shape
    pairs = np.pad(taps, ((0, 0), (0, outputs % 2), (0, 0))).reshape(length, -1, 2, inputs)
    return pairs.transpose(1, 0, 3, 2).reshape(-1, length * inputs, 2).astype(np.complex64, "C")


def stream_addresses(
    inputs: Streams, outputs: Streams, ports: tuple[int, ...], unit: int, reach: int
) -> tuple[Array, Array]:
    """Where each stream's first new sample lies, for a filter with (output, input) ``ports``.

    The filters' kernels check nothing, so streams reach them only through here. The outputs must
    be whole ``unit``s, and the inputs must begin ``reach`` samples earlier.
    """
    if (len(outputs), len(inputs)) != ports:
        raise ValueError(f"a filter with {ports} outputs and inputs does not fit these streams")
    count, found = len(outputs[0]), []
    if count % unit or not all(y.flags.writeable for y in outputs):
        raise ValueError(f"the filter needs writable output streams in units of {unit} samples")
    for streams, skip in ((inputs, reach), (outputs, 0)):
        for x in streams:
            if (x.dtype, x.shape, x.strides) != (np.complex64, (skip + count,), (8,)):
                raise ValueError("the filter needs contiguous complex64 streams of one length")
        found.append(np.array([x.ctypes.data + 8 * skip for x in streams], np.intp))
    return found[0], found[1]
