"""What the belief-propagation decoders share: their common options, and their back ends."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch.codes import Code, LinearCode
from pabp_torch.decoders.backends import Backend
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.factors import for_kernel, for_tensor, per_iteration
from pabp_torch.decoders.loops.cpu import CPU_LOOP
from pabp_torch.decoders.loops.gpu import GPU_LOOP
from pabp_torch.decoders.loops.matrices import Matrices
from pabp_torch.decoders.loops.tensor import TENSOR_LOOP
from pabp_torch.decoders.schedules import ScheduleForms, rule_forms
from pabp_torch.kernels import judges as kernel_judges
from pabp_torch.kernels.packed import pack
from pabp_torch.tensor import judges as tensor_judges

MAX_ITERATIONS = 10_000


class IterativeDecoder(Decoder):
    """A decoder that passes messages: soft in, soft out, differentiable.

    Args:
        code: A `LinearCode`, such as a Reed-Solomon or BCH code, which may be punctured.
        max_iterations: The iteration limit.
        min_iterations: No frame stops sooner, so that even a valid word gets extrinsic output.
        early_stop: Stop a frame at a codeword. False keeps the shapes of fixed schedules static.
        damping: The factor on the sum of a bit's messages: a number, one per iteration, or
            "auto" for one that suits `max_iterations`.
        message_weight: The factor on each check's messages: a number, or one per iteration.
        check_rule: "sum-product" or "min-sum".
        learnable: Make `damping` and `message_weight` parameters.
        keep_history: Return every iteration's LLRs as `history`.
        checkpoint: On the tensor back end, recompute each iteration in the backward pass.

    Returns:
        A module from LLRs [..., n_bits] to a `DecodeResult` with `extrinsic` and `work`.

    Attributes:
        edge_weight: The parameter of `BeliefPropagation` with `edge_weights`, or else None.
        hard_assist: Whether Berlekamp-Massey runs after each iteration.
        ranking, update: The module that `AdaptiveBP` was given, or else None.
    """

    code_type = LinearCode
    differentiable = _rescales = True
    hard_assist = False

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        limit = _checks.integer("max_iterations", options["max_iterations"], 1, MAX_ITERATIONS)
        self.max_iterations = limit
        self.min_iterations = _checks.integer("min_iterations", options["min_iterations"], 0, limit)
        self.early_stop = _checks.flag("early_stop", options["early_stop"])
        self.learnable = learnable = _checks.flag("learnable", options["learnable"])
        self.damping = per_iteration(
            "damping", options["damping"], limit, high=1, learnable=learnable
        )
        self.message_weight = per_iteration(
            "message_weight", options["message_weight"], limit, high=4, learnable=learnable
        )
        self.keep_history = _checks.flag("keep_history", options["keep_history"])
        self.checkpoint = _checks.flag("checkpoint", options["checkpoint"])
        self.edge_weight: nn.Parameter | None = None
        self.ranking: nn.Module | None = None
        self.update: nn.Module | None = None
        self._weighted = learnable or bool((for_kernel(self.message_weight) != 1).any())
        self._rule = rule_forms(options["check_rule"])
        if not self.early_stop:
            self._warn_if_given("with early_stop=False", "min_iterations")

    def _use(self, schedule: ScheduleForms, matrices: Matrices) -> None:
        """A subclass calls this once, when it is built."""
        self._schedule, self._matrices = schedule, matrices
        self._shape, self._packed = matrices.matrix.shape, pack(matrices.matrix)
        if not matrices.adapt:
            self._edges = matrices.matrix.ravel().nonzero()[0]
        self._require_backend()

    def _backends(self) -> Sequence[Backend]:
        return GPU_LOOP, CPU_LOOP, TENSOR_LOOP

    def _kernel_judge(self) -> Any:
        return kernel_judges.FirstCodeword()

    def _tensor_judge(self, checks: Tensor, llr: Tensor) -> tensor_judges.FirstCodeword:
        return tensor_judges.FirstCodeword(checks)

    def _gpu_judge(self) -> float | None:
        """The `plausible_surprise` of the GPU kernel's plan."""
        return None

    def _first_stop(self) -> int:
        return self.min_iterations if self.early_stop else self.max_iterations

    def _factors(self, like: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """The damping, the message weight, and the edges' weights if there are any."""
        return (
            for_tensor(self.damping, like, self.options["damping"]),
            for_tensor(self.message_weight, like, self.options["message_weight"]),
            None if self.edge_weight is None else self.edge_weight.to(like),
        )

    def _tensor_elements(self) -> int:
        # A pass by rows holds its matrix as bytes and its messages one row at a time.
        by_rows = self._schedule.by_rows and self._matrices.local_iterations == 1
        return self._matrices.matrix.size // (10 if by_rows else 1)
