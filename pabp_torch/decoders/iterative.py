"""What the belief-propagation decoders share: their common options, and the way to the loops."""

from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch._device import constant, holds_data, require_branching
from pabp_torch.codes import Code, LinearCode
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.factors import Factor, for_kernel, for_tensor, for_triton, per_iteration
from pabp_torch.decoders.fused import Fused
from pabp_torch.decoders.inputs import clean_kernel_frames, has_tangent
from pabp_torch.decoders.result import DecodeResult, from_arrays
from pabp_torch.decoders.saturation import weak_level
from pabp_torch.decoders.schedules import DYNAMIC_SCHEDULES, ScheduleForms, rule_forms
from pabp_torch.kernels import iteration as kernels
from pabp_torch.kernels import judges as kernel_judges
from pabp_torch.kernels.backward import tape_entries
from pabp_torch.kernels.jit.simd import zeros
from pabp_torch.kernels.packed import pack
from pabp_torch.kernels.selection import Selection
from pabp_torch.tensor import iteration as tensor
from pabp_torch.tensor import judges as tensor_judges

MAX_ITERATIONS = 10_000
MAX_GPU_MATRIX = (256, 2048)
"""The most checks and bits whose matrix fits the registers of one multiprocessor."""
_MAX_TAPE = 1 << 29


class Matrices(NamedTuple):
    """Which matrix each iteration works on; the fields are those of the loops' plans."""

    matrix: np.ndarray
    adapt: bool
    local_iterations: int
    rho: int
    shuffles: np.ndarray
    neighbours: np.ndarray


class IterativeDecoder(Decoder):
    """A decoder that passes messages: soft in, soft out, differentiable.

    Args:
        max_iterations: The iteration limit.
        min_iterations: No frame stops sooner, so that even a valid word gets extrinsic output.
        early_stop: Stop a frame at a codeword. False keeps the shapes of fixed schedules static.
        damping: The factor on the sum of a bit's messages: a number, or one per iteration.
        message_weight: The factor on each check's messages: a number, or one per iteration.
        check_rule: "sum-product" or "min-sum".
        learnable: Make `damping` and `message_weight` parameters.
        keep_history: Return every iteration's LLRs as `history`.
        checkpoint: Recompute each iteration in the backward pass instead of keeping it in memory.
    """

    code_type = LinearCode
    has_gpu_kernel = True
    differentiable = True
    compresses = True

    def __init__(
        self,
        code: Code,
        schedule: ScheduleForms,
        *,
        max_iterations: int,
        damping: Factor,
        min_iterations: int = 0,
        early_stop: bool = True,
        message_weight: Factor = 1.0,
        check_rule: str = "sum-product",
        learnable: bool = False,
        keep_history: bool = False,
        checkpoint: bool = False,
        llr_sign: str = "p0/p1",
        backend: str = "auto",
    ) -> None:
        super().__init__(code, llr_sign=llr_sign, backend=backend)
        limit = _checks.integer("max_iterations", max_iterations, 1, MAX_ITERATIONS)
        self.max_iterations = limit
        self.min_iterations = _checks.integer("min_iterations", min_iterations, 0, limit)
        self.early_stop = _checks.flag("early_stop", early_stop)
        self.learnable = _checks.flag("learnable", learnable)
        self.damping = per_iteration("damping", damping, limit, high=1, learnable=learnable)
        self.message_weight = per_iteration(
            "message_weight", message_weight, limit, high=4, learnable=learnable
        )
        self.keep_history = _checks.flag("keep_history", keep_history)
        self.checkpoint = _checks.flag("checkpoint", checkpoint)
        self.edge_weight: nn.Parameter | None = None
        self.ranking: nn.Module | None = None
        self.update: nn.Module | None = None
        self._weighted = learnable or bool((for_kernel(self.message_weight) != 1).any())
        self._schedule, self._rule = schedule, rule_forms(check_rule)

    def _use(self, matrices: Matrices) -> None:
        """A subclass calls this once, when it is built."""
        self._matrices, self._packed = matrices, pack(matrices.matrix)
        if self.edge_weight is not None:
            self._edges = np.flatnonzero(matrices.matrix)
        if self.backend == "triton":
            self._refuse_triton(self._gpu_obstacle())

    def _gpu_obstacle(self) -> str | None:
        (rows, n_bits), (most_rows, most_bits) = self._matrices.matrix.shape, MAX_GPU_MATRIX
        if rows > most_rows or n_bits > most_bits:
            return (
                f"a code of {n_bits:,} bits and {rows:,} checks; the limits are {most_bits:,} "
                f"and {most_rows}"
            )
        if self.edge_weight is not None:
            return "edge_weights"
        return None if self._schedule.gpu else f"the {self._schedule.name} schedule"

    def _kernel_judge(self) -> Any:
        return kernel_judges.FirstCodeword()

    def _tensor_judge(self, checks: Tensor, llr: Tensor) -> tensor_judges.FirstCodeword:
        return tensor_judges.FirstCodeword(checks)

    def _gpu_judge(self) -> float | None:
        """The `plausible_surprise` of the GPU kernel's plan."""
        return None

    def _first_stop(self) -> int:
        return self.min_iterations if self.early_stop else self.max_iterations

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        return self._rescaled(llr.numpy(), partial(self._run_kernel, llr.numpy()))

    def _decode_tensor(self, llr: Tensor) -> DecodeResult:
        if self._first_stop() < self.max_iterations or self._schedule.name in DYNAMIC_SCHEDULES:
            require_branching(llr)
        run = partial(self._run_tensor, self._tensor_plan(llr), llr)
        return self._rescaled(llr, lambda start: run(start, *self._factors(llr)))

    def _decode_triton(self, llr: Tensor) -> DecodeResult:
        if torch.compiler.is_compiling():  # The launch is not to be traced, but called.
            return torch.compiler.disable(self._decode_triton)(llr)
        from pabp_torch.gpu import launch

        return DecodeResult(**launch.decode(llr, self._gpu_kernel(llr))._asdict())

    def _decode_autograd(self, llr: Tensor) -> DecodeResult:
        on_tensors = partial(self._run_tensor, self._tensor_plan(llr), llr.detach())
        channel = clean_kernel_frames(llr).numpy()
        call = Fused(
            channel,
            self._kernel_plan(),
            self._rule.kernel,
            self._new_parts,
            self.keep_history,
            on_tensors,
        )
        return self._rescaled(llr, lambda start: call.decode(start, *self._factors(llr)))

    def _kernel_differentiates(self, llr: Tensor) -> bool:
        sources = llr, *self._weights()
        if not (self._schedule.has_tape and llr.is_cpu and all(map(holds_data, sources))):
            return False
        entries = tape_entries(len(self._packed), self.max_iterations)
        # In float64, the tensor back end keeps the precision that was asked for.
        precise = llr.dtype == torch.float64 and self.backend == "auto"
        return not (
            precise or entries * llr.shape[-1] > _MAX_TAPE or any(map(has_tangent, sources))
        )

    def _factors(self, like: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """The damping, the message weight, and the edges' weights [iterations, M, n] if any."""
        of_edges = None
        if self.edge_weight is not None:
            matrix = self._matrices.matrix
            of_edges = like.new_zeros(self.max_iterations, matrix.size)
            of_edges = of_edges.index_copy(
                1, constant(self._edges, like), self.edge_weight.to(like)
            )
            of_edges = of_edges.unflatten(1, matrix.shape)
        return for_tensor(self.damping, like), for_tensor(self.message_weight, like), of_edges

    def _new_parts(self, tape: Any = None) -> tuple[Any, Any]:
        """One thread's schedule and judge."""
        options = {} if tape is None else {"tape": tape}
        schedule = self._schedule.new_kernel(self._packed, self.decoded_code.n_bits, **options)
        return schedule, self._kernel_judge()

    def _kernel_plan(self) -> kernels.Plan:
        matrices = self._matrices
        edge_weights = np.zeros((self.max_iterations, 0, 0), np.float32)
        if self.edge_weight is not None:
            edge_weights = zeros(self.max_iterations, *matrices.matrix.shape)
            rows, columns = matrices.matrix.nonzero()
            edge_weights[:, rows, columns] = for_kernel(self.edge_weight)
        return kernels.Plan(
            matrix=self._packed,
            adapt=matrices.adapt,
            local_iterations=matrices.local_iterations,
            min_iterations=self._first_stop(),
            damping=for_kernel(self.damping),
            message_weight=for_kernel(self.message_weight),
            edge_weights=edge_weights,
            selection=Selection(matrices.rho, matrices.shuffles),
            neighbours=matrices.neighbours,
        )

    def _run_kernel(self, channel: np.ndarray, llr: np.ndarray) -> DecodeResult:
        """Messages start from `llr`, while words are judged by the uncompressed `channel`."""
        parts = self._kernel_plan(), self._rule.kernel, self._new_parts
        entries = self._matrices.matrix.size
        fields = kernels.decode(
            kernels.new_input(channel, llr),
            *parts,
            keep_history=self.keep_history,
            extra_work=min(self._schedule.steps, entries) * entries,
        )._asdict()
        del fields["extrinsic"], fields["pivots"]
        if not self.keep_history:
            del fields["history"]
        return from_arrays(**fields)

    def _tensor_plan(self, like: Tensor) -> tensor.Plan:
        matrices = self._matrices
        return tensor.Plan(
            matrix=constant(matrices.matrix, like),
            adapt=matrices.adapt,
            local_iterations=matrices.local_iterations,
            min_iterations=self._first_stop(),
            rho=matrices.rho,
            shuffles=constant(matrices.shuffles, like, torch.int64),
            neighbours=constant(matrices.neighbours, like, torch.int64),
            rule=self._rule.tensor,
            schedule=self._schedule.tensor,
            ranking=self.ranking,
            update=self.update,
            checkpoint=self.checkpoint,
            keep_history=self.keep_history,
        )

    def _run_tensor(
        self,
        plan: tensor.Plan,
        channel: Tensor,
        llr: Tensor,
        damping: Tensor,
        weight: Tensor,
        of_edges: Tensor | None,
    ) -> DecodeResult:
        weights = weight if of_edges is None else weight.reshape(-1, 1, 1) * of_edges
        factors = tensor.Factors(damping, weights if self._weighted else None)
        output = tensor.decode(llr, plan, factors, self._tensor_judge(plan.matrix, channel))
        return DecodeResult(**output._asdict())

    def _gpu_kernel(self, like: Tensor) -> Any:
        """The `launch.Kernel` for the device of `like`."""
        from pabp_torch.gpu import iteration, launch, rules, saturation, selection

        matrices, code = self._matrices, self.decoded_code
        shuffles, neighbours = (
            constant(draws, like) if draws.size else None
            for draws in (matrices.shuffles, matrices.neighbours)
        )
        scaling = saturation.Saturation(code.n_bits - code.k_bits, weak_level(code.n_bits))
        plan = iteration.Plan(
            n_bits=code.n_bits,
            rows=len(matrices.matrix),
            matrix=constant(self._columns, like),
            adapt=matrices.adapt,
            local_iterations=matrices.local_iterations,
            min_iterations=self._first_stop(),
            max_iterations=len(self.damping),
            damping=for_triton(self.damping, like),
            message_weight=for_triton(self.message_weight, like),
            selection=selection.Selection(matrices.rho, shuffles),
            neighbours=neighbours,
            saturation=scaling if self.compresses else None,
            plausible_surprise=self._gpu_judge(),
        )
        assert self._schedule.gpu is not None
        rule = rules.Rule(**self._rule.gpu)
        return launch.Kernel(plan, rule, *self._schedule.gpu, self.keep_history)

    @cached_property
    def _columns(self) -> np.ndarray:
        from pabp_torch.gpu.launch import pack_columns

        return pack_columns(self._matrices.matrix)

    def _tensor_elements(self) -> int:
        # A pass by rows holds its matrix as bytes and its messages one row at a time.
        by_rows = self._schedule.by_rows and self._matrices.local_iterations == 1
        return self._matrices.matrix.size // (10 if by_rows else 1)
