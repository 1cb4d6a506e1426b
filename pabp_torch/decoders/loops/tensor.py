"""Belief propagation in torch operations."""

from typing import Any

import torch
from torch import Tensor

from pabp_torch._device import constant, require_branching
from pabp_torch.decoders.backends import Call, TensorOperations
from pabp_torch.decoders.inputs import clean_frames
from pabp_torch.decoders.operator import Operands, Request
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.tensor import iteration


class TensorLoop(TensorOperations):
    def run(
        self, decoder: Any, frames: Tensor, call: Call, fused_pass: iteration.Pass | None = None
    ) -> DecodeResult:
        if decoder._first_stop() < decoder.max_iterations or decoder._schedule.steps:
            require_branching(frames)
        plan = _plan(decoder, frames, decoder.keep_history, fused_pass)

        def decode(llr: Tensor) -> DecodeResult:
            operands = Operands(llr, *decoder._factors(llr))._replace(channel=frames)
            return DecodeResult(**_decode(decoder, operands, plan, decoder._weighted))

        return decoder._rescaled(frames, decode)

    def propagate(self, decoder: Any, operands: Operands, request: Request) -> dict[str, Tensor]:
        plan = _plan(decoder, operands.llr, request.keep_history, None)
        if request.iteration is None:
            return _decode(decoder, operands, plan, weighted=True)
        llr, damping, weight, _, _, ranks, earlier = operands
        llr = clean_frames(llr, llr.dtype)
        extrinsic, pivots, _ = iteration.one_pass(
            plan, llr, weight[0], ranks, earlier, request.iteration
        )
        return {"llr": llr + damping * extrinsic, "extrinsic": extrinsic, "pivots": pivots}


def _plan(
    decoder: Any, like: Tensor, keep_history: bool, fused_pass: iteration.Pass | None
) -> iteration.Plan:
    matrices = decoder._matrices
    return iteration.Plan(
        matrix=constant(matrices.matrix, like),
        adapt=matrices.adapt,
        local_iterations=matrices.local_iterations,
        min_iterations=decoder._first_stop(),
        rho=matrices.rho,
        shuffles=constant(matrices.shuffles, like, torch.int64),
        neighbours=constant(matrices.neighbours, like, torch.int64),
        rule=decoder._rule.tensor,
        schedule=decoder._schedule.tensor,
        ranking=decoder.ranking,
        update=decoder.update,
        fused_pass=fused_pass,
        checkpoint=decoder.checkpoint,
        keep_history=keep_history,
    )


def _decode(
    decoder: Any, operands: Operands, plan: iteration.Plan, weighted: bool
) -> dict[str, Tensor]:
    llr, damping, weight, of_edges, channel = operands[:5]
    if of_edges is not None:
        spread = llr.new_zeros(len(damping), plan.matrix.numel())
        spread = spread.index_copy(1, constant(decoder._edges, llr), of_edges)
        weight = weight.reshape(-1, 1, 1) * spread.unflatten(1, plan.matrix.shape)
    judge = decoder._tensor_judge(plan.matrix, llr if channel is None else channel)
    factors = iteration.Factors(damping, weight if weighted else None)
    return iteration.decode(llr, plan, factors, judge)._asdict()


TENSOR_LOOP = TensorLoop()
