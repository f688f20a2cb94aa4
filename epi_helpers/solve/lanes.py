"""A numba type that holds one number for each of eight runs, with arithmetic on all at once.

Code that uses it reads like code for one run, yet every operation is a vector instruction by
construction. No operation is fused or reordered, so a result does not depend on the processor.

numba translates Python into LLVM, a portable assembly language. Each function under
`@instruction` tells it how to translate one call: numba passes a `builder`, which writes LLVM, and
compiled code passes the other arguments. The solver can be understood from their docstrings alone.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite.ir import (
    DoubleType,
    FunctionType,
    IntType,
    IRBuilder,
    Type,
    Undefined,
    Value,
    VectorType,
    VoidType,
)
from numba import float64, intp, types, uintp, void
from numba.core.cgutils import get_or_insert_function, intp_t
from numba.core.typing import Signature
from numba.core.typing.templates import infer_global, make_concrete_template
from numba.extending import lower_builtin, models, register_model

from ..aliases import Array

#: Eight numbers, one in each lane. Only compiled code has this type, so Python cannot check it.
Lanes = Any
#: A pointer to Lanes, such as the coefficients of a series: `series[k]` is entry k from there on.
Series = Any
#: A pointer to plain numbers, in compiled code.
Pointer = Any

#: The widest vector instructions (AVX-512) take eight numbers. Narrower ones go in several turns.
LANES = 8
#: The size of a float.
NUMBER_BYTES = 8
#: An entry takes up this many bytes, and must lie at an address that is a multiple of it.
ENTRY_BYTES = 64
#: LLVM's types for an entry, for a whole number, and for a list of lanes in a shuffle.
VECTOR = VectorType(DoubleType(), LANES)
INTEGER = IntType(32)
LANE_NUMBERS = VectorType(INTEGER, LANES)


class LanesType(types.Type):
    """The type, as numba's type inference knows it."""


@register_model(LanesType)
class LanesModel(models.PrimitiveModel):
    """The type, as LLVM knows it."""

    def __init__(self, manager: object, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, VECTOR)


lanes = LanesType("lanes")
series = types.CPointer(lanes)


def _define(
    signature: Signature, write: Callable[..., Value], function: object = None
) -> Callable[..., Any]:
    """Teach numba to compile a call of `function`, or of `write`, as `write(builder, *args)`."""
    function = function or write
    infer_global(function, types.Function(make_concrete_template("lanes", function, [signature])))
    register = lower_builtin(function, *signature.args)
    register(lambda _context, builder, _signature, args: write(builder, *args))
    return write


def instruction(signature: Signature) -> Callable[[Callable[..., Value]], Callable[..., Any]]:
    """A decorator for a function that writes LLVM. `signature` is result(arguments)."""
    return partial(_define, signature)


def _call_llvm(name: str, result: Type, builder: IRBuilder, *args: Value) -> Value:
    """Write a call of one of LLVM's own functions."""
    kind = FunctionType(result, [arg.type for arg in args])
    return builder.call(get_or_insert_function(builder.module, kind, name), args)


def _tanh(builder: IRBuilder, vector: Value) -> Value:
    """C's tanh, lane by lane. The LLVM of numba 0.61 has none of its own, and crashes on it."""
    for lane in map(INTEGER, range(LANES)):
        result = _call_llvm("tanh", VECTOR.element, builder, builder.extract_element(vector, lane))
        vector = builder.insert_element(vector, result, lane)
    return vector


# Python's own operators and functions, for lanes. LLVM has an operation for each.
UNARY = lanes(lanes)
BINARY = lanes(lanes, lanes)
for _name, _llvm_name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _variant in (_name, f"i{_name}"):  # as in a + b, and in a += b
        _define(BINARY, getattr(IRBuilder, _llvm_name), getattr(operator, _variant))
for _name in ("exp", "log", "sin", "cos", "sqrt", "fabs"):
    _define(UNARY, partial(_call_llvm, f"llvm.{_name}.v{LANES}f64", VECTOR), getattr(math, _name))
_define(BINARY, partial(_call_llvm, f"llvm.pow.v{LANES}f64", VECTOR), pow)
_define(UNARY, _tanh, math.tanh)
_define(UNARY, IRBuilder.fneg, operator.neg)

#: lane_of(entry, lane): the number in one lane.
lane_of = _define(float64(lanes, intp), IRBuilder.extract_element)


@instruction(lanes(float64))
def spread(builder: IRBuilder, number: Value) -> Value:
    """`number` in every lane."""
    first = builder.insert_element(VECTOR(Undefined), number, INTEGER(0))
    return builder.shuffle_vector(first, first, LANE_NUMBERS([0] * LANES))


@instruction(lanes(lanes, lanes, lanes))
def pick(builder: IRBuilder, test: Value, a: Value, b: Value) -> Value:
    """`a` in the lanes where test >= 0, and `b` in the others."""
    return builder.select(builder.fcmp_ordered(">=", test, VECTOR(0.0)), a, b)


@instruction(BINARY)
def larger(builder: IRBuilder, a: Value, b: Value) -> Value:
    """The larger of two numbers, in each lane."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@instruction(series(series, intp))
def row(builder: IRBuilder, start: Value, position: Value) -> Value:
    """The row of entries that begins at `start[position]`."""
    return builder.gep(start, [position])


@instruction(series(uintp))
def lanes_at(builder: IRBuilder, address: Value) -> Value:
    """The entries at an address, such as `array.ctypes.data` for an array from `aligned_zeros`."""
    return builder.inttoptr(address, VECTOR.as_pointer())


@instruction(void(uintp, lanes, float64))
def store(builder: IRBuilder, address: Value, entry: Value, count: Value) -> None:
    """Write the first `count` lanes one after another, at the address of any number."""
    wanted = builder.fcmp_ordered("<", VECTOR(list(range(LANES))), spread(builder, count))
    target = lanes_at(builder, address)
    _call_llvm(
        f"llvm.masked.store.v{LANES}f64.p0",
        VoidType(),
        builder,
        entry,
        target,
        INTEGER(NUMBER_BYTES),
        wanted,
    )


@instruction(void(series, uintp, series))
def transpose(builder: IRBuilder, source: Value, address: Value, target: Value) -> None:
    """Lane j of `target[i]` becomes lane i of `source[positions[j]]`.

    `address` is that of an array of eight positions.
    """
    positions = builder.inttoptr(address, intp_t.as_pointer())
    entries = []
    for i in range(LANES):
        position = builder.load(row(builder, positions, INTEGER(i)))
        entries.append(builder.load(row(builder, source, position)))
    for bit in (1, 2, 4):  # swap ever larger blocks across the diagonal
        before = entries.copy()
        for i in range(LANES):
            # Numbers from LANES on stand for the lanes of the second entry.
            picks = [LANES + (j ^ bit) if (i ^ j) & bit else j for j in range(LANES)]
            entries[i] = builder.shuffle_vector(before[i], before[i ^ bit], LANE_NUMBERS(picks))
    for i, entry in enumerate(entries):
        builder.store(entry, row(builder, target, INTEGER(i)))


@instruction(void(uintp, uintp, uintp, intp, intp))
def call_at(builder: IRBuilder, address: Value, *args: Value) -> None:
    """Call the generated code at an address, with two addresses and two whole numbers.

    So a stepper is compiled once, and serves every model.
    """
    kind = FunctionType(VoidType(), [arg.type for arg in args])
    builder.call(builder.inttoptr(address, kind.as_pointer()), args)


def aligned_zeros(entries: int) -> Array:
    """An array shaped (entries, LANES) that `lanes_at` can point to."""
    memory = np.zeros((entries + 1) * LANES)
    skip = -memory.ctypes.data % ENTRY_BYTES // NUMBER_BYTES
    return memory[skip : skip + entries * LANES].reshape(-1, LANES)
