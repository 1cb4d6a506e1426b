"""Reading frames from the batch, and writing their results. Nothing is written twice."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block

from pabp_torch.gpu.lanes import lane_numbers

_KNOWN_ZERO = tl.constexpr(float("inf"))


class Output(NamedTuple):
    """Tensors, which the kernel sees as pointers."""

    bits: Block
    llr: Block
    valid: Block
    iterations: Block
    work: Block
    history: Block | None


class Place(NamedTuple):
    """Which frames of the batch a program is decoding."""

    llr: Block
    """The pointer to the input, [frames, n_bits]."""
    n_bits: Block
    index: Block
    """[F, 1] int64."""
    present: Block
    """[F, 1] bool: false beyond the end of the batch."""
    bits: Block
    """[1, width] the lanes' numbers."""


@triton.jit
def load_input(place: Place) -> Block:
    addresses = place.llr + place.index * place.n_bits + place.bits
    wanted = place.present & (place.bits < place.n_bits)
    return tl.load(addresses, wanted, _KNOWN_ZERO)


@triton.jit
def store_result(
    output: Output, place: Place, llr: Block, valid: Block, iterations: Block, work: Block
) -> None:
    _store_row(output.llr, place.index, llr, place.present, place)
    _store_row(output.bits, place.index, (llr < 0).to(tl.uint8), place.present, place)
    tl.store(output.valid + place.index, valid, place.present)
    tl.store(output.iterations + place.index, iterations, place.present)
    tl.store(output.work + 4 * place.index + lane_numbers(work), work, place.present)


@triton.jit
def store_history(
    output: Output, place: Place, iteration: Block, length: Block, llr: Block, wanted: Block
) -> None:
    _store_row(output.history, place.index * length + iteration, llr, wanted, place)


@triton.jit
def _store_row(target: Block, row: Block, values: Block, wanted: Block, place: Place) -> None:
    tl.store(target + row * place.n_bits + place.bits, values, wanted & (place.bits < place.n_bits))
