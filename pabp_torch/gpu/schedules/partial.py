"""Schedules that update only some edges: the paper's Algorithm 1, and e-Flooding.

An unsatisfied check is updated whole. A satisfied one is skipped unless one of its bits is weaker
than the threshold, and then it updates the bits that `targets` names.
"""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import COMPARISONS, Frame, count_updates, work_of
from pabp_torch.gpu.packed import common, sum_of_columns, toggle, union_of_columns, weight, without
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules.rows import sweep
from pabp_torch.gpu.schedules.step import Messages, Pull, Step
from pabp_torch.gpu.schedules.tape import second_pass
from pabp_torch.gpu.schedules.unwinding import undo_sweep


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

    @property
    def passes(self) -> int:
        return 1 + self.primed


@triton.jit
def run(schedule: Partial, frame: Frame, rule: Rule, step: Step) -> Messages:
    selected = _select_edges(schedule, frame)
    extrinsic, edges = frame.extrinsic, weight(selected)
    effort = tl.full(edges.shape, frame.rows, tl.int32)
    if schedule.primed and not step.resumed:
        page = None if step.page is None else second_pass(step.page, frame)
        priming = Step(step.weight, False, True, False, step.allowance, page)
        extrinsic = sweep(frame, rule, priming, extrinsic, False)
        edges += weight(frame.checks)
        effort += frame.rows
    # Written out here and in `unwind`: in Triton 3.6 a function cannot return a None `page`.
    resumed = schedule.primed or step.resumed
    main = Step(step.weight, resumed, step.remember, False, step.allowance, step.page)
    extrinsic = sweep(frame, rule, main, extrinsic, schedule.layered, selected)
    work = count_updates(edges) + work_of(COMPARISONS, tl.full(edges.shape, frame.n_bits, tl.int32))
    return Messages(extrinsic, work, tl.zeros_like(frame.live), effort)


@triton.jit
def unwind(schedule: Partial, frame: Frame, rule: Rule, step: Step, of_extrinsic: Block) -> Pull:
    selected = _select_edges(schedule, frame)
    resumed = schedule.primed or step.resumed
    main = Step(step.weight, resumed, step.remember, False, step.allowance, step.page)
    pull = undo_sweep(frame, rule, main, of_extrinsic, schedule.layered, selected)
    if schedule.primed and not step.resumed:
        page = second_pass(step.page, frame)
        priming = Step(step.weight, False, True, False, step.allowance, page)
        first = undo_sweep(frame, rule, priming, of_extrinsic + pull.heard, False)
        pull = Pull(pull.heard + first.heard, pull.weight + first.weight)
    return pull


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
