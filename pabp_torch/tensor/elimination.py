"""Gaussian elimination that follows the columns' priorities.

Each row in turn takes its most urgent column as its pivot, and that column is cleared from the
other rows. This ends in the reduced echelon form for that order of columns, so dependent columns
are passed over in a fixed number of steps, none of which reads a value back to the host.
"""

import torch
from torch import Tensor

from pabp_torch.tensor.packed import dense

# The tables of so many frames stay in a CPU's cache from row to row.
_CPU_FRAMES = 2048


def eliminate(matrix: Tensor, priority: Tensor) -> tuple[Tensor, Tensor]:
    """Reduce packed matrices [batch, M, words] for `priority` [batch, n].

    Returns the matrices, with their rows in the order of their pivots, and the pivots [batch, M].
    """
    order = priority.argsort(1)
    if not matrix.is_cpu or len(matrix) <= _CPU_FRAMES:
        return _reduce(matrix, order)
    blocks = map(_reduce, matrix.split(_CPU_FRAMES), order.split(_CPU_FRAMES))
    matrices, pivots = zip(*blocks, strict=True)
    return torch.cat(matrices), torch.cat(pivots)


def _reduce(matrix: Tensor, order: Tensor) -> tuple[Tensor, Tensor]:
    batch, rows, words = matrix.shape
    table = _leader_table(order, words)
    # A row of zeros gets rank n. That names column 0, and the row is harmlessly added to others.
    order = torch.nn.functional.pad(order, (0, 1))
    shifts = torch.arange(0, 64, 4, device=matrix.device)
    places = torch.arange(16 * words, device=matrix.device)
    first_words = words * torch.arange(batch, device=matrix.device)
    # With the rows along the last axis, the XORs run over long stretches of memory.
    matrix, ranks = dense(matrix.mT), []
    for row in range(rows):
        addend = matrix.narrow(2, row, 1)
        nibbles = (addend >> shifts & 15).flatten(1)
        rank = table.gather(1, places.add(nibbles, alpha=len(places))).amin(1, keepdim=True).long()
        ranks.append(rank)
        pivot = order.gather(1, rank)
        word = matrix.flatten(0, 1).index_select(0, first_words + (pivot.squeeze(1) >> 6))
        holders = -(word >> (pivot & 63) & 1)
        holders.select(1, row).zero_()
        matrix = matrix ^ (holders.unsqueeze(1) & addend)
    ranked, sources = torch.cat(ranks, 1).sort(1)
    return matrix.mT.gather(1, sources.unsqueeze(2).expand(-1, -1, words)), order.gather(1, ranked)


def _leader_table(order: Tensor, words: int) -> Tensor:
    """[batch, 16 × nibbles] int32: the best rank in each subset of each four adjacent columns."""
    batch, n_bits = order.shape
    ranks = torch.arange(n_bits, dtype=torch.int32, device=order.device).expand(batch, -1)
    padded = ranks.new_zeros(batch, 64 * words).scatter(1, order, ranks)
    columns = dense(padded.unflatten(1, (-1, 4)).mT).split(1, 1)
    table = torch.full_like(columns[0], n_bits)
    for column in columns:
        table = torch.cat([table, table.minimum(column)], 1)
    return table.flatten(1)


def connect(matrix: Tensor, neighbours: Tensor) -> Tensor:
    """The degree-2 connection: add to each row its neighbour [M], if it has one (-1 if not)."""
    return matrix ^ matrix.index_select(1, neighbours.clamp(min=0)) * (neighbours >= 0).unsqueeze(1)
