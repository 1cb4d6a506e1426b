"""Gaussian elimination that follows the columns' priorities.

Each row in turn takes its most urgent column as its pivot, and that column is cleared from the
other rows. This ends in the reduced echelon form for that order of columns, so dependent columns
are passed over in a fixed number of steps, none of which reads a value back to the host.
"""

import torch
from torch import Tensor

from pabp_torch.tensor.packed import unpack
from pabp_torch.tensor.selection import COLUMN_MASK

_LAST = torch.iinfo(torch.int64).max


def eliminate(matrix: Tensor, priority: Tensor) -> tuple[Tensor, Tensor]:
    """Reduce packed matrices [batch, M, words] of full rank for `priority` [batch, n].

    Returns the matrices, with their rows in the order of their pivots, and the pivots [batch, M].
    """
    _, rows, words = matrix.shape
    leaders = []
    for row in range(rows):
        addend = matrix[:, row]
        leader = torch.where(unpack(addend, priority.shape[1]), priority, _LAST).amin(1)
        leaders.append(leader)
        column = (leader & COLUMN_MASK)[:, None, None]
        holders = matrix.gather(2, (column >> 6).expand(-1, rows, 1)) >> (column & 63) & 1
        holders[:, row] = 0
        matrix = matrix ^ holders * addend[:, None]
    ranked, order = torch.stack(leaders, 1).sort(1)
    return matrix.gather(1, order[:, :, None].expand(-1, -1, words)), ranked & COLUMN_MASK


def connect(matrix: Tensor, neighbours: Tensor) -> Tensor:
    """The degree-2 connection: add to each row its neighbour [M], if it has one (-1 if not)."""
    return matrix ^ matrix.index_select(1, neighbours.clamp(min=0)) * (neighbours >= 0)[:, None]
