"""The decorators that all kernels are compiled with.

Kernels never allocate: Python hands them their scratch arrays. That lets them run without
Numba's reference counting, which would otherwise cost more than the arithmetic, and makes a view
such as `matrix[row]` free. It also rules out array expressions and `a[:] = b` (use `copy`).
There is no `fastmath`: results are the same wherever and however a frame is decoded.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, register_jitable
from numpy.typing import NDArray

from pabp_torch.kernels.jit.cache import KernelCache
from pabp_torch.kernels.jit.linking import LinkOnlyCompiler

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Part = TypeVar("Part", bound=type)

# Casts for use in kernels, where a number of any width passes for an `int` or a `float`.
float32 = cast(Callable[[Any], float], np.float32)
int64 = cast(Callable[[Any], int], np.int64)
uint32 = cast(Callable[[Any], int], np.uint32)

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_CALLEE_OPTIONS = {**_OPTIONS, "pipeline_class": LinkOnlyCompiler}
_METHODS: dict[tuple[type, str], type] = {}


def kernel(function: Function) -> Function:
    """An entry point, called from Python: compiled on first use, cached, free of the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """A small function for use in kernels, merged into its callers."""
    return cast(Function, register_jitable(forceinline=True, **_CALLEE_OPTIONS)(function))


def stage(function: Function) -> Function:
    """A larger function for use in kernels; the compiler decides whether to call it."""
    return cast(Function, register_jitable(**_CALLEE_OPTIONS)(function))


def part(cls: Part) -> Part:
    """Let kernels call the `inline` and `stage` methods of a NamedTuple.

    A kernel is compiled once for each class that it is handed, so a part is plugged in at no
    cost at run time. Methods take their arguments by position.
    """
    if not cls._fields:  # type: ignore[attr-defined]
        raise TypeError(f"Numba cannot bind methods to {cls.__name__}, a tuple without fields.")
    for name, member in vars(cls).items():
        if callable(member) and not name.startswith("__"):
            _METHODS[cls, name] = _method_template(member)
    return cls


def _method_template(method: Callable[..., Any]) -> type:
    class Method(AbstractTemplate):
        def generic(self, args: Any, kwargs: Any) -> Any:
            function = self.context.resolve_value_type(method)
            return function.get_call_type(self.context, (self.this, *args), kwargs).as_method()

    Method.key = Method

    @lower_builtin(Method, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = context.typing_context.resolve_value_type(method)
        signature = function.get_call_type(context.typing_context, signature.args, {})
        target = context.get_function(function, signature)
        context.add_linking_libs(getattr(target, "libs", ()))
        return target(builder, args)

    return Method


@infer_getattr
class _PartMethods(AttributeTemplate):
    key = types.BaseNamedTuple

    def generic_resolve(self, owner: Any, name: str) -> Any:
        template = _METHODS.get((owner.instance_class, name))
        return types.BoundFunction(template, owner) if template else None


@inline
def copy(target: Array, source: Array) -> None:
    """Fill the 1-D `target` from the start of `source`."""
    for i in range(len(target)):
        target[i] = source[i]


@contextlib.contextmanager
def compile_times() -> Iterator[list[float]]:
    """A list that gets the seconds spent on compiling or loading kernels, once the block ends."""
    seconds: list[float] = []
    with event.install_timer("numba:compiler_lock", seconds.append):
        yield seconds
