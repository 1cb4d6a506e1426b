"""The searches in Triton: `osd` itself, and the same kernel as a first stage of the others."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from pabp_torch._constants import LIST_MARGIN, WEIGHTS
from pabp_torch._device import constant
from pabp_torch.decoders import self_check
from pabp_torch.decoders.backends import Call, GpuKernels
from pabp_torch.decoders.loops.gpu import too_large
from pabp_torch.decoders.result import DecodeResult, tensors_of

BUDGET = 2**17
"""With "auto", `osd` leaves a frame to the CPU after so many steps; see gpu/search/ordered.py."""
STAGE_BUDGET = 2**14
"""The same for a first stage, whose decoder has a better search for the hard frames."""
_PROBABILITY_ERROR = 0.1


class FirstStage(NamedTuple):
    """A decoder's stopping rules, as gpu/search/judge.py takes them."""

    most_patterns: int
    """The decoder's own search may try so many, and a first stage is not to outdo it."""
    margin: float
    proving_order: int
    tolerance: tuple[float, ...] | None
    outliers: tuple[int, int, float, float] | None


class GpuSearch(GpuKernels):
    """`osd`."""

    def obstacle(self, decoder: Any) -> str | None:
        return too_large(*decoder.decoded_code.independent_checks.shape)

    def suits(self, decoder: Any, call: Call) -> bool:
        return call.is_plain and super().suits(decoder, call)

    def hands_over(self, decoder: Any, call: Call) -> bool:
        # A pattern is listed at most once, and takes at most two steps to enter and leave.
        return decoder.backend != self.name and 3 * decoder._patterns > BUDGET

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        if call.traced:  # The kernel is called between two graphs.
            return torch.compiler.disable(self.run)(decoder, frames, call._replace(traced=False))
        from pabp_torch.gpu.search import launch

        fields = launch.decode(frames, self.plan(decoder, frames, call))
        if not decoder.proves:
            del fields["proven"]
        return DecodeResult(**fields)

    def plan(self, decoder: Any, like: Tensor, call: Call) -> Any:
        """The kernel's `Plan`, for the device of `like`."""
        plan = _common_plan(decoder, like)._replace(order=decoder.order)
        if call.decisions_only and plan.decisive and not (plan.places or plan.min_confidence):
            plan = plan._replace(margin=0.0)
        return plan._replace(budget=float(BUDGET)) if self.hands_over(decoder, call) else plan

    def fault(self, decoder: Any, call: Call) -> str | None:
        frames = self_check.probe_frames(decoder.decoded_code)
        result = tensors_of(self.run(decoder, frames.to(call.device), call))
        finished = result["iterations"].cpu() >= 0
        frames, gpu = frames[finished], {name: x.cpu()[finished] for name, x in result.items()}
        cpu = self._expected(tensors_of(decoder._decode_kernel(frames)), gpu)
        agree = (gpu["confidence"] - cpu["confidence"]).abs() < _PROBABILITY_ERROR
        gpu["valid"] = torch.where(agree, gpu["valid"], ~cpu["valid"])
        return self_check.disagreement(frames, cpu, gpu)

    def _expected(self, cpu: dict[str, Tensor], gpu: dict[str, Tensor]) -> dict[str, Tensor]:
        return cpu


class GpuFirstStage(GpuSearch):
    """`osd` of a rising order, for the frames that it settles by another search's rules."""

    def require(self, decoder: Any) -> None:
        raise ValueError(
            f'backend="triton" finishes every frame on the GPU, which {decoder.name} cannot. With '
            'backend="auto" it settles most frames there, and the others on the CPU. The decoder '
            "osd has a whole GPU kernel."
        )

    def suits(self, decoder: Any, call: Call) -> bool:
        # A turbo decoder's error rate depends on just which codewords its lines list.
        return decoder.decisive and super().suits(decoder, call)

    def hands_over(self, decoder: Any, call: Call) -> bool:
        return True

    def plan(self, decoder: Any, like: Tensor, call: Call) -> Any:
        from pabp_torch.gpu.search import judge, outliers

        plan, stage = _common_plan(decoder, like), decoder._first_stage()
        order = _highest_order(decoder.decoded_code.k_bits, stage.most_patterns)
        lists_all = plan.margin == math.inf
        rules = judge.Judge(
            margin=math.inf if lists_all else float(stage.margin),
            proving_order=min(stage.proving_order, order),
            tolerance=None
            if lists_all or not stage.tolerance
            else judge.Tolerance(*stage.tolerance),
            outliers=outliers.Outliers(*stage.outliers) if stage.outliers else None,
        )
        return plan._replace(order=order, budget=float(STAGE_BUDGET), judge=rules, judged=True)

    def _expected(self, cpu: dict[str, Tensor], gpu: dict[str, Tensor]) -> dict[str, Tensor]:
        """The CPU searches otherwise, so the soft outputs agree only as probabilities."""
        near = (gpu["llr"].sigmoid() - cpu["llr"].sigmoid()).abs() < _PROBABILITY_ERROR
        return cpu | {"llr": gpu["llr"].where(near, cpu["llr"]), "iterations": gpu["iterations"]}


def plan_of(decoder: Any, like: Tensor) -> Any:
    """The `Plan` of a plain call of any search."""
    return decoder._backends()[0].plan(decoder, like, Call(like.device))


def _common_plan(decoder: Any, like: Tensor) -> Any:
    from pabp_torch.gpu.launch import pack_columns
    from pabp_torch.gpu.search import orders, rivals

    checks = decoder.decoded_code.independent_checks
    if "_columns" not in vars(decoder):
        decoder._columns = pack_columns(checks)
    densest = decoder._densities.max()
    densities = (decoder._densities[:WEIGHTS] / densest).astype(np.float32)
    log_densest = math.log(densest) - len(checks) * math.log(2)
    return orders.Plan(
        n_bits=checks.shape[1],
        rows=len(checks),
        matrix=constant(decoder._columns, like),
        spectrum=rivals.Spectrum(constant(densities, like), log_densest),
        order=0,
        margin=math.inf if decoder._wanted > 2**decoder.decoded_code.k_bits else LIST_MARGIN,
        places=decoder.candidates,
        decisive=decoder.decisive,
        min_confidence=float(decoder.min_confidence),
        budget=math.inf,
        judge=None,
    )


def _highest_order(k_bits: int, most_patterns: int) -> int:
    """That of which all patterns are allowed, and whose steps fit the budget without pruning."""
    steps, patterns = 0, 1
    for order in range(k_bits):
        steps, patterns = patterns, patterns + math.comb(k_bits, order + 1)
        if steps > STAGE_BUDGET or patterns > most_patterns:
            return order
    return k_bits


GPU_SEARCH, GPU_FIRST_STAGE = GpuSearch(), GpuFirstStage()
