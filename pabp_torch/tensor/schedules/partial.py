"""Schedules that update only some edges: the paper's Algorithm 1, and e-Flooding.

An unsatisfied check is updated whole. A satisfied one is skipped unless one of its bits is weaker
than the threshold, and then it updates the bits that `targets` names.
"""

from dataclasses import dataclass, replace

import torch
from torch import Tensor

from pabp_torch.tensor.frame import Frames, unsatisfied_checks, work_of
from pabp_torch.tensor.rules import Rule
from pabp_torch.tensor.schedules.rows import flooding, layered
from pabp_torch.tensor.schedules.step import Messages, Step


@dataclass(frozen=True, kw_only=True)
class Partial:
    threshold: float
    targets: str
    """One of "pivots", "weak" and "all"."""
    primed: bool
    """Every edge of a new matrix starts with its flooding message, so a skipped edge has one."""
    layered: bool

    def __call__(self, checks: Tensor, frames: Frames, rule: Rule, step: Step) -> Messages:
        selected = self._select_edges(checks, frames)
        work = work_of(checks, comparisons=torch.full_like(frames.index, checks.shape[2]))
        if self.primed and frames.sent is None:
            start = flooding(checks, frames, rule, step)
            frames = replace(frames, extrinsic=start.extrinsic, sent=start.sent)
            work = work + start.work
        messages = (layered if self.layered else flooding)(checks, frames, rule, step, selected)
        return messages._replace(work=work + messages.work)

    def _select_edges(self, checks: Tensor, frames: Frames) -> Tensor:
        weak_bits = frames.llr.abs() < self.threshold
        weak_checks = (checks & weak_bits.unsqueeze(1)).any(2, keepdim=True)
        if self.targets == "pivots":
            assert frames.pivots is not None
            targets = torch.zeros_like(weak_bits).scatter(1, frames.pivots, True)
        else:
            targets = weak_bits if self.targets == "weak" else torch.ones_like(weak_bits)
        unsatisfied = unsatisfied_checks(checks, frames.llr).unsqueeze(2)
        return checks & (unsatisfied | weak_checks & targets.unsqueeze(1))
