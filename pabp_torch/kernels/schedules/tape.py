"""What a pass over the checks leaves behind for the backward pass: nothing, or a tape."""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, copy, inline, part
from pabp_torch.kernels.jit.simd import Lanes, store, zeros

ROW, LAYERED, OPENS_PASS = range(3)


@part
class NoTape(NamedTuple):
    unused: bool = False
    """Numba binds no methods to an empty tuple."""

    @inline
    def hear(self, start: int, beliefs: Lanes) -> None:
        pass

    @inline
    def close(self, row: int, layered: bool, opens: bool, check: Array, selected: Array) -> None:
        pass


@part
class Tape(NamedTuple):
    """An entry for each update of a check in one frame."""

    length: Array
    """[1] the entries so far."""
    heard: Array
    """[entries, n] what each bit said to the check, as a belief."""
    facts: Array
    """[entries, 3] the check's row, whether the pass is layered, and whether it is its first."""
    edges: Array
    """[entries, 2, words] the check's, and those that it updated."""

    @inline
    def hear(self, start: int, beliefs: Lanes) -> None:
        store(self.heard[self.length[0]], start, beliefs)

    @inline
    def close(self, row: int, layered: bool, opens: bool, check: Array, selected: Array) -> None:
        facts, edges = self.facts[self.length[0]], self.edges[self.length[0]]
        facts[ROW], facts[LAYERED], facts[OPENS_PASS] = row, layered, opens
        copy(edges[0], check)
        copy(edges[1], selected)
        self.length[0] += 1


def new_tape(entries: int, n_bits: int, words: int) -> Tape:
    """Only the pages that get used take memory."""
    facts, edges = np.zeros((entries, 3), np.int32), np.zeros((entries, 2, words), np.uint64)
    return Tape(np.zeros(1, np.int64), zeros(entries, n_bits), facts, edges)
