"""What the CPU's and the GPU's kernels share: the way through the operator."""

from typing import Any

import torch
from torch import Tensor

from pabp_torch.decoders.backends import Backend, Call, TensorOperations
from pabp_torch.decoders.loops.tensor import TENSOR_LOOP
from pabp_torch.decoders.operator import Operands, Request, propagate
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.tensor.selection import ranks_of


def through_operator(decoder: Any, frames: Tensor, backend: str) -> DecodeResult:
    """Decode such that autograd and torch's tracers can follow."""
    channel = frames.float()
    request = request_of(decoder, backend, keep_history=decoder.keep_history)

    def decode(llr: Tensor) -> DecodeResult:
        judged_by = None if llr is channel else channel.detach()
        out = propagate(Operands(llr, *decoder._factors(llr))._replace(channel=judged_by), request)
        history = out.history if decoder.keep_history else None
        return DecodeResult(
            out.bits, out.llr, out.valid, out.iterations, work=out.work, history=history
        )

    return decoder._rescaled(channel, decode)


def request_of(decoder: Any, backend: str, **fields: Any) -> Request:
    return Request(decoder.decoded_code.packed_checks, decoder._recipe, backend, **fields)


def one_pass(
    request: Request, llr: Tensor, weight: Tensor, scores: Tensor | None, earlier: Tensor | None
) -> tuple[Tensor, Tensor, Tensor]:
    """The messages, the pivots and the work of the request's iteration."""
    weight = weight.float() if weight.ndim else weight.float().reshape(1)
    operands = Operands(
        llr.float(),
        # The damping acts only on an output that is not used.
        damping=weight.detach(),
        message_weight=weight,
        ranks=None if scores is None else ranks_of(scores).float(),
        earlier=None if earlier is None else earlier.detach().float(),
    )
    out = propagate(operands, request)
    return out.extrinsic, out.pivots, out.work


def pass_on_any_backend(
    request: Request, llr: Tensor, weight: Tensor, scores: Tensor | None, call: Call
) -> tuple[Tensor, Tensor]:
    """The messages and the pivots, from the operator unless only tensors can serve the call."""
    if call.fits_operator:
        return one_pass(request, llr, weight, scores, None)[:2]
    operands = Operands(llr, llr.new_ones(1), weight, ranks=scores)
    fields = TENSOR_LOOP.propagate(request.decoder(), operands, request)
    return fields["extrinsic"], fields["pivots"]


class BetweenPasses(TensorOperations):
    """For a decoder with modules: the tensor loop calls them, and `kernels` make each pass."""

    def __init__(self, kernels: Backend) -> None:
        self._kernels: Any = kernels
        self.name = kernels.name

    def require(self, decoder: Any) -> None:
        self._kernels.require(decoder)

    def require_device(self, device: torch.device) -> None:
        self._kernels.require_device(device)

    def differentiates(self, decoder: Any, call: Call) -> bool:
        return self._kernels.differentiates(decoder, call)

    def suits(self, decoder: Any, call: Call) -> bool:
        return not call.float64 and self._kernels.suits(decoder, call._replace(one_pass=True))

    def chunk_size(self, decoder: Any, frames: Tensor, call: Call) -> None:
        return None

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        backend = self._kernels.for_operator(decoder, call)

        def fused_pass(
            llr: Tensor,
            weight: Tensor | None,
            scores: Tensor | None,
            earlier: Tensor,
            iteration: int,
        ) -> tuple[Tensor, Tensor, Tensor]:
            request = request_of(decoder, backend, iteration=iteration)
            weight = llr.new_ones(1) if weight is None else weight
            return one_pass(request, llr, weight, scores, earlier if decoder.rho else None)

        return TENSOR_LOOP.run(decoder, frames, call, fused_pass)
