"""Numba's type for a vector of eight lanes: float32, int32 or, for its range, float64.

Arithmetic, bitwise and comparison operators work lane by lane, and a scalar operand is
broadcast. LLVM maps the vectors to whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8
Lanes = Any
"""A vector, as it appears in the annotations of kernels."""

_FLOAT, INT, BIT = ir.FloatType(), ir.IntType(32), ir.IntType(1)
_SCALARS = {
    types.float32: _FLOAT,
    types.float64: ir.DoubleType(),
    types.int32: INT,
    types.boolean: BIT,
}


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


def shuffle(builder: Any, value: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(INT, LANES), sources))


def widen(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    scalar = context.cast(builder, value, kind, vector.dtype)
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    return shuffle(builder, builder.insert_element(empty, scalar, INT(0)), [0] * LANES)


def common(*kinds: Any) -> Vector | None:
    """The vector type of an operation on these operands, if there is exactly one."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(function: Any, build: Callable[..., Any], result: Vector | None = None) -> None:
    """Teach Numba `function` on vectors; `build(builder, is_float, *operands)` emits it."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, kwargs: Any) -> Any:
            vector = common(*args)
            return (result or vector)(*args) if vector else None

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = common(*signature.args)
        assert vector is not None
        pairs = zip(args, signature.args, strict=True)
        return build(
            builder,
            vector in (FLOATS, DOUBLES),
            *(widen(context, builder, *p, vector) for p in pairs),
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
    ints = ir.VectorType(INT, LANES)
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
