"""Adaptive belief propagation, with the paper's perturbation and schedules."""

import math
from typing import Any

import numpy as np
from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch.codes import AlgebraicCode, Code
from pabp_torch.decoders.assistance import OUTLIERS, Assistance
from pabp_torch.decoders.factors import Factor
from pabp_torch.decoders.iterative import MAX_ITERATIONS, IterativeDecoder, Matrices
from pabp_torch.decoders.perturbation import draw_neighbours, draw_shuffles, no_draws
from pabp_torch.decoders.schedules import DYNAMIC_SCHEDULES, schedule_forms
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


class AdaptiveBP(IterativeDecoder):
    """(Perturbed) adaptive belief propagation: soft in, soft out, differentiable.

    Before each iteration the parity-check matrix is reduced so that the unreliable bits are in one
    check each. See Deng et al., arXiv 2012.10743, and docs/algorithms.md.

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
        options: Those of `IterativeDecoder`.
    """

    def __init__(
        self,
        code: Code,
        *,
        schedule: str = "layered",
        max_iterations: int = 50,
        damping: Factor = 0.12,
        rho: int | None = None,
        picks: str = "random",
        seed: int = 0,
        degree2: bool = False,
        hard_assist: bool = False,
        outliers: float = OUTLIERS,
        local_iterations: int = 1,
        edge_rule: str = "paper",
        threshold: float = 4.0,
        min_residual: float = 0.2,
        max_steps: int | None = None,
        stop_at: str = "plausible",
        ranking: nn.Module | None = None,
        update: nn.Module | None = None,
        **options: Any,
    ) -> None:
        forms = schedule_forms(
            schedule,
            edge_rule=edge_rule,
            threshold=threshold,
            min_residual=min_residual,
            max_steps=max_steps,
        )
        super().__init__(code, forms, max_iterations=max_iterations, damping=damping, **options)
        matrix, limit = self.decoded_code.independent_checks, self.max_iterations
        rows, n_bits = matrix.shape
        self.rho = min(rows // 4, 8) if rho is None else _checks.integer("rho", rho, 0, rows)
        self.seed = _checks.integer("seed", seed, 0)
        shuffles = neighbours = no_draws(limit)
        if _checks.choice("picks", picks, ("random", "lowest")) == "random" and self.rho:
            shuffles = draw_shuffles(self.seed, limit, rows, n_bits)
        if _checks.flag("degree2", degree2):
            neighbours = draw_neighbours(self.seed, limit, rows)
        local_iterations = _checks.integer("local_iterations", local_iterations, 1, MAX_ITERATIONS)

        self._chance_surprise = rows * math.log(2)
        doubts = _checks.choice("stop_at", stop_at, ("plausible", "first")) == "plausible"
        doubts = doubts and schedule in DYNAMIC_SCHEDULES
        self._plausible_surprise = self._surprise_at(_UNDAMPED_RISK) if doubts else math.inf
        self.hard_assist = _checks.flag("hard_assist", hard_assist)
        outliers = _checks.number("outliers", outliers, 0, 1)
        if hard_assist:
            if not isinstance(self.decoded_code, AlgebraicCode):
                raise ValueError(
                    f"hard_assist needs a Reed-Solomon or BCH code, and {code.name} is given only "
                    "by its matrix; set hard_assist to false."
                )
            self._assistance = Assistance(self.decoded_code, outliers)
            self._trust = self._surprise_at(_MISCORRECTION_RISK), self._surprise_at(_OUTLIER_RISK)
        self._keeps_words = doubts or hard_assist
        self.revision = 2 if hard_assist or schedule in DYNAMIC_SCHEDULES else 1

        self.ranking, self.update = _module("ranking", ranking), _module("update", update)
        if ranking is not None or update is not None:
            if self.backend in ("kernel", "triton"):
                raise ValueError('A ranking or update module needs backend="tensor" or "auto".')
            self.backend = "tensor"
        self._use(Matrices(matrix, True, local_iterations, self.rho, shuffles, neighbours))

    def _gpu_obstacle(self) -> str | None:
        return "hard_assist" if self.hard_assist else super()._gpu_obstacle()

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
        return self._plausible_surprise if self._keeps_words else None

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
