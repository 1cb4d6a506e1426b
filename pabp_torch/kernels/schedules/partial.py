"""Schedules that update only some edges: the paper's Algorithm 1, and e-Flooding.

An unsatisfied check is updated whole. A satisfied one is skipped unless one of its bits is weaker
than the threshold, and then it updates the bits that `targets` names.
"""

from typing import Any, NamedTuple

import numpy as np

from pabp_torch.kernels.frame import COMPARISONS, Frame, count_updates
from pabp_torch.kernels.jit.compiler import Array, inline, part
from pabp_torch.kernels.jit.simd import LANES, load, store_mask
from pabp_torch.kernels.packed import flip_bit, overlap, parity
from pabp_torch.kernels.rules import Rule
from pabp_torch.kernels.schedules.rows import RowPass, new_row_pass, sweep
from pabp_torch.kernels.schedules.step import Step

TARGETS = ("pivots", "weak", "all")
_PIVOTS, _WEAK, _ALL = range(3)


@part
class Partial(NamedTuple):
    threshold: float
    targets: int
    primed: bool
    """Every edge of a new matrix starts with its flooding message, so a skipped edge has one."""
    rows: RowPass
    weak: Array
    pivot_bits: Array
    selected: Array

    @inline
    def run(self, frame: Frame, rule: Rule, step: Step) -> bool:
        self._select_edges(frame)
        prior, extrinsic, checks = frame.prior, frame.extrinsic, frame.checks
        if self.primed and not step.resumed:
            flooding = RowPass(False, self.rows.tallies, self.rows.sent, self.rows.tape)
            priming = Step(step.weight, step.edge_weights, False, True, False, False)
            count_updates(frame, sweep(flooding, rule, prior, extrinsic, checks, checks, priming))
            step = Step(step.weight, step.edge_weights, True, step.remember, step.may_stop, False)
        count_updates(frame, sweep(self.rows, rule, prior, extrinsic, checks, self.selected, step))
        return False

    @inline
    def _select_edges(self, frame: Frame) -> None:
        for j in range(0, len(frame.llr), LANES):
            store_mask(self.weak, j, abs(load(frame.llr, j)) < self.threshold)
        frame.work[COMPARISONS] += frame.n_bits
        self.pivot_bits.fill(0)
        for column in frame.pivots:
            flip_bit(self.pivot_bits, column)
        targets = self.pivot_bits if self.targets == _PIVOTS else self.weak
        for row in range(len(frame.checks)):
            check = frame.checks[row]
            weak = overlap(check, self.weak) > 0
            whole = parity(check, frame.decision) or (weak and self.targets == _ALL)
            for word in range(len(check)):
                some = targets[word] if weak else np.uint64(0)
                self.selected[row, word] = check[word] if whole else check[word] & some


def new_partial(
    matrix: Array,
    n_bits: int,
    *,
    threshold: float,
    targets: str,
    primed: bool,
    layered: bool,
    tape: Any = None,
) -> Partial:
    weak, pivot_bits = np.zeros((2, matrix.shape[1]), np.uint64)
    rows = new_row_pass(matrix, n_bits, layered=layered, tape=tape)
    return Partial(
        threshold, TARGETS.index(targets), primed, rows, weak, pivot_bits, np.zeros_like(matrix)
    )
