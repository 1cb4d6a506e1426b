"""A pass over the checks, backward. One update of a check was

    heard = prior + extrinsic - sent        (in a flooding pass, the extrinsic of its start)
    new = weight * message(heard)           (on the selected edges)
    extrinsic += new - sent;  sent = new

Here `frame.sent` holds the gradient of each message, where the forward pass had the message.
"""

import triton
import triton.language as tl
from triton.language import tensor as Block
from triton.language import tuple as Words

from pabp_torch.gpu.adjoints import check_gradients
from pabp_torch.gpu.frame import Frame
from pabp_torch.gpu.lanes import any_frame
from pabp_torch.gpu.messages import load_sent, store_sent
from pabp_torch.gpu.packed import row_of, union_of_columns
from pabp_torch.gpu.rules import Rule
from pabp_torch.gpu.schedules.step import Pull, Step
from pabp_torch.gpu.schedules.tape import recall_heard


@triton.jit
def undo_sweep(
    frame: Frame,
    rule: Rule,
    step: Step,
    of_extrinsic: Block,
    layered: tl.constexpr,
    selected: Words | None = None,
) -> Pull:
    """The gradients of `rows.sweep`, given that of its result."""
    updated = frame.checks if selected is None else selected
    busy = None if selected is None else union_of_columns(selected, frame.live)
    pull = Pull(tl.zeros_like(of_extrinsic), tl.zeros_like(of_extrinsic))
    for row in range(frame.rows - 1, -1, -1):
        if selected is None or any_frame(row_of(busy, row)):
            of_change = of_extrinsic + pull.heard if layered else of_extrinsic
            own = _undo_check(frame, rule, step, row, of_change, row_of(updated, row))
            pull = Pull(pull.heard + own.heard, pull.weight + own.weight)
        elif step.resumed and not step.remember:
            store_sent(frame, row, tl.zeros_like(of_extrinsic))
    return pull


@triton.jit
def _undo_check(
    frame: Frame, rule: Rule, step: Step, row: Block, of_change: Block, targets: Block
) -> Pull:
    of_sent, of_new = tl.zeros_like(of_change), 1.0 * of_change
    if step.remember:
        of_sent = load_sent(frame, row)
        of_new += of_sent
    heard, edges = recall_heard(step.page, frame, row), row_of(frame.checks, row)
    of_heard, of_weight = check_gradients(rule, heard, edges, targets, of_new, step.weight)
    if step.resumed:
        store_sent(frame, row, tl.where(targets, -of_change, of_sent) - of_heard)
    return Pull(of_heard, of_weight)
