"""The flooding and layered schedules, which update one whole check after another."""

from typing import NamedTuple

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.frame import Frame, count_updates, narrow
from pabp_torch.gpu.lanes import any_frame
from pabp_torch.gpu.messages import load_sent, store_sent
from pabp_torch.gpu.packed import row_of, union_of_columns, weight
from pabp_torch.gpu.rules import Rule, check_messages
from pabp_torch.gpu.schedules.step import Messages, Step


class RowPass(NamedTuple):
    layered: tl.constexpr
    """Each check hears what the checks before it have said."""

    @property
    def always_remembers(self) -> bool:
        return False


@triton.jit
def run(schedule: RowPass, frame: Frame, rule: Rule, step: Step) -> Messages:
    extrinsic = sweep(frame, rule, step, frame.extrinsic, schedule.layered)
    return Messages(extrinsic, count_updates(weight(frame.checks)), tl.zeros_like(frame.live))


@triton.jit
def retreat(frame: Frame, rule: Rule, step: Step, messages: Messages, doubted: Block) -> Messages:
    """`messages`, in which the `doubted` frames start their matrix again with a layered pass."""
    extrinsic, work, solved = messages
    if any_frame(doubted):
        afresh = Step(step.weight, False, step.remember, False)
        cautious = sweep(narrow(frame, doubted), rule, afresh, tl.zeros_like(extrinsic), True)
        extrinsic = tl.where(doubted, cautious, extrinsic)
        work += count_updates(tl.where(doubted, weight(frame.checks), 0))
    return Messages(extrinsic, work, solved & ~doubted)


@triton.jit
def sweep(frame: Frame, rule: Rule, step: Step, extrinsic: Block, layered: tl.constexpr) -> Block:
    """Update all edges, row by row. Returns the new `extrinsic`."""
    posterior = frame.prior + extrinsic
    for row in range(frame.rows):
        heard = frame.prior + extrinsic if layered else posterior
        extrinsic += _update_check(frame, rule, step, row, heard, row_of(frame.checks, row))
    return extrinsic


@triton.jit
def sweep_selected(
    frame: Frame, rule: Rule, step: Step, extrinsic: Block, layered: tl.constexpr, selected: Words
) -> Block:
    """The same for the `selected` edges. A row without any is passed over."""
    posterior = frame.prior + extrinsic
    busy = union_of_columns(selected, frame.live)
    for row in range(frame.rows):
        if any_frame(row_of(busy, row)):
            heard = frame.prior + extrinsic if layered else posterior
            extrinsic += _update_check(frame, rule, step, row, heard, row_of(selected, row))
        elif step.remember and not step.resumed:
            store_sent(frame, row, tl.zeros_like(extrinsic))
    return extrinsic


@triton.jit
def _update_check(
    frame: Frame, rule: Rule, step: Step, row: Block, posterior: Block, selected: Block
) -> Block:
    """Send the check's messages on its `selected` edges. Returns by how much they have changed."""
    old = tl.zeros_like(posterior)
    if step.resumed:
        old = load_sent(frame, row)
    new = check_messages(rule, posterior - old, row_of(frame.checks, row), step.weight)
    new = tl.where(selected, new, old)
    if step.remember:
        store_sent(frame, row, new)
    return new - old
