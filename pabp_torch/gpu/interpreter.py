"""Triton's interpreter, without three costs that would make it a hundred times slower here.

It patches the whole language again at every call of a device function, tests every integer sum
for overflow though it reports none, and reduces element by element with any function but its own.
"""

import contextlib
import dataclasses
import threading
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import triton.language as tl
from triton.runtime import interpreter

# The interpreter keeps its state in globals.
_LOCK = threading.Lock()


@contextlib.contextmanager
def interpreting() -> Iterator[None]:
    """For one launch. Infinities are part of the arithmetic, so NumPy is not to warn of them."""
    builder = interpreter.interpreter_builder
    unchecked = dataclasses.replace(builder.options, sanitize_overflow=False)
    with (
        _LOCK,
        np.errstate(all="ignore"),
        mock.patch.object(builder, "options", unchecked),
        mock.patch.object(interpreter.InterpretedFunction, "__call__", _call),
        mock.patch.object(interpreter.ReduceOps, "generic_reduce", _fold),
    ):
        scope = interpreter._patch_lang(tl.sum.fn)  # The standard library sees `tl.core`.
        try:
            yield
        finally:
            scope.restore()


def _call(function: Any, *arguments: Any, **keywords: Any) -> Any:
    return function.rewrite()(*arguments, **keywords)


def _fold(reduction: Any, blocks: tuple[Any]) -> Any:
    """Reduce by halves, as a GPU does."""
    (block,) = blocks
    values = block.handle.data
    while values.shape[reduction.axis] > 1:
        halves = (reduction.to_tensor(x, block.dtype) for x in np.split(values, 2, reduction.axis))
        values = reduction.combine_fn.fn(*halves).handle.data
    values = values if reduction.keep_dims else values.squeeze(reduction.axis)
    return reduction.to_tensor(values, block.dtype)
