"""Exact bitwise posteriors on the syndrome trellis (Bahl, Cocke, Jelinek and Raviv; Wolf).

A *table* has, for each of the 2^M syndromes, the log of the mass of the words that give it, over
some of the bits. Taking in one more bit mixes each entry with the one that differs by that bit's
column. Over all bits but one, the table says what the code thinks of that bit. Halving the bits
again and again makes all n such tables in n log n steps, and holds only log n at a time.

Nothing is subtracted, so nothing cancels at a high SNR, as a sum over the dual code would.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT
from pabp_torch._deadline import check_deadline

# Below the mass of a word that contradicts every known bit, and finite, for the gradient's sake.
_IMPOSSIBLE = -1e36


def extrinsic(llr: Tensor, columns: Sequence[int], checks: int) -> Tensor:
    """What the other bits say of each bit of `llr` [batch, n], given H's `columns` as integers."""
    syndromes = torch.arange(1 << checks, device=llr.device)
    # The likelier value of a bit has mass 1, so a known bit costs the others no precision.
    shift = llr.detach().clamp(max=0)
    zeros, ones = (shift.unsqueeze(2).unbind(1), (shift - llr).unsqueeze(2).unbind(1))

    def take_in(table: Tensor, bits: range) -> Tensor:
        for bit in bits:
            check_deadline()
            moved = table.index_select(1, syndromes ^ columns[bit])
            table = torch.logaddexp(table + zeros[bit], moved + ones[bit])
        return table

    def opinions(others: Tensor, bits: range) -> list[Tensor]:
        if len(bits) == 1:
            return [others.select(1, 0) - others.select(1, columns[bits.start])]
        middle = bits.start + len(bits) // 2
        left, right = range(bits.start, middle), range(middle, bits.stop)
        return opinions(take_in(others, right), left) + opinions(take_in(others, left), right)

    empty = (syndromes != 0).to(llr.dtype).mul(_IMPOSSIBLE).expand(llr.shape[0], -1)
    return torch.stack(opinions(empty, range(len(columns))), 1).clamp(-LLR_LIMIT, LLR_LIMIT)
