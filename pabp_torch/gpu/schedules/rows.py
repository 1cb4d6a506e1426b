"""The flooding and layered schedules, which update one whole check after another."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import Frame, count_updates, narrow
from pabp_torch.gpu.lanes import any_frame
from pabp_torch.gpu.messages import load_sent, store_sent
from pabp_torch.gpu.packed import holds, row_of, union_of_columns, weight, word_of
from pabp_torch.gpu.rules import (
    Rule,
    add,
    answer,
    check_messages,
    neutral,
    safe_run,
    subtract,
    to_belief,
    to_llr,
)
from pabp_torch.gpu.schedules.step import Messages, Pull, Step
from pabp_torch.gpu.schedules.tape import note_heard
from pabp_torch.gpu.schedules.unwinding import undo_sweep


class RowPass(NamedTuple):
    layered: tl.constexpr
    """Each check hears what the checks before it have said."""

    @property
    def always_remembers(self) -> bool:
        return False

    @property
    def passes(self) -> int:
        return 1


@triton.jit
def run(schedule: RowPass, frame: Frame, rule: Rule, step: Step) -> Messages:
    extrinsic = sweep(frame, rule, step, frame.extrinsic, schedule.layered)
    work, effort = (
        count_updates(weight(frame.checks)),
        tl.full(frame.live.shape, frame.rows, tl.int32),
    )
    return Messages(extrinsic, work, tl.zeros_like(frame.live), effort)


@triton.jit
def unwind(schedule: RowPass, frame: Frame, rule: Rule, step: Step, of_extrinsic: Block) -> Pull:
    return undo_sweep(frame, rule, step, of_extrinsic, schedule.layered)


@triton.jit
def retreat(frame: Frame, rule: Rule, step: Step, messages: Messages, doubted: Block) -> Messages:
    """`messages`, in which the `doubted` frames start their matrix again with a layered pass."""
    extrinsic, work, solved, effort = messages
    if any_frame(doubted):
        afresh = Step(step.weight, False, step.remember, False, step.allowance, None)
        cautious = sweep(narrow(frame, doubted), rule, afresh, tl.zeros_like(extrinsic), True)
        extrinsic = tl.where(doubted, cautious, extrinsic)
        work += count_updates(tl.where(doubted, weight(frame.checks), 0))
        effort += tl.where(doubted, frame.rows, 0)
    return Messages(extrinsic, work, solved & ~doubted, effort)


@triton.jit
def sweep(
    frame: Frame,
    rule: Rule,
    step: Step,
    extrinsic: Block,
    layered: tl.constexpr,
    selected: Words | None = None,
) -> Block:
    """Update the `selected` edges, or all, row by row. Returns the new `extrinsic`.

    A run of checks adds up its messages in `gain`, which goes into `extrinsic` before it overflows.
    """
    posterior, run_length = frame.prior + extrinsic, safe_run(rule, step.weight, step.resumed)
    updated = frame.checks if selected is None else selected
    busy = None if selected is None else union_of_columns(selected, frame.live)
    first = 0
    while first < frame.rows:
        stop = tl.minimum(tl.minimum(first + run_length, frame.rows), (first | 31) + 1)
        checks, chosen = word_of(frame.checks, first), word_of(updated, first)
        belief = to_belief(rule, frame.prior + extrinsic if layered else posterior)
        gain = neutral(rule, belief)
        for row in range(first, stop):
            if selected is None or any_frame(row_of(busy, row)):
                since = gain if layered else neutral(rule, gain)
                edges, targets = holds(checks, row), holds(chosen, row)
                change = _update_check(frame, rule, step, row, belief, since, edges, targets)
                gain = tl.where(targets, add(rule, gain, change), gain)
            elif step.remember and not step.resumed:
                store_sent(frame, row, neutral(rule, gain))
        extrinsic += to_llr(rule, gain)
        first = stop
    return extrinsic


@triton.jit
def _update_check(
    frame: Frame,
    rule: Rule,
    step: Step,
    row: Block,
    belief: Block,
    gain: Block,
    edges: Block,
    targets: Block,
) -> Block:
    """Send the check's messages to the `targets` among its `edges`. Returns their change there."""
    old, heard = neutral(rule, belief), add(rule, belief, gain)
    if step.resumed:
        old = load_sent(frame, row)
        heard = subtract(rule, heard, old)
    if step.page is not None:
        note_heard(step.page, frame, row, heard)
    new = check_messages(rule, answer(rule, belief, gain, old), edges, step.weight)
    if step.remember:
        store_sent(frame, row, tl.where(targets, new, old))
    if step.resumed:
        new = subtract(rule, new, old)
    return new
