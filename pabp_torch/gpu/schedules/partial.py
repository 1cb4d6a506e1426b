"""Schedules that update only some edges: the paper's Algorithm 1, and e-Flooding.

An unsatisfied check is updated whole. A satisfied one is skipped unless one of its bits is weaker
than the threshold, and then it updates the bits that `targets` names.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tuple as Words

from pabp_torch.gpu.frame import COMPARISONS, Frame, count_updates, work_of
from pabp_torch.gpu.packed import common, sum_of_columns, toggle, union_of_columns, weight, without
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules.rows import sweep, sweep_selected
from pabp_torch.gpu.schedules.step import Messages, Step


class Partial(NamedTuple):
    threshold: float
    targets: tl.constexpr
    """One of "pivots", "weak" and "all"."""
    primed: tl.constexpr
    """Every edge of a new matrix starts with its flooding message, so a skipped edge has one."""
    layered: tl.constexpr

    @property
    def always_remembers(self) -> bool:
        return self.primed


@triton.jit
def run(schedule: Partial, frame: Frame, rule: Rule, step: Step) -> Messages:
    selected = _select_edges(schedule, frame)
    extrinsic, edges = frame.extrinsic, weight(selected)
    if schedule.primed and not step.resumed:
        extrinsic = sweep(frame, rule, Step(step.weight, False, True, False), extrinsic, False)
        edges += weight(frame.checks)
    second = Step(step.weight, schedule.primed or step.resumed, step.remember, False)
    extrinsic = sweep_selected(frame, rule, second, extrinsic, schedule.layered, selected)
    work = count_updates(edges) + work_of(COMPARISONS, tl.full(edges.shape, frame.n_bits, tl.int32))
    return Messages(extrinsic, work, tl.zeros_like(frame.live))


@triton.jit
def _select_edges(schedule: Partial, frame: Frame) -> Words:
    weak_bits = tl.abs(frame.llr) < schedule.threshold
    unsatisfied = sum_of_columns(frame.checks, frame.llr < 0)
    weak_checks = without(union_of_columns(frame.checks, weak_bits), unsatisfied)
    if schedule.targets == "pivots":
        targets = frame.pivot_rows >= 0
    elif schedule.targets == "weak":
        targets = weak_bits
    else:
        targets = tl.full(weak_bits.shape, True, tl.int1)
    return common(frame.checks, toggle(unsatisfied, weak_checks, targets))
