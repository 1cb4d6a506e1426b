"""Belief propagation in Triton."""

from typing import Any

import numpy as np
from torch import Tensor

from pabp_torch._device import constant
from pabp_torch.decoders import self_check
from pabp_torch.decoders.backends import Call, GpuKernels
from pabp_torch.decoders.factors import for_triton
from pabp_torch.decoders.loops.cpu import CPU_LOOP
from pabp_torch.decoders.loops.fused import request_of, through_operator
from pabp_torch.decoders.operator import Operands, Request
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.decoders.saturation import weak_level

MAX_MATRIX = (256, 2048)
"""The most checks and bits whose matrix fits the registers of one multiprocessor."""
_CHECKED_ITERATIONS = 3
"""Over many iterations a gradient grows so fast that rounding would decide it."""


class GpuLoop(GpuKernels):
    def obstacle(self, decoder: Any) -> str | None:
        (rows, n_bits), (most_rows, most_bits) = decoder._shape, MAX_MATRIX
        if rows > most_rows or n_bits > most_bits:
            return (
                f"a code of {n_bits:,} bits and {rows:,} checks; the limits are {most_bits:,} "
                f"and {most_rows}"
            )
        if decoder.edge_weight is not None:
            return "edge_weights"
        if decoder.options.get("hard_assist"):
            return "hard_assist"
        return None if decoder._schedule.gpu else f"the {decoder._schedule.name} schedule"

    def suits(self, decoder: Any, call: Call) -> bool:
        return call.is_plain and not call.one_pass and super().suits(decoder, call)

    def for_operator(self, decoder: Any, call: Call) -> str:
        """A traced call has had no self-check yet, so the operator must choose again."""
        return decoder.backend if call.traced else self.name

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        if not call.is_plain:
            return through_operator(decoder, frames, self.for_operator(decoder, call))
        from pabp_torch.gpu import launch

        return DecodeResult(**_present(launch.decode(frames, kernel_of(decoder, frames))))

    def propagate(self, decoder: Any, operands: Operands, request: Request) -> dict[str, Tensor]:
        from pabp_torch.gpu import launch

        kernel = _kernel(decoder, operands, request, rescales=False)
        return _present(launch.decode(operands.llr, kernel))

    def fault(self, decoder: Any, call: Call) -> str | None:
        frames = self_check.probe_frames(decoder.decoded_code)
        expected = CPU_LOOP.run(decoder, frames, Call(frames.device))
        result = self.run(decoder, frames.to(call.device), call._replace(traced=False))
        return self_check.disagreement(frames, vars(expected), vars(result))


def kernel_of(decoder: Any, llr: Tensor) -> Any:
    """The `launch.Kernel` of a call without gradients, for the device of `llr`."""
    factors = for_triton(decoder.damping, llr), for_triton(decoder.message_weight, llr)
    request = request_of(decoder, GpuLoop.name, keep_history=decoder.keep_history)
    return _kernel(decoder, Operands(llr, *factors), request, rescales=decoder._rescales)


def _kernel(decoder: Any, operands: Operands, request: Request, *, rescales: bool) -> Any:
    from pabp_torch.gpu import iteration, launch, rules, saturation, selection

    matrices, code, like = decoder._matrices, decoder.decoded_code, operands.llr
    shuffles, neighbours = (
        constant(draws, like)[request.iteration :] if draws.size else None
        for draws in (matrices.shuffles, matrices.neighbours)
    )
    scaling = saturation.Saturation(code.n_bits - code.k_bits, weak_level(code.n_bits))
    whole, iterations = request.iteration is None, len(operands.damping)
    plan = iteration.Plan(
        n_bits=code.n_bits,
        rows=len(matrices.matrix),
        matrix=constant(_columns(decoder), like),
        adapt=matrices.adapt,
        local_iterations=matrices.local_iterations,
        min_iterations=min(decoder._first_stop(), iterations) if whole else 1,
        max_iterations=iterations,
        damping=operands.damping,
        message_weight=operands.message_weight,
        selection=selection.Selection(matrices.rho, shuffles),
        neighbours=neighbours,
        saturation=scaling if rescales else None,
        plausible_surprise=decoder._gpu_judge(),
    )
    rule, (schedule, options) = rules.Rule(**decoder._rule.gpu), decoder._schedule.gpu
    return launch.Kernel(plan, rule, schedule, options, request.keep_history)


def _columns(decoder: Any) -> np.ndarray:
    from pabp_torch.gpu.launch import pack_columns

    if "_columns" not in vars(decoder):
        decoder._columns = pack_columns(decoder._matrices.matrix)
    return decoder._columns


def _present(output: Any) -> dict[str, Tensor]:
    return {name: values for name, values in output._asdict().items() if values is not None}


GPU_LOOP = GpuLoop()
