"""The iteration of adaptive belief propagation: select, eliminate, pass messages, damp, check."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import torch
from torch import Tensor
from torch.utils.checkpoint import checkpoint

from pabp_torch._deadline import check_deadline
from pabp_torch.tensor.elimination import connect, eliminate
from pabp_torch.tensor.frame import Frames, take, work_of
from pabp_torch.tensor.judges import FirstCodeword
from pabp_torch.tensor.packed import pack, unpack
from pabp_torch.tensor.rules import Rule
from pabp_torch.tensor.schedules.dynamic import retreat
from pabp_torch.tensor.schedules.step import Schedule, Step
from pabp_torch.tensor.selection import by_rank, by_reliability, perturb, ranks_of

Pass = Callable[[Tensor, Tensor | None, Tensor | None, Tensor, int], tuple[Tensor, Tensor, Tensor]]
"""As `one_pass`, less the plan."""


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The constants of a decoder, on the device of the frames."""

    matrix: Tensor
    """[M, n] parity checks, of full rank if they are adapted."""
    adapt: bool
    local_iterations: int
    """Iterations on each matrix."""
    min_iterations: int
    rho: int
    shuffles: Tensor
    """[iterations, M] for the random picks, or [iterations, 0]."""
    neighbours: Tensor
    """[iterations, M] for the degree-2 connection, or [iterations, 0]."""
    rule: Rule
    schedule: Schedule
    ranking: Callable[[Tensor, int], Tensor] | None
    update: Callable[[Tensor, Tensor, int], Tensor] | None
    fused_pass: Pass | None
    """Takes the place of selection, elimination and the schedule."""
    checkpoint: bool
    keep_history: bool


class Factors(NamedTuple):
    """What training may change."""

    damping: Tensor
    """[iterations]."""
    message_weight: Tensor | None
    """[iterations], or [iterations, M, n] with one for each edge, or None for 1."""

    def weight_of(self, iteration: int) -> Tensor | None:
        return None if self.message_weight is None else self.message_weight.select(0, iteration)


class Output(NamedTuple):
    bits: Tensor
    llr: Tensor
    valid: Tensor
    iterations: Tensor
    work: Tensor
    history: Tensor | None


def decode(llr: Tensor, plan: Plan, factors: Factors, judge: FirstCodeword) -> Output:
    """Decode `llr` [batch, n]. Finished frames leave the batch, at one host read an iteration."""
    if factors.damping.requires_grad and factors.message_weight is not None:
        # Even a batch that needs no iteration gives its parameters a gradient, of zero.
        llr = llr + 0 * (factors.damping.sum() + factors.message_weight.sum())
    frames = _new_frames(plan, llr, llr)
    index = frames.index
    iterations, work, history = torch.zeros_like(index), work_of(llr), []

    finished = judge.begin(index, llr)
    iterations = iterations + (finished ^ judge.is_codeword(llr))  # The judge has mended these.
    for iteration in range(len(factors.damping)):
        if iteration >= plan.min_iterations:
            frames = take(frames, (~finished).nonzero()[:, 0])
        if len(frames.index) == 0:
            break
        check_deadline()
        frames, spent = _iterate(frames, plan, factors, judge, iteration)
        finished = judge.after_update(frames.index, frames.llr)

        llr = llr.index_copy(0, frames.index, frames.llr)
        iterations = iterations.index_fill(0, frames.index, iteration + 1)
        work = work.index_add(0, frames.index, spent)
        if plan.keep_history:
            history.append(llr)

    llr, valid = judge.finish(llr)
    stacked = (
        _complete(history, llr, iterations, len(factors.damping)) if plan.keep_history else None
    )
    return Output((llr < 0).byte(), llr, valid, iterations, work, stacked)


def one_pass(
    plan: Plan,
    llr: Tensor,
    weight: Tensor | None,
    scores: Tensor | None,
    earlier: Tensor | None,
    iteration: int,
) -> tuple[Tensor, Tensor, Tensor]:
    """The sum of each bit's messages on a new matrix, its pivots as a mask, and the work.

    `scores` replace |llr| in the selection, and `earlier` are the LLRs of the one before.
    """
    frames = _new_frames(plan, llr, llr if earlier is None else earlier)
    frames, work = _adapt(frames, plan, scores, iteration)
    assert frames.checks is not None and frames.pivots is not None
    checks, step = unpack(frames.checks, llr.shape[1]), Step(weight, False, False)
    messages = plan.schedule(checks, replace(frames, prior=llr), plan.rule, step)
    pivots = torch.zeros_like(llr, dtype=torch.bool).scatter(1, frames.pivots, True)
    return messages.extrinsic, pivots, work + messages.work


def _new_frames(plan: Plan, llr: Tensor, prior: Tensor) -> Frames:
    index = torch.arange(len(llr), device=llr.device)
    matrix = pack(plan.matrix).expand(len(llr), -1, -1)
    return Frames(index, llr, prior, torch.zeros_like(llr), matrix, checks=matrix)


def _iterate(
    frames: Frames, plan: Plan, factors: Factors, judge: FirstCodeword, iteration: int
) -> tuple[Frames, Tensor]:
    """One iteration, and the work [batch, 4] that it took."""
    if plan.fused_pass:
        llr, weight = frames.llr, factors.weight_of(iteration)
        scores = _scores(plan, llr, iteration)
        extrinsic, _, work = plan.fused_pass(llr, weight, scores, frames.prior, iteration)
        updated = _damp(plan, factors, llr, extrinsic.to(llr.dtype), iteration)
        return replace(frames, llr=updated, prior=llr), work
    work = work_of(frames.llr)
    if iteration % plan.local_iterations == 0:
        if plan.adapt:
            frames, work = _adapt(frames, plan, _scores(plan, frames.llr, iteration), iteration)
        frames = replace(frames, prior=frames.llr, extrinsic=torch.zeros_like(frames.llr))
    if plan.checkpoint and torch.is_grad_enabled():
        frames, spent = checkpoint(
            _pass_and_damp, frames, plan, factors, judge, iteration, use_reentrant=False
        )
    else:
        frames, spent = _pass_and_damp(frames, plan, factors, judge, iteration)
    return frames, work + spent


@torch.no_grad()
def _scores(plan: Plan, llr: Tensor, iteration: int) -> Tensor | None:
    return None if plan.ranking is None else plan.ranking(llr, iteration)


@torch.no_grad()
def _adapt(
    frames: Frames, plan: Plan, scores: Tensor | None, iteration: int
) -> tuple[Frames, Tensor]:
    """Select and eliminate. Both are constants of the backward pass."""
    llr, work = frames.llr, work_of(frames.llr)
    priority = by_reliability(llr) if scores is None else by_rank(ranks_of(scores))
    if plan.rho:
        flipped = (llr < 0) != (frames.prior < 0)
        priority = perturb(
            priority, flipped, len(plan.matrix), plan.rho, plan.shuffles.select(0, iteration)
        )
        work = work_of(llr, comparisons=llr.shape[1] + flipped.sum(1))
    reduced, pivots = eliminate(frames.reduced, priority)
    checks = (
        connect(reduced, plan.neighbours.select(0, iteration))
        if plan.neighbours.numel()
        else reduced
    )
    return replace(frames, reduced=reduced, pivots=pivots, checks=checks), work


def _pass_and_damp(
    frames: Frames, plan: Plan, factors: Factors, judge: FirstCodeword, iteration: int
) -> tuple[Frames, Tensor]:
    step = Step(
        weight=factors.weight_of(iteration),
        remember=(iteration + 1) % plan.local_iterations > 0,
        may_stop=iteration >= plan.min_iterations,
    )
    assert frames.checks is not None
    checks = unpack(frames.checks, frames.llr.shape[1])
    messages = plan.schedule(checks, frames, plan.rule, step)
    if messages.solved is not None:
        doubted = judge.doubts(frames.index, frames.prior + messages.extrinsic, messages.solved)
        messages = retreat(checks, frames, plan.rule, step, messages, doubted)

    llr = _damp(plan, factors, frames.prior, messages.extrinsic, iteration)
    if messages.solved is not None:
        llr = torch.where(messages.solved[:, None], frames.prior + messages.extrinsic, llr)
    sent = messages.sent if step.remember else None
    return replace(frames, llr=llr, extrinsic=messages.extrinsic, sent=sent), messages.work


def _damp(plan: Plan, factors: Factors, prior: Tensor, extrinsic: Tensor, iteration: int) -> Tensor:
    if plan.update is not None:
        return plan.update(prior, extrinsic, iteration).to(prior.dtype)
    return prior + factors.damping.select(0, iteration) * extrinsic


def _complete(history: list[Tensor], final: Tensor, iterations: Tensor, length: int) -> Tensor:
    """[batch, length, n], in which a frame holds its output from its last iteration on."""
    stacked = torch.stack(history + [final] * (length - len(history)), 1)
    over = torch.arange(1, length + 1, device=final.device) >= iterations.unsqueeze(1)
    return torch.where(over.unsqueeze(2), final.unsqueeze(1), stacked)
