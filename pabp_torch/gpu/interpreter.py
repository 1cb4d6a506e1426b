"""Triton's interpreter, without four costs that would make it a hundred times slower here.

It patches the whole language again at every call of a device function, tests every integer sum
for overflow though it reports none, reduces element by element with any function but its own, and
works out the same few types again for every operation.
"""

import contextlib
import dataclasses
import threading
from collections.abc import Callable, Iterator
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
    builder, semantic = interpreter.interpreter_builder, interpreter.interpreter_semantic
    unchecked = dataclasses.replace(builder.options, sanitize_overflow=False)
    with (
        _LOCK,
        np.errstate(all="ignore"),
        mock.patch.object(builder, "options", unchecked),
        mock.patch.object(interpreter.InterpretedFunction, "__call__", _call),
        mock.patch.object(interpreter.ReduceOps, "generic_reduce", _fold),
        mock.patch.object(interpreter, "_get_np_dtype", _by_name(interpreter._get_np_dtype)),
        mock.patch.object(tl.block_type, "__init__", _quick_type(tl.block_type.__init__)),
        mock.patch.object(tl.tensor, "__init__", _quick_tensor(tl.tensor.__init__)),
        mock.patch.object(semantic, "broadcast_impl_value", _quick_broadcast(semantic)),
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


def _by_name(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    known: dict[str, Any] = {}

    def remembering(kind: Any) -> Any:
        if kind.name not in known:
            known[kind.name] = function(kind)
        return known[kind.name]

    return remembering


def _quick_type(initialize: Callable[..., None]) -> Callable[..., None]:
    known: dict[Any, dict[str, Any]] = {}

    def quickly(self: Any, element: Any, shape: Any) -> None:
        key = element.name, *map(int, getattr(shape, "values", shape))
        if key not in known:
            initialize(self, element, shape)
            known[key] = vars(self)
        vars(self).update(known[key])

    return quickly


def _quick_tensor(initialize: Callable[..., None]) -> Callable[..., None]:
    known: dict[str, dict[str, Any]] = {}

    def quickly(self: Any, handle: Any, kind: Any) -> None:
        if kind.name not in known:
            initialize(self, None, kind)
            known[kind.name] = dict(vars(self))
        vars(self).update(known[kind.name], handle=handle)

    return quickly


def _quick_broadcast(semantic: Any) -> Callable[[Any, Any], tuple[Any, Any]]:
    broadcast = semantic.broadcast_impl_value

    def widen(block: Any, shape: tuple[int, ...]) -> Any:
        if block.handle.data.shape == shape:
            return block
        values = np.empty(shape, block.handle.data.dtype)
        values[...] = block.handle.data
        handle = interpreter.TensorHandle(values, block.dtype)
        return tl.tensor(handle, tl.block_type(block.dtype, list(shape)))

    def quickly(a: Any, b: Any) -> tuple[Any, Any]:
        shape = np.broadcast(a.handle.data, b.handle.data).shape
        # A scalar is held with one axis, and so cannot be told from such a block by its values.
        return (widen(a, shape), widen(b, shape)) if len(shape) > 1 else broadcast(a, b)

    return quickly
