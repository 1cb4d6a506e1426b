"""Belief propagation on the CPU kernels as one step of autograd."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from pabp_torch.decoders.result import DecodeResult
from pabp_torch.kernels import backward, iteration
from pabp_torch.kernels.rules import Rule


class Fused(NamedTuple):
    """One call of a decoder, with all that its backward pass needs even if the decoder changes."""

    channel: np.ndarray
    plan: iteration.Plan
    rule: Rule
    new_parts: Callable[..., tuple[Any, Any]]
    keep_history: bool
    on_tensors: Callable[..., DecodeResult]
    """The same call on the tensor back end, from the LLRs and the factors."""

    def decode(self, llr: Tensor, *factors: Tensor | None) -> DecodeResult:
        """`factors` are the plan's damping, message weight and edge weights, as tensors."""
        output = iteration.Output(*_Function.apply(self, llr, *factors))._asdict()
        del output["extrinsic"], output["pivots"]
        return DecodeResult(**output | ({} if self.keep_history else {"history": None}))


class _Function(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, call: Fused, llr: Tensor, *factors: Tensor | None) -> tuple[Tensor, ...]:
        ctx.call = call
        ctx.save_for_backward(llr, *factors)
        parts = call.plan, call.rule, call.new_parts
        output = iteration.decode(
            iteration.new_input(call.channel, _array(llr)), *parts, keep_history=call.keep_history
        )
        tensors = map(torch.from_numpy, output)
        return tuple(x.to(llr.dtype) if x.is_floating_point() else x for x in tensors)

    @staticmethod
    def backward(ctx: Any, *pulls: Any) -> tuple[Tensor | None, ...]:
        call, inputs = ctx.call, ctx.saved_tensors
        given: Any = iteration.Output(*pulls)
        needed = ctx.needs_input_grad[1:]
        if torch.is_grad_enabled():
            return None, *_differentiable_gradients(call, inputs, needed, given)
        parts = call.plan, call.rule, call.new_parts
        gradients = backward.gradients(
            iteration.new_input(call.channel, _array(inputs[0])),
            *parts,
            _array(given.llr),
            _array(given.history),
            _array(given.extrinsic),
        )
        gradients = gradients._replace(
            edge_weights=gradients.edge_weights[..., : inputs[0].shape[1]]
        )
        return None, *(
            torch.from_numpy(gradient).to(source) if wanted else None
            for gradient, source, wanted in zip(gradients, inputs, needed, strict=True)
        )


def _differentiable_gradients(
    call: Fused, inputs: tuple[Tensor, ...], needed: tuple[bool, ...], given: Any
) -> list[Tensor | None]:
    """For `create_graph`. Only the tensor back end has higher derivatives."""
    result = call.on_tensors(*inputs)
    outputs = [result.llr] + ([] if result.history is None else [result.history])
    sources = [source for source, wanted in zip(inputs, needed, strict=True) if wanted]
    pulls = [given.llr, given.history][: len(outputs)]
    found = iter(torch.autograd.grad(outputs, sources, pulls, create_graph=True, allow_unused=True))
    return [next(found) if wanted else None for wanted in needed]


def _array(values: Tensor) -> np.ndarray:
    return np.require(values.detach().float().numpy(), requirements=["C", "W"])
