"""The shuffled schedule: one bit after another hears from all its checks and answers at once."""

import torch
from torch import Tensor

from pabp_torch.tensor.frame import Frames
from pabp_torch.tensor.rules import Rule
from pabp_torch.tensor.schedules.rows import count_updates
from pabp_torch.tensor.schedules.step import Messages, Step


def shuffled(checks: Tensor, frames: Frames, rule: Rule, step: Step) -> Messages:
    edges = checks.to(frames.prior.dtype)
    posterior = (frames.prior + frames.extrinsic).unsqueeze(1)
    old = rule.soft_bits(posterior if frames.sent is None else posterior - frames.sent, edges)
    no_bit = torch.zeros_like(edges.select(2, 0))
    nothing = rule.soft_bits(no_bit, no_bit)

    # For each column, the join of the bits to its right, which still speak from the last pass.
    after = [nothing]
    for soft_bits in reversed(old.unbind(2)[1:]):
        after.append(rule.join(after[-1], soft_bits))

    before, sent = nothing, []
    for prior, column in zip(frames.prior.unbind(1), edges.unbind(2), strict=True):
        messages = rule.message(rule.join(before, after.pop()), step.weight) * column
        answers = (prior + messages.sum(1)).unsqueeze(1) - messages
        before = rule.join(before, rule.soft_bits(answers, column))
        sent.append(messages)
    stacked = torch.stack(sent, 2)
    return Messages(stacked.sum(1), stacked, count_updates(checks))
