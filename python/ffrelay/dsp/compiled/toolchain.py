"""How the kernels are compiled, and the vector type that the filters are written in."""

import os
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic, models, register_jitable, register_model

_FEATURES = os.environ.get("NUMBA_CPU_FEATURES", binding.get_host_cpu_features().flatten())
# Complex samples in a vector: two registers. A sample's rounding does not depend on it.
WIDTH = 16 if "+avx512f" in _FEATURES else 8

# Numba sees a change only in a kernel's own file. So each kernel's name ends in a checksum of all
# these files, and after any change it is a new function, of which no cache has an old form.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_EDITION = f"_{WIDTH}_{zlib.crc32(_SOURCES):08x}"

_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

_FLOATS = ir.VectorType(ir.FloatType(), 2 * WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), 2 * WIDTH)


def kernel(signature: str) -> Callable[[Any], Any]:
    """Compile a function now, or load it as it was compiled before."""

    def define(function: Any) -> Any:
        function.__qualname__ += _EDITION
        compiler = numba.njit(signature, cache=True, **_OPTIONS)
        try:
            dispatcher = compiler(function)
        except Exception:  # as from a damaged cache, which `recompile` empties
            numba.njit(cache=True)(function).recompile()
            dispatcher = compiler(function)
        if dispatcher.stats.cache_misses:
            _announce()
        return dispatcher

    return define


def step(function: Any) -> Any:
    """Make a function part of the kernels that call it."""
    return register_jitable(forceinline=True, **_OPTIONS)(function)


@cache
def _announce() -> None:
    print("ffrelay: compiling kernels for this processor, only this once", file=sys.stderr)


class _Vector(types.Type):
    """`WIDTH` complex64 samples in registers. The compiler's own vectors would not stay there."""


_vector = _Vector("ffrelay vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _instruction(result: Any, *arguments: Any) -> Callable[[Any], Any]:
    """Turn a function that builds LLVM's instructions into one that kernels can call."""

    def define(build: Any) -> Any:
        typed = result(*arguments), lambda _, builder, __, values: build(builder, *values)
        forms = (
            lambda _: typed,
            lambda _, a: typed,
            lambda _, a, b: typed,
            lambda _, a, b, c: typed,
            lambda _, a, b, c, d: typed,
        )
        return intrinsic(forms[len(arguments)])

    return define


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INDICES, order))


@_instruction(types.none, types.intp, types.intp, types.intp, types.intp)
def transpose_square(
    builder: Any, target: Any, stride: Any, source: Any, source_stride: Any
) -> None:
    """Transpose 8 x 8 floats between two addresses, whose rows lie so many bytes apart."""
    line, order = ir.VectorType(ir.FloatType(), 8), ir.VectorType(ir.IntType(32), 8)

    def rows(first: Any, apart: Any) -> list[Any]:
        places = (builder.add(first, builder.mul(apart, first.type(k))) for k in range(8))
        return [builder.inttoptr(place, line.as_pointer()) for place in places]

    values = [builder.load(row, align=4) for row in rows(source, source_stride)]
    for run in (4, 2, 1):  # swap the off-diagonal quarters of ever smaller squares
        low = [8 + k - run if k & run else k for k in range(8)]
        picks = order(low), order([k + run for k in low])
        values = [
            builder.shuffle_vector(values[k & ~run], values[k | run], picks[bool(k & run)])
            for k in range(8)
        ]
    for value, row in zip(values, rows(target, stride), strict=True):
        builder.store(value, row, align=4)


@_instruction(_vector)
def zeros(builder: Any) -> Any:
    """A vector of zeros. They are negative, since adding to those costs no instruction."""
    return ir.Constant(_FLOATS, [-0.0] * 2 * WIDTH)


@_instruction(_vector, types.intp)
def load(builder: Any, address: Any) -> Any:
    """The samples at an address."""
    return builder.load(builder.inttoptr(address, _FLOATS.as_pointer()), align=4)


@_instruction(types.none, types.intp, _vector)
def store(builder: Any, address: Any, vector: Any) -> None:
    """Write the samples to an address."""
    builder.store(vector, builder.inttoptr(address, _FLOATS.as_pointer()), align=4)


@_instruction(types.none, types.intp)
def prefetch(builder: Any, address: Any) -> None:
    """Have the second cache fetch the line at an address, which need not exist."""
    word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    builder.call(function, [builder.inttoptr(address, pointer), word(0), word(2), word(1)])


@_instruction(_vector, _vector, types.float32, _vector)
def add_scaled(builder: Any, total: Any, factor: Any, vector: Any) -> Any:
    """total + factor x vector, for a real factor."""
    one = builder.insert_element(ir.Constant(_FLOATS, None), factor, ir.IntType(32)(0))
    product = builder.fmul(_shuffle(builder, one, [0] * 2 * WIDTH), vector, flags=["contract"])
    return builder.fadd(total, product, flags=["contract"])


@_instruction(_vector, _vector)
def times_j(builder: Any, vector: Any) -> Any:
    """j x vector."""
    swapped = _shuffle(builder, vector, [k ^ 1 for k in range(2 * WIDTH)])
    return builder.fmul(swapped, ir.Constant(_FLOATS, [-1.0, 1.0] * WIDTH))


@_instruction(types.intp, types.intp, types.intp)
def claim(builder: Any, address: Any, amount: Any) -> Any:
    """Add to a count that threads share, and give what it was before."""
    count = builder.inttoptr(address, amount.type.as_pointer())
    return builder.atomic_rmw("add", count, amount, "monotonic")
