"""Belief propagation in Triton."""

from typing import Any

import numpy as np
from torch import Tensor

from pabp_torch._device import constant, is_captured
from pabp_torch.decoders import self_check
from pabp_torch.decoders.backends import Call, GpuKernels
from pabp_torch.decoders.factors import for_triton
from pabp_torch.decoders.loops.cpu import CPU_LOOP
from pabp_torch.decoders.loops.fused import request_of, through_operator
from pabp_torch.decoders.operator import Operands, Pulls, Request
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.decoders.saturation import weak_level
from pabp_torch.decoders.triton_setup import no_kernel_message
from pabp_torch.tensor.judges import surprise

MAX_MATRIX = (256, 2048)
"""The most checks and bits whose matrix fits the registers of one multiprocessor."""
_CHECKED_ITERATIONS = 3
"""Over many iterations a gradient grows so fast that rounding would decide it."""


class GpuLoop(GpuKernels):
    def obstacle(self, decoder: Any) -> str | None:
        if obstacle := too_large(*decoder._shape):
            return obstacle
        if decoder.edge_weight is not None:
            return "edge_weights"
        return None if decoder._schedule.gpu else f"the {decoder._schedule.name} schedule"

    def require(self, decoder: Any) -> None:
        super().require(decoder)
        if decoder.hard_assist:  # It needs the CPU for some frames.
            raise ValueError(no_kernel_message("hard_assist"))

    def differentiates(self, decoder: Any, call: Call) -> bool:
        return decoder._schedule.has_backward and not call.beyond_backward

    def suits(self, decoder: Any, call: Call) -> bool:
        possible = CPU_LOOP.suits(decoder, call) if not decoder.hard_assist else call.is_plain
        return possible and super().suits(decoder, call)

    def hands_over(self, decoder: Any, call: Call) -> bool:
        return call.is_plain and (decoder.hard_assist or _budget(decoder, call) > 0)

    def for_operator(self, decoder: Any, call: Call) -> str:
        """A traced call has had no self-check yet, so the operator must choose again."""
        return decoder.backend if call.traced else self.name

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        if not call.is_plain:
            return through_operator(decoder, frames, self.for_operator(decoder, call))
        result = _launch(decoder, frames, _budget(decoder, call))
        if decoder.hard_assist:
            # The algebraic decoder could not improve on a word that it would trust itself.
            settled = result.valid & (surprise(result.bits, frames) < decoder._trust[0])
            result.iterations.masked_fill_(settled.logical_not(), -1)
        return result

    def propagate(self, decoder: Any, operands: Operands, request: Request) -> dict[str, Tensor]:
        from pabp_torch.gpu import launch

        kernel = _kernel(decoder, operands, request, rescales=False)
        guides = {"scores": operands.ranks, "earlier": operands.earlier}
        return _present(launch.decode(operands.llr, kernel, **guides))

    def gradients(
        self, decoder: Any, operands: Operands, request: Request, pulls: Pulls
    ) -> list[Tensor]:
        from pabp_torch.gpu import launch

        kernel = _kernel(decoder, operands, request, rescales=False)
        given = {f"of_{name}": pull for name, pull in pulls._asdict().items()}
        guides = {"scores": operands.ranks, "earlier": operands.earlier}
        of_llr, *of_factors = launch.gradients(operands.llr, kernel, **given, **guides)
        return [of_llr, *map(Tensor.clone, of_factors)]  # An operator's outputs share no memory.

    def fault(self, decoder: Any, call: Call) -> str | None:
        frames = self_check.probe_frames(decoder.decoded_code)
        decoder = decoder._with(hard_assist=False) if decoder.hard_assist else decoder
        if call.gradients or call.one_pass:
            return self._operator_fault(decoder, frames, call)
        expected = CPU_LOOP.run(decoder, frames, Call(frames.device))
        result = _launch(decoder, frames.to(call.device), budget=0)
        return self_check.disagreement(frames, vars(expected), vars(result))

    def _operator_fault(self, decoder: Any, frames: Tensor, call: Call) -> str | None:
        request = request_of(decoder, self.name, iteration=0 if call.one_pass else None)
        count = 1 if call.one_pass else _CHECKED_ITERATIONS
        factors = [x[:count].detach().contiguous() for x in decoder._factors(frames)[:2]]
        on_cpu = Operands(frames, *factors)
        on_gpu = Operands(*(x.to(call.device) for x in on_cpu[:3]))
        expected = CPU_LOOP.propagate(decoder, on_cpu, request)
        result = self.propagate(decoder, on_gpu, request)
        fault = self_check.disagreement(frames, expected, result)
        if fault or not call.gradients:
            return fault
        name = "extrinsic" if call.one_pass else "llr"
        pull, none = self_check.probe_pull(expected[name], result[name]), Pulls(None, None, None)
        return self_check.gradient_disagreement(
            CPU_LOOP.gradients(decoder, on_cpu, request, none._replace(**{name: pull})),
            self.gradients(decoder, on_gpu, request, none._replace(**{name: pull.to(call.device)})),
            direct=0 if call.one_pass else pull,
        )


def _budget(decoder: Any, call: Call) -> int:
    """0 unless a few frames can take far longer than the rest, and the host may wait."""
    from pabp_torch.gpu.launch import BUDGET

    if decoder.backend != "auto" or not decoder.early_stop or is_captured(call.device):
        return 0
    most = 2 * decoder._shape[0] * decoder.max_iterations
    return BUDGET if decoder._schedule.steps or most > BUDGET else 0


def _launch(decoder: Any, frames: Tensor, budget: int) -> DecodeResult:
    from pabp_torch.gpu import launch

    kernel = kernel_of(decoder, frames)
    kernel = kernel._replace(plan=kernel.plan._replace(budget=budget))
    return DecodeResult(**_present(launch.decode(frames, kernel)))


def too_large(rows: int, n_bits: int) -> str | None:
    """The obstacle that a matrix of this size is, if any."""
    most_rows, most_bits = MAX_MATRIX
    if rows <= most_rows and n_bits <= most_bits:
        return None
    return (
        f"a code of {n_bits:,} bits and {rows:,} checks; the limits are {most_bits:,} and "
        f"{most_rows}"
    )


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
    return launch.Kernel(plan, rule, schedule, options, request.keep_history, not whole)


def _columns(decoder: Any) -> np.ndarray:
    from pabp_torch.gpu.launch import pack_columns

    if "_columns" not in vars(decoder):
        decoder._columns = pack_columns(decoder._matrices.matrix)
    return decoder._columns


def _present(output: Any) -> dict[str, Tensor]:
    return {name: values for name, values in output._asdict().items() if values is not None}


GPU_LOOP = GpuLoop()
