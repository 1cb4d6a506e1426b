"""Vectors of eight lanes for kernels: float32, int32 or, for its range, float64.

Arithmetic, bitwise and comparison operators work lane by lane, and a scalar operand is
broadcast. LLVM maps the vectors to whatever the processor has. Nothing checks bounds: arrays
are one-dimensional, contiguous, and padded to a multiple of LANES.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from pabp_torch.kernels.jit.compiler import Array, inline

LANES = 8
Lanes = Any
"""A vector, as it appears in the annotations of kernels."""

_FLOAT, _INT, _BIT = ir.FloatType(), ir.IntType(32), ir.IntType(1)
_SCALARS = {
    types.float32: _FLOAT,
    types.float64: ir.DoubleType(),
    types.int32: _INT,
    types.boolean: _BIT,
}


@inline
def padded(length: int) -> int:
    return (length + LANES - 1) & -LANES


def zeros(*shape: int, dtype: type = np.float32) -> Array:
    """A scratch array whose rows are padded to whole vectors and start on a vector's boundary."""
    shape = (*shape[:-1], padded(shape[-1]))
    size = np.dtype(dtype).itemsize
    for length in shape:
        size *= length
    memory = np.zeros(size + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % 64)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_SCALARS[vector.dtype], LANES))


FLOATS, INTS, MASK = Vector(types.float32), Vector(types.int32), Vector(types.boolean)
DOUBLES = Vector(types.float64)


def _shuffle(builder: Any, value: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INT, LANES), sources))


def _widen(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT(0)), [0] * LANES)


def _common(*kinds: Any) -> Vector | None:
    """The vector type of an operation on these operands, if there is exactly one."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(function: Any, build: Callable[..., Any], result: Vector | None = None) -> None:
    """Teach Numba `function` on vectors; `build(builder, is_float, *operands)` emits it."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, kwargs: Any) -> Any:
            vector = _common(*args)
            return (result or vector)(*args) if vector else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _common(*signature.args)
        assert vector is not None
        pairs = zip(args, signature.args, strict=True)
        return build(
            builder,
            vector in (FLOATS, DOUBLES),
            *(_widen(context, builder, *p, vector) for p in pairs),
        )

    scalar = types.Number
    for operands in ((Vector,), (Vector, Vector), (Vector, scalar), (scalar, Vector)):
        lower_builtin(function, *operands)(lower)


def _instruction(for_floats: str, for_ints: str) -> Callable[..., Any]:
    return lambda builder, is_float, *x: getattr(builder, for_floats if is_float else for_ints)(*x)


def _compare(relation: str) -> Callable[..., Any]:
    return lambda builder, is_float, a, b: (
        builder.fcmp_ordered if is_float else builder.icmp_signed
    )(relation, a, b)


def _prefer(relation: str) -> Callable[..., Any]:
    return lambda builder, is_float, a, b: builder.select(
        _compare(relation)(builder, is_float, a, b), a, b
    )


def _magnitude(builder: Any, is_float: bool, x: Any) -> Any:
    ints = ir.VectorType(_INT, LANES)
    return builder.bitcast(builder.and_(builder.bitcast(x, ints), ints(0x7FFFFFFF)), x.type)


for _name, _for_floats, _for_ints in [
    ("add", "fadd", "add"),
    ("sub", "fsub", "sub"),
    ("mul", "fmul", "mul"),
    ("truediv", "fdiv", "sdiv"),
    ("and_", "and_", "and_"),
    ("or_", "or_", "or_"),
    ("xor", "xor", "xor"),
    ("lshift", "shl", "shl"),
    ("rshift", "ashr", "ashr"),
]:
    _define(getattr(operator, _name), _instruction(_for_floats, _for_ints))
    _define(getattr(operator, "i" + _name.rstrip("_")), _instruction(_for_floats, _for_ints))
for _name, _relation in dict(lt="<", le="<=", gt=">", ge=">=", eq="==", ne="!=").items():  # noqa: C408
    _define(getattr(operator, _name), _compare(_relation), MASK)
_define(operator.neg, _instruction("fneg", "neg"))
_define(operator.invert, _instruction("not_", "not_"))
_define(abs, _magnitude)  # Of floats only.


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """The smaller of each pair of lanes."""


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """The larger of each pair of lanes."""


_define(minimum, _prefer("<"))
_define(maximum, _prefer(">"))


def _primitive(typing: Callable[..., Any]) -> Callable[..., Lanes]:
    """`typing(context, *types)` returns the signature and the function that emits the code."""
    return intrinsic(typing)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, target: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


def _vector_of(array: Any) -> Vector:
    return INTS if array.dtype == types.uint64 else Vector(array.dtype)


@_primitive
def load(_: Any, array: Any, start: Any) -> Any:
    """`array[start : start + LANES]` of an array of floats or int32, or four uint64 words."""
    vector = _vector_of(array)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, index = args
        address = _address(context, builder, array, data, index, context.get_value_type(vector))
        return builder.load(address, align=4)

    return vector(array, types.intp), emit


@_primitive
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """`array[start : start + LANES] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, index, given = args
        lanes = _widen(context, builder, given, value, _vector_of(array))
        builder.store(lanes, _address(context, builder, array, data, index, lanes.type), align=4)

    return types.void(array, types.intp, value), emit


def _byte_address(context: Any, builder: Any, kind: Any, words: Any, start: Any) -> Any:
    first = _address(context, builder, kind, words, start.type(0), ir.IntType(8))
    return builder.gep(first, [builder.lshr(start, start.type(3))])


@_primitive
def load_mask(_: Any, words: Any, start: Any) -> Any:
    """Bits `start` to `start + LANES` of a packed row; `start` is a multiple of LANES."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte = builder.load(_byte_address(context, builder, words, *args))
        return builder.bitcast(byte, context.get_value_type(MASK))

    return MASK(words, types.intp), emit


@_primitive
def store_mask(_: Any, words: Any, start: Any, mask: Any) -> Any:
    """The inverse of `load_mask`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _byte_address(context, builder, words, *args[:2])
        builder.store(builder.bitcast(args[2], ir.IntType(8)), address)

    return types.void(words, types.intp, MASK), emit


@_primitive
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    vector = _common(chosen, other) or (FLOATS if isinstance(chosen, types.Float) else INTS)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = ((args[1], chosen), (args[2], other))
        return builder.select(args[0], *(_widen(context, builder, *p, vector) for p in pairs))

    return vector(MASK, chosen, other), emit


@_primitive
def broadcast(_: Any, scalar: Any) -> Any:
    vector = FLOATS if isinstance(scalar, types.Float) else INTS
    return vector(scalar), lambda context, builder, _, args: _widen(
        context, builder, args[0], scalar, vector
    )


@_primitive
def lane_numbers(_: Any) -> Any:
    """0, 1, ... 7."""
    return INTS(), lambda context, *_: context.get_value_type(INTS)(list(range(LANES)))


def _exchange(distance: int) -> Callable[..., Lanes]:
    def swap(_: Any, value: Any) -> Any:
        sources = [lane ^ distance for lane in range(LANES)]
        return value(value), lambda _, builder, __, args: _shuffle(builder, args[0], sources)

    return _primitive(swap)


# The three steps of a butterfly, which brings every lane together with every other.
swap_halves, swap_pairs, swap_neighbours = _exchange(4), _exchange(2), _exchange(1)


@_primitive
def shift_lanes(_: Any, lower: Any, upper: Any) -> Any:
    """`upper` moved up by one lane, with the last lane of `lower` as its first."""
    sources = ir.Constant(ir.VectorType(_INT, LANES), list(range(LANES - 1, 2 * LANES - 1)))
    return upper(lower, upper), lambda _, builder, __, args: builder.shuffle_vector(*args, sources)


def _unary(source: Any, target: Any, build: Callable[..., Any]) -> Callable[..., Lanes]:
    """One operation from `source` to `target`; `build(builder, value, type)` emits it."""

    def convert(_: Any, value: Any) -> Any:
        return target(source), lambda context, builder, _, args: build(
            builder, args[0], context.get_value_type(target)
        )

    return _primitive(convert)


def _reduction(name: str, source: Vector) -> Callable[..., Any]:
    def build(builder: Any, value: Any, result: Any) -> Any:
        signature = ir.FunctionType(result, [value.type])
        function = builder.module.declare_intrinsic(f"llvm.vector.reduce.{name}", (), signature)
        return builder.call(function, [value])

    return _unary(source, source.dtype, build)


bits_of = _unary(FLOATS, INTS, ir.IRBuilder.bitcast)
from_bits = _unary(INTS, FLOATS, ir.IRBuilder.bitcast)
truncate = _unary(FLOATS, INTS, ir.IRBuilder.fptosi)
to_doubles = _unary(FLOATS, DOUBLES, ir.IRBuilder.fpext)
to_floats = _unary(INTS, FLOATS, ir.IRBuilder.sitofp)
count_lanes = _unary(
    MASK,
    types.int64,
    lambda builder, x, result: builder.zext(
        builder.ctpop(builder.bitcast(x, ir.IntType(8))), result
    ),
)
least = _reduction("smin.v8i32", INTS)
greatest = _reduction("smax.v8i32", INTS)
total = _reduction("add.v8i32", INTS)
any_lane = _reduction("or.v8i1", MASK)
popcount = _unary(types.uint64, types.int64, lambda builder, x, _: builder.ctpop(x))
trailing_zeros = _unary(types.uint64, types.int64, lambda builder, x, _: builder.cttz(x, _BIT(0)))


@_primitive
def first(_: Any, vector: Any) -> Any:
    return vector.dtype(vector), lambda _, builder, __, args: builder.extract_element(
        *args, _INT(0)
    )


@_primitive
def permute(_: Any, values: Any, mask: Any) -> Any:
    """Lane i takes lane i ^ `mask`, of which the three lowest bits count."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes, bits = args[0], builder.trunc(args[1], _INT)
        if values == FLOATS and "+avx2" in context.codegen().magic_tuple()[2]:
            sources = _widen(context, builder, bits, types.int32, INTS)
            sources = builder.xor(sources, sources.type(list(range(LANES))))
            kind = ir.FunctionType(lanes.type, [lanes.type, sources.type])
            function = builder.module.declare_intrinsic("llvm.x86.avx2.permps", (), kind)
            return builder.call(function, [lanes, sources])
        for step in (1, 2, 4):
            swapped = _shuffle(builder, lanes, [lane ^ step for lane in range(LANES)])
            wanted = builder.icmp_unsigned("!=", builder.and_(bits, _INT(step)), _INT(0))
            lanes = builder.select(wanted, swapped, lanes)
        return lanes

    return values(values, types.int64), emit


@inline
def sum_lanes(values: Lanes) -> float:
    values += swap_halves(values)
    values += swap_pairs(values)
    return first(values + swap_neighbours(values))
