"""Interleaving the lanes of two vectors, and the reverse: the wiring of a shift register."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from pabp_torch.kernels.jit.vectors import INT, LANES, Lanes


def _picking(sources: list[int]) -> Callable[..., Lanes]:
    """Lanes are numbered through the first vector and on through the second."""
    places = ir.Constant(ir.VectorType(INT, LANES), sources)

    def pick(_: Any, first: Any, second: Any) -> Any:
        return first(first, second), lambda _, builder, __, args: builder.shuffle_vector(
            *args, places
        )

    return intrinsic(pick)


_WOVEN = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
weave_lower, weave_upper = _picking(_WOVEN[:LANES]), _picking(_WOVEN[LANES:])
even_lanes, odd_lanes = (_picking(list(range(first, 2 * LANES, 2))) for first in range(2))
