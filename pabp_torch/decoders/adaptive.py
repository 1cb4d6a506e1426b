"""Adaptive belief propagation, with the paper's perturbation and schedules."""

import math
from typing import Any

from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch.codes import AlgebraicCode, Code
from pabp_torch.decoders.algebraic import AlgebraicTables
from pabp_torch.decoders.factors import Factor
from pabp_torch.decoders.iterative import MAX_ITERATIONS, IterativeDecoder, Matrices
from pabp_torch.decoders.perturbation import draw_neighbours, draw_shuffles, no_draws
from pabp_torch.decoders.schedules import schedule_forms
from pabp_torch.kernels.assistance import new_assistant
from pabp_torch.tensor.assistance import Assistant
from pabp_torch.tensor.judges import FirstCodeword

# Assistance ends a frame early only at a codeword so likely that a random code would hold a wrong
# one as likely with at most this probability.
_MISCORRECTION_RISK = 1e-6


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
        local_iterations: Iterations of ordinary belief propagation on each matrix.
        edge_rule: For "partial": "paper", "weak_checks" or "skip_strong".
        threshold: For "partial" and "eflooding": the |LLR| below which a bit is weak.
        min_residual: For the dynamic schedules: the smallest change of a message worth sending.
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
        local_iterations: int = 1,
        edge_rule: str = "paper",
        threshold: float = 4.0,
        min_residual: float = 0.2,
        ranking: nn.Module | None = None,
        update: nn.Module | None = None,
        **options: Any,
    ) -> None:
        forms = schedule_forms(
            schedule, edge_rule=edge_rule, threshold=threshold, min_residual=min_residual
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
        self._use(Matrices(matrix, True, local_iterations, self.rho, shuffles, neighbours))

        self.hard_assist = _checks.flag("hard_assist", hard_assist)
        if hard_assist:
            if not isinstance(self.decoded_code, AlgebraicCode):
                raise ValueError(
                    f"hard_assist needs a Reed-Solomon or BCH code, and {code.name} is given only "
                    "by its matrix; set hard_assist to false."
                )
            self._tables = AlgebraicTables(self.decoded_code)
            self._trusted_surprise = rows * math.log(2) + math.log(_MISCORRECTION_RISK)

        self.ranking, self.update = _module("ranking", ranking), _module("update", update)
        if ranking is not None or update is not None:
            if self.backend == "kernel":
                raise ValueError('A ranking or update module needs backend="tensor" or "auto".')
            self.backend = "tensor"

    def _kernel_judge(self) -> Any:
        if not self.hard_assist:
            return super()._kernel_judge()
        corrector = self._tables.for_kernel()
        return new_assistant(corrector, self._trusted_surprise, self.decoded_code.n_bits)

    def _tensor_judge(self, checks: Tensor, llr: Tensor) -> FirstCodeword:
        if not self.hard_assist:
            return super()._tensor_judge(checks, llr)
        return Assistant(checks, llr, self._tables.for_tensor(llr.device), self._trusted_surprise)


def _module(name: str, value: object) -> nn.Module | None:
    if value is None or isinstance(value, nn.Module):
        return value
    raise ValueError(f"{name} must be a torch.nn.Module, not {value!r}.")
