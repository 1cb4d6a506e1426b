"""Reading frames from the batch, and writing their results. Nothing is written twice."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.lanes import lane_numbers, lane_pointers, within


class Input(NamedTuple):
    """Tensors [frames, n] float32, which the kernel sees as pointers."""

    llr: Block
    scores: Block | None
    """They replace |llr| in the first selection, and are not negative."""
    earlier: Block | None
    """The first selection takes a bit for unstable if its sign differs from this one's."""


class Output(NamedTuple):
    """Tensors, which the kernel sees as pointers."""

    bits: Block
    llr: Block
    valid: Block
    iterations: Block
    """-1 for a frame that has exceeded its budget, whose other fields mean nothing."""
    work: Block
    history: Block | None
    extrinsic: Block | None
    """The undamped sum of each bit's messages on the last matrix."""
    pivots: Block | None
    """bool: those of the last matrix."""


class Place(NamedTuple):
    """Which frames of the batch a program is decoding."""

    n_bits: Block
    index: Block
    """[F, 1] int64."""
    present: Block
    """[F, 1] bool: false beyond the end of the batch."""
    bits: Block
    """[1, width] the lanes' numbers."""


@triton.jit
def take_ticket(tickets: Block, frames: tl.constexpr) -> Block:
    """The first of the next `frames` frames.

    Some frames take a hundred times as long as most, so they are not dealt out in advance.
    `tickets` starts at 0, and is only ever touched by these atomic additions.
    """
    return tl.atomic_add(tickets, frames, sem="relaxed")


@triton.jit
def place_at(
    start: Block, count: int, n_bits: tl.constexpr, frames: tl.constexpr, width: tl.constexpr
) -> Place:
    index = start + tl.arange(0, frames)[:, None].to(tl.int64)
    return Place(n_bits, index, index < count, lane_numbers(tl.zeros((1, width), tl.int1)))


@triton.jit
def load_row(source: Block, row: Block, place: Place, padding: float) -> Block:
    """[F, width] from a tensor whose rows have a value for each bit."""
    wanted = place.present & (place.bits < place.n_bits)
    values = tl.load(lane_pointers(source + row * place.n_bits, place.bits), wanted, padding)
    return within(values, place.n_bits, padding)


@triton.jit
def store_row(target: Block, row: Block, values: Block, wanted: Block, place: Place) -> None:
    values = within(values, place.n_bits, tl.zeros_like(values))
    tl.store(
        lane_pointers(target + row * place.n_bits, place.bits),
        values,
        wanted & (place.bits < place.n_bits),
    )
