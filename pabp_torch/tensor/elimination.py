"""Gaussian elimination that follows the columns' priorities.

Each row in turn takes its most urgent column as its pivot, and that column is cleared from the
other rows. This ends in the reduced echelon form for that order of columns, so dependent columns
are passed over in a fixed number of steps, none of which reads a value back to the host.
"""

import torch
from torch import Tensor

from pabp_torch.tensor.packed import dense
from pabp_torch.tensor.selection import COLUMN_MASK

# After every priority. It names column 0, so a row of zeros is harmlessly added to others.
_LAST = 1 << 62


def eliminate(matrix: Tensor, priority: Tensor) -> tuple[Tensor, Tensor]:
    """Reduce packed matrices [batch, M, words] for `priority` [batch, n].

    Returns the matrices, with their rows in the order of their pivots, and the pivots [batch, M].
    """
    batch, rows, words = matrix.shape
    table = _leader_table(priority, words)
    shifts = torch.arange(0, 64, 4, device=matrix.device)
    places = torch.arange(16 * words, device=matrix.device)
    first_words = words * torch.arange(batch, device=matrix.device)
    # With the rows along the last axis, the XORs run over long stretches of memory.
    matrix, leaders = dense(matrix.mT), []
    for row in range(rows):
        addend = matrix.narrow(2, row, 1)
        nibbles = (addend >> shifts & 15).flatten(1)
        leader = table.gather(1, places.add(nibbles, alpha=len(places))).amin(1)
        leaders.append(leader)
        word = matrix.flatten(0, 1).index_select(0, first_words + ((leader & COLUMN_MASK) >> 6))
        holders = word >> (leader & 63).unsqueeze(1) & 1
        holders.select(1, row).zero_()
        matrix = matrix ^ holders.unsqueeze(1) * addend
    ranked, order = torch.stack(leaders, 1).sort(1)
    return matrix.mT.gather(1, order.unsqueeze(2).expand(-1, -1, words)), ranked & COLUMN_MASK


def _leader_table(priority: Tensor, words: int) -> Tensor:
    """[batch, 16 × nibbles]: the best priority of each subset of each four adjacent columns."""
    padded = torch.nn.functional.pad(priority, (0, 64 * words - priority.shape[1]))
    columns = dense(padded.unflatten(1, (-1, 4)).mT).split(1, 1)
    table = torch.full_like(columns[0], _LAST)
    for column in columns:
        table = torch.cat([table, table.minimum(column)], 1)
    return table.flatten(1)


def connect(matrix: Tensor, neighbours: Tensor) -> Tensor:
    """The degree-2 connection: add to each row its neighbour [M], if it has one (-1 if not)."""
    return matrix ^ matrix.index_select(1, neighbours.clamp(min=0)) * (neighbours >= 0).unsqueeze(1)
