"""Which bits become pivots: the least reliable, perturbed as in SubAlg-1 of the paper.

The result is a priority for each column: an int64 that is lower for a column that should become a
pivot sooner, with the column's index in its low bits, so that no two are equal.
"""

import torch
from torch import Tensor

from pabp_torch.tensor.packed import reinterpret

COLUMN_BITS = 16
_PROMOTION = -(1 << 31 + COLUMN_BITS)


def by_rank(rank: Tensor) -> Tensor:
    """Priorities [batch, n] from non-negative int32 ranks; ties go to the lower column."""
    return rank.long() << COLUMN_BITS | torch.arange(rank.shape[-1], device=rank.device)


def by_reliability(llr: Tensor) -> Tensor:
    # The bits of a non-negative float, read as an integer, order as the float does.
    return by_rank(reinterpret(llr.detach().abs().float(), torch.int32))


def ranks_of(scores: Tensor) -> Tensor:
    """The place of each of the `scores` [batch, n] in their order; ties go to the lower column."""
    order = scores.detach().argsort(dim=-1, stable=True)
    places = torch.arange(scores.shape[-1], device=scores.device)
    return order.scatter(-1, order, places.expand_as(order))


def perturb(priority: Tensor, flipped: Tensor, rows: int, rho: int, shuffle: Tensor) -> Tensor:
    """Move `rho` picks right behind the `rows - rho` least reliable columns.

    Args:
        priority: [batch, n] from one of the functions above.
        flipped: [batch, n] bool, the bits whose sign has changed since the last selection.
        shuffle: The start of a random order of the columns, `rows` long. If it is empty, the
            lowest LLRs stand in for the random picks.
    """
    least_reliable = priority.topk(rows, largest=False).values  # URL
    kept = priority < least_reliable.narrow(1, rows - rho, 1)  # URL1
    reliable = priority > least_reliable.narrow(1, rows - 1, 1)  # RL
    unstable = torch.where(flipped & reliable, priority, -1).topk(rho)  # Z, the largest first
    found = unstable.values >= 0

    priority = torch.where(kept, priority + _PROMOTION, priority)
    places = torch.arange(-rho, 0, device=priority.device)
    priority = _pick(priority, unstable.indices, found, places)

    candidates = shuffle.expand(len(priority), -1)
    free = priority.gather(1, candidates) >= 0
    places = free.cumsum(1) + (found.sum(1, keepdim=True) - rho - 1)
    return _pick(priority, candidates, free & (places < 0), places)


def _pick(priority: Tensor, columns: Tensor, chosen: Tensor, places: Tensor) -> Tensor:
    picked = torch.where(chosen, places << COLUMN_BITS | columns, priority.gather(1, columns))
    return priority.scatter(1, columns, picked)
