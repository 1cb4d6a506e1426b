"""A time limit on decoder calls. One frame of a long code can take minutes."""

import contextlib
import time
from collections.abc import Iterator
from contextvars import ContextVar

import torch

_END: ContextVar[float | None] = ContextVar("deadline", default=None)


class Overtime(Exception):
    """A decoder call was given up at the deadline, and has no result."""


@contextlib.contextmanager
def deadline(seconds: float | None) -> Iterator[None]:
    """Within the block, our decoders raise `Overtime` once `seconds` have passed; None is never."""
    token = _END.set(None if seconds is None else time.monotonic() + seconds)
    try:
        yield
    finally:
        _END.reset(token)


@contextlib.contextmanager
def off_the_clock() -> Iterator[None]:
    """The block's time, such as compiling, does not count toward the deadline."""
    began = time.monotonic()
    yield
    if (end := _END.get()) is not None:
        _END.set(end + time.monotonic() - began)


def check_deadline() -> None:
    if torch.compiler.is_compiling():
        return
    if (end := _END.get()) is not None and time.monotonic() > end:
        raise Overtime
