"""Flushing denormal results to zero, for the time of one kernel call.

The likelihood ratio of a very reliable 1 underflows all the time. That changes no message, but
x86 processors handle it many times slower. Other processors need nothing.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pabp_torch.kernels.jit.compiler import inline

_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_TO_ZERO = 1 << 15


def _transfer(builder: Any, instruction: str, mode: Any) -> Any:
    """Run `stmxcsr` or `ldmxcsr` on a slot that holds `mode`, and return what it then holds."""
    if not _X86:
        return mode
    slot = cgutils.alloca_once_value(builder, mode)
    # The LLVM of older Numbas has typed pointers, and these instructions take one to bytes.
    address = builder.bitcast(slot, cgutils.voidptr_t)
    signature = ir.FunctionType(ir.VoidType(), [address.type])
    name = f"llvm.x86.sse.{instruction}"
    builder.call(builder.module.declare_intrinsic(name, (), signature), [address])
    return builder.load(slot)


@intrinsic
def _mode(_: Any) -> Any:
    return types.int32(), lambda _, builder, *__: _transfer(builder, "stmxcsr", ir.IntType(32)(0))


@intrinsic
def _set_mode(_: Any, mode: Any) -> Any:
    return types.int32(types.int32), lambda _, builder, __, args: _transfer(
        builder, "ldmxcsr", *args
    )


@inline
def flush_denormals() -> int:
    """Returns the thread's mode, for `restore_denormals`."""
    mode = _mode()
    _set_mode(mode | _FLUSH_TO_ZERO)
    return mode


@inline
def restore_denormals(mode: int) -> None:
    _set_mode(mode)
