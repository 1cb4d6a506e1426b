"""Adaptive belief propagation, with the paper's perturbation and schedules."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch._warn import warn
from pabp_torch.codes import AlgebraicCode, Code
from pabp_torch.decoders.assistance import Assistance
from pabp_torch.decoders.backends import Backend
from pabp_torch.decoders.factors import for_kernel
from pabp_torch.decoders.iterative import MAX_ITERATIONS, IterativeDecoder
from pabp_torch.decoders.loops.fused import BetweenPasses
from pabp_torch.decoders.loops.matrices import Matrices
from pabp_torch.decoders.perturbation import draw_neighbours, draw_shuffles, no_draws
from pabp_torch.decoders.schedules import DYNAMIC_SCHEDULES, READERS, check_settings, schedule_forms
from pabp_torch.decoders.tuning import auto_damping
from pabp_torch.kernels import assistance as kernels
from pabp_torch.kernels.judges import new_cheapest
from pabp_torch.tensor import assistance as tensor
from pabp_torch.tensor.judges import Cheapest, FirstCodeword

# A codeword ends a frame early only if it is so likely that a random code would hold a wrong one
# as likely with at most this probability: a dynamic schedule's word, the algebraic decoder's, and
# one of those that has outliers, whose rarity is a safeguard in itself.
_UNDAMPED_RISK = 0.1
_MISCORRECTION_RISK = 1e-6
_OUTLIER_RISK = 0.1
_LEAST_REACH = 1.19
"""If the factors on the messages add up to less over all iterations, the errors rise fast."""


class AdaptiveBP(IterativeDecoder):
    """(Perturbed) adaptive belief propagation: soft in, soft out, differentiable.

    Before each iteration the parity-check matrix is reduced so that the unreliable bits are in one
    check each. See Deng et al., arXiv 2012.10743, and docs/design/algorithms.md.

    The defaults below are not tuned for a code; those of the presets of `get_decoder` are.

    Args:
        schedule: "flooding", "layered", "shuffled", "partial" (Algorithm 1), "eflooding",
            "hybrid" (Algorithm 3), "lrbp" or "dp_rbp".
        rho: How many pivots are unstable or random bits; None takes a quarter, and at most 8.
        picks: What fills up the unstable bits to `rho`: "random" bits, or the "lowest" LLRs.
        seed: Fixes the random picks and the degree-2 connection.
        degree2: After elimination, add each row to its neighbour in a random order.
        hard_assist: Run Berlekamp-Massey after each iteration; return the most likely codeword.
        outliers: For `hard_assist`: the probability that a frame has symbols that are wrong at
            full confidence.
        local_iterations: Iterations of ordinary belief propagation on each matrix.
        edge_rule: For "partial": "paper", "weak_checks" or "skip_strong".
        threshold: For "partial" and "eflooding": the |LLR| below which a bit is weak.
        min_residual: For the dynamic schedules: the smallest change of a message worth sending.
        max_steps: For the dynamic schedules: the most steps of an iteration; None is one for each
            edge, as in the paper.
        stop_at: For the dynamic schedules: the codewords at which they stop before the damping,
            "plausible" ones or the "first".
        ranking: A module `(llr [batch, n], iteration) -> scores [batch, n]` that replaces |llr| in
            the selection: the lowest scores become pivots. It gets no gradient.
        update: A module `(llr, extrinsic, iteration) -> llr` that replaces the damped update.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("bch15_7")
        >>> llr = 3 - 6.0 * code.encode([1, 0, 1, 1, 0, 0, 1])
        >>> llr[:3] *= -0.2  # Three weak errors; bm corrects two.
        >>> out = pabp.AdaptiveBP(code, schedule="layered", rho=1)(llr)
        >>> code.message(out.bits).tolist(), bool(out.valid)
        ([1, 0, 1, 1, 0, 0, 1], True)
    """

    _defaults = "shared/adaptive_bp"

    def __init__(
        self,
        code: Code,
        *,
        ranking: nn.Module | None = None,
        update: nn.Module | None = None,
        **options: Any,
    ) -> None:
        super().__init__(code, **options)
        options = self.options
        check_settings(options)
        schedule = schedule_forms(options["schedule"], options)
        matrices = self._draw_matrices()

        self._chance_surprise = len(matrices.matrix) * math.log(2)
        doubts = options["stop_at"] == "plausible" and schedule.name in DYNAMIC_SCHEDULES
        self._plausible_surprise = self._surprise_at(_UNDAMPED_RISK) if doubts else math.inf
        self.hard_assist = _checks.flag("hard_assist", options["hard_assist"])
        outliers = _checks.number("outliers", options["outliers"], 0, 1)
        if self.hard_assist:
            if not isinstance(self.decoded_code, AlgebraicCode):
                raise ValueError(
                    f"hard_assist needs a Reed-Solomon or BCH code, and {code.name} is given only "
                    "by its matrix; set hard_assist to false."
                )
            self._assistance = Assistance(self.decoded_code, outliers)
            self._trust = self._surprise_at(_MISCORRECTION_RISK), self._surprise_at(_OUTLIER_RISK)
        self._keeps_words = doubts or self.hard_assist

        self.ranking, self.update = _module("ranking", ranking), _module("update", update)
        self._use(schedule, matrices)
        if self.backend not in ("auto", *(backend.name for backend in self._backends())):
            raise ValueError(
                "With this schedule or local_iterations, a ranking or update module needs "
                'backend="tensor" or "auto".'
            )
        self._warn_of_options()

    def _draw_matrices(self) -> Matrices:
        options, limit = self.options, self.max_iterations
        matrix = self.decoded_code.independent_checks
        (rows, n_bits), rho = matrix.shape, options["rho"]
        self.rho = min(rows // 4, 8) if rho is None else _checks.integer("rho", rho, 0, rows)
        self.seed = _checks.integer("seed", options["seed"], 0)
        shuffles = neighbours = no_draws(limit)
        if _checks.choice("picks", options["picks"], ("random", "lowest")) == "random" and self.rho:
            shuffles = draw_shuffles(self.seed, limit, rows, n_bits)
        if _checks.flag("degree2", options["degree2"]):
            neighbours = draw_neighbours(self.seed, limit, rows)
        local = _checks.integer("local_iterations", options["local_iterations"], 1, MAX_ITERATIONS)
        return Matrices(matrix, True, local, self.rho, shuffles, neighbours)

    def _warn_of_options(self) -> None:
        schedule, matrices = self._schedule.name, self._matrices
        idle = [key for key, readers in READERS.items() if schedule not in readers]
        self._warn_if_given(f"with the {schedule} schedule", *idle)
        if not self.hard_assist:
            self._warn_if_given("without hard_assist", "outliers")
        if not self.rho:
            self._warn_if_given("with rho=0", "picks")
        if not (matrices.shuffles.size or matrices.neighbours.size):
            self._warn_if_given("without random picks or degree2", "seed")
        if self.update is not None:
            self._warn_if_given("with an update module", "damping")
        elif self._is_too_timid():
            warn(
                f"The damping of {self.name}, {self.options['damping']}, is tuned for many "
                f"iterations. With max_iterations={self.max_iterations} many frames will not "
                f'converge; give damping="auto", which is {auto_damping(self.options):g} here.'
            )

    def _is_too_timid(self) -> bool:
        """Whether the caller has lowered the limit, and left a damping that needs more."""
        if self.learnable or "damping" in self._given or "max_iterations" not in self._given:
            return False
        lowered = self.max_iterations < self._unchosen_options()["max_iterations"]
        reach = (for_kernel(self.damping) * for_kernel(self.message_weight)).sum()
        return lowered and bool(reach < _LEAST_REACH)

    def _backends(self) -> Sequence[Backend]:
        *fused, tensors = super()._backends()
        # The base class asks before the modules are known.
        if getattr(self, "ranking", None) is None and getattr(self, "update", None) is None:
            return *fused, tensors
        by_passes = self._schedule.has_backward and self._matrices.local_iterations == 1
        return (*map(BetweenPasses, fused), tensors) if by_passes else (tensors,)

    def _surprise_at(self, risk: float) -> float:
        return self._chance_surprise + math.log(risk)

    def _kernel_judge(self) -> Any:
        if not self._keeps_words:
            return super()._kernel_judge()
        cheapest = new_cheapest(self._plausible_surprise, self.decoded_code.n_bits)
        if not self.hard_assist:
            return cheapest
        algebra = self._assistance.for_kernel()
        return kernels.Assistant(cheapest, algebra, *self._trust, np.zeros(1, np.bool_))

    def _gpu_judge(self) -> float | None:
        return self._plausible_surprise if self._plausible_surprise < math.inf else None

    def _tensor_judge(self, checks: Tensor, llr: Tensor) -> FirstCodeword:
        if not self._keeps_words:
            return super()._tensor_judge(checks, llr)
        if not self.hard_assist:
            return Cheapest(checks, llr, self._plausible_surprise)
        algebra = self._assistance.for_tensor(llr)
        return tensor.Assistant(checks, llr, self._plausible_surprise, algebra, *self._trust)


def _module(name: str, value: object) -> nn.Module | None:
    if value is None or isinstance(value, nn.Module):
        return value
    raise ValueError(f"{name} must be a torch.nn.Module, not {value!r}.")
