"""Exact bitwise posteriors on the syndrome trellis (Bahl, Cocke, Jelinek and Raviv; Wolf).

A *table* has, for each of the 2^M syndromes, the log of the mass of the words that give it, over
some of the bits. Taking in one more bit mixes each entry with the one that differs by that bit's
column. Over all bits but one, the table says what the code thinks of that bit. Halving the bits
again and again makes all n such tables in n log n steps, and holds only log n at a time.

Nothing is subtracted, so nothing cancels at a high SNR, as a sum over the dual code would.
"""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from pabp_torch._constants import LLR_LIMIT
from pabp_torch._deadline import check_deadline
from pabp_torch._device import holds_data

# Below the mass of a word that contradicts every known bit, and finite, for the gradient's sake.
_IMPOSSIBLE = -1e36
# The backward pass recomputes a stretch of bits whose tables have more entries than this.
_KEPT_ENTRIES = 1 << 22


def extrinsic(llr: Tensor, columns: Sequence[int], checks: int) -> Tensor:
    """What the other bits say of each bit of `llr` [batch, n], given H's `columns` as integers."""
    syndromes = torch.arange(1 << checks, device=llr.device)
    # The likelier value of a bit has mass 1, so a known bit costs the others no precision.
    shift = llr.detach().clamp(max=0)
    zeros, ones = (shift.unsqueeze(2).unbind(1), (shift - llr).unsqueeze(2).unbind(1))

    tracked = llr.requires_grad and holds_data(llr)
    stretch = max(4, _KEPT_ENTRIES // max(llr.shape[0] << checks, 1)) if tracked else len(columns)

    def call(function: Callable[[Tensor, range], Tensor], table: Tensor, bits: range) -> Tensor:
        if len(bits) <= stretch:
            return function(table, bits)
        return checkpoint(function, table, bits, use_reentrant=False)

    def take_in(table: Tensor, bits: range) -> Tensor:
        if len(bits) > 2 * stretch:
            left, right = _halves(bits)
            return call(take_in, call(take_in, table, left), right)
        for bit in bits:
            check_deadline()
            moved = table.index_select(1, syndromes ^ columns[bit])
            table = torch.logaddexp(table + zeros[bit], moved + ones[bit])
        return table

    def opinions(others: Tensor, bits: range) -> Tensor:
        if len(bits) == 1:
            return others.narrow(1, 0, 1) - others.narrow(1, columns[bits.start], 1)
        left, right = _halves(bits)
        pairs = (left, right), (right, left)
        return torch.cat([call(opinions, call(take_in, others, b), a) for a, b in pairs], 1)

    def everything(zero: Tensor, bits: range) -> Tensor:
        return opinions(zero + (syndromes != 0).to(llr.dtype) * _IMPOSSIBLE, bits)

    output = call(everything, llr.new_zeros(llr.shape[0], 1), range(len(columns)))
    return output.clamp(-LLR_LIMIT, LLR_LIMIT)


def _halves(bits: range) -> tuple[range, range]:
    middle = bits.start + len(bits) // 2
    return range(bits.start, middle), range(middle, bits.stop)
