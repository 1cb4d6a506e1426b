"""The flooding and layered schedules, which update whole checks: all at once, or in turn."""

from typing import Any

import torch
from torch import Tensor

from pabp_torch.tensor.frame import Frames, work_of
from pabp_torch.tensor.packed import reinterpret
from pabp_torch.tensor.rules import Rule, Weight, check_messages
from pabp_torch.tensor.schedules.step import Messages, Step


def flooding(
    checks: Tensor, frames: Frames, rule: Rule, step: Step, selected: Tensor | None = None
) -> Messages:
    """Update the `selected` edges [batch, M, n], or all, from the same LLRs."""
    posterior = (frames.prior + frames.extrinsic).unsqueeze(1)
    sent = _update(posterior, checks, frames.sent, selected, rule, step.weight)
    return Messages(sent.sum(1), sent, count_updates(checks if selected is None else selected))


def layered(
    checks: Tensor, frames: Frames, rule: Rule, step: Step, selected: Tensor | None = None
) -> Messages:
    """The same, but each check hears what the checks before it have said."""
    nothing = [None] * checks.shape[1]
    earlier = nothing if frames.sent is None else frames.sent.unbind(1)
    chosen = nothing if selected is None else selected.unbind(1)
    extrinsic, sent = frames.extrinsic, []
    by_edge = step.weight is not None and step.weight.ndim > 0
    weights: Any = step.weight if by_edge else [step.weight] * checks.shape[1]
    for check, old, edges, weight in zip(checks.unbind(1), earlier, chosen, weights, strict=True):
        new = _update(frames.prior + extrinsic, check, old, edges, rule, weight)
        extrinsic = extrinsic + (new if old is None else new - old)
        if step.remember:
            sent.append(new)
    work = count_updates(checks if selected is None else selected)
    return Messages(extrinsic, torch.stack(sent, 1) if sent else None, work)


def _update(
    posterior: Tensor,
    checks: Tensor,
    old: Tensor | None,
    selected: Tensor | None,
    rule: Rule,
    weight: Weight,
) -> Tensor:
    heard = posterior if old is None else posterior - old
    new = check_messages(rule, heard, reinterpret(checks, torch.uint8).to(posterior.dtype), weight)
    if selected is None:
        return new
    return new * selected if old is None else torch.where(selected, new, old)


def count_updates(edges: Tensor) -> Tensor:
    """The work of one message each way on `edges` [batch, M, n]."""
    # Bytes add up twenty times faster than they convert to wider integers.
    blocks = reinterpret(edges, torch.uint8).split(255, 1)
    count = torch.cat([block.sum(1, dtype=torch.uint8) for block in blocks], 1).sum(1)
    return work_of(edges, check_updates=count, variable_updates=count)
