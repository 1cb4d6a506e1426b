"""What kernels do with the vectors of vectors.py, beyond their operators.

Nothing checks bounds: arrays are one-dimensional, contiguous, and padded to a multiple of LANES.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pabp_torch.kernels.jit.compiler import Array, inline
from pabp_torch.kernels.jit.vectors import (
    BIT,
    DOUBLES,
    FLOATS,
    INT,
    INTS,
    MASK,
    Vector,
    common,
    shuffle,
    widen,
)
from pabp_torch.kernels.jit.vectors import LANES as LANES
from pabp_torch.kernels.jit.vectors import Lanes as Lanes
from pabp_torch.kernels.jit.vectors import maximum as maximum
from pabp_torch.kernels.jit.vectors import minimum as minimum

FLOATS_PER_LINE = 16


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


def _primitive(typing: Callable[..., Any]) -> Callable[..., Lanes]:
    """`typing(context, *types)` returns the signature and the function that emits the code."""
    return intrinsic(typing)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, target: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


def _has_avx2(context: Any) -> bool:
    return "+avx2" in context.codegen().magic_tuple()[2]


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in operands])
    return builder.call(builder.module.declare_intrinsic(name, (), kind), operands)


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


class _VolatileStore(ir.StoreInstr):
    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("store", "store volatile", 1)


def _storing(instruction: type) -> Callable[..., Any]:
    def store(_: Any, array: Any, start: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
            data, index, given = args
            lanes = widen(context, builder, given, value, _vector_of(array))
            address = _address(context, builder, array, data, index, lanes.type)
            builder.store(lanes, address, align=4).__class__ = instruction

        return types.void(array, types.intp, value), emit

    return _primitive(store)


store = _storing(ir.StoreInstr)
"""`store(array, start, value)` is `array[start : start + LANES] = value`."""
store_whole = _storing(_VolatileStore)
"""A `store` that the compiler may not narrow to the lanes that change. A processor hands a whole
vector on to the next load at once, but makes that load wait for a part of one."""


@_primitive
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line of `array[index]`, which is needed soon."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        # For reading, into the second level, as data.
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, INT(0), INT(2), INT(1))

    return types.void(array, types.intp), emit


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
    vector = common(chosen, other) or (FLOATS if isinstance(chosen, types.Float) else INTS)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = ((args[1], chosen), (args[2], other))
        return builder.select(args[0], *(widen(context, builder, *p, vector) for p in pairs))

    return vector(MASK, chosen, other), emit


@_primitive
def broadcast(_: Any, scalar: Any) -> Any:
    vector = FLOATS if isinstance(scalar, types.Float) else INTS
    return vector(scalar), lambda context, builder, _, args: widen(
        context, builder, args[0], scalar, vector
    )


@_primitive
def lane_numbers(_: Any) -> Any:
    """0, 1, ... 7."""
    return INTS(), lambda context, *_: context.get_value_type(INTS)(list(range(LANES)))


def _exchange(distance: int) -> Callable[..., Lanes]:
    def swap(_: Any, value: Any) -> Any:
        sources = [lane ^ distance for lane in range(LANES)]
        return value(value), lambda _, builder, __, args: shuffle(builder, args[0], sources)

    return _primitive(swap)


# The three steps of a butterfly, which brings every lane together with every other.
swap_halves, swap_pairs, swap_neighbours = _exchange(4), _exchange(2), _exchange(1)


@_primitive
def shift_lanes(_: Any, lower: Any, upper: Any) -> Any:
    """`upper` moved up by one lane, with the last lane of `lower` as its first."""
    sources = ir.Constant(ir.VectorType(INT, LANES), list(range(LANES - 1, 2 * LANES - 1)))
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
        return _call(builder, f"llvm.vector.reduce.{name}", result, value)

    return _unary(source, source.dtype, build)


def _as_word(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(64))


bits_of = _unary(FLOATS, INTS, ir.IRBuilder.bitcast)
from_bits = _unary(INTS, FLOATS, ir.IRBuilder.bitcast)
truncate = _unary(FLOATS, INTS, ir.IRBuilder.fptosi)
to_doubles = _unary(FLOATS, DOUBLES, ir.IRBuilder.fpext)
to_floats = _unary(INTS, FLOATS, ir.IRBuilder.sitofp)
count_lanes = _unary(MASK, types.int64, lambda builder, x, _: builder.ctpop(_as_word(builder, x)))
first_lane = _unary(
    MASK, types.int64, lambda builder, x, _: builder.cttz(_as_word(builder, x), BIT(0))
)
least = _reduction("smin.v8i32", INTS)
greatest = _reduction("smax.v8i32", INTS)
total = _reduction("add.v8i32", INTS)
any_lane = _reduction("or.v8i1", MASK)
popcount = _unary(types.uint64, types.int64, lambda builder, x, _: builder.ctpop(x))
trailing_zeros = _unary(types.uint64, types.int64, lambda builder, x, _: builder.cttz(x, BIT(0)))


@_primitive
def first(_: Any, vector: Any) -> Any:
    return vector.dtype(vector), lambda _, builder, __, args: builder.extract_element(*args, INT(0))


@_primitive
def permute(_: Any, values: Any, mask: Any) -> Any:
    """Lane i takes lane i ^ `mask`, of which the three lowest bits count."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes, bits = args[0], builder.trunc(args[1], INT)
        if values == FLOATS and _has_avx2(context):
            sources = widen(context, builder, bits, types.int32, INTS)
            sources = builder.xor(sources, sources.type(list(range(LANES))))
            return _call(builder, "llvm.x86.avx2.permps", lanes.type, lanes, sources)
        for step in (1, 2, 4):
            swapped = shuffle(builder, lanes, [lane ^ step for lane in range(LANES)])
            wanted = builder.icmp_unsigned("!=", builder.and_(bits, INT(step)), INT(0))
            lanes = builder.select(wanted, swapped, lanes)
        return lanes

    return values(values, types.int64), emit


@inline
def put(array: Array, index: int, value: Lanes) -> None:
    """`array[index] = value`, for an array whose vectors are about to be loaded."""
    start = index & -LANES
    store_whole(array, start, where(lane_numbers() == index - start, value, load(array, start)))


@inline
def sum_lanes(values: Lanes) -> float:
    values += swap_halves(values)
    values += swap_pairs(values)
    return first(values + swap_neighbours(values))
