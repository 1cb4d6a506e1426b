"""Belief propagation on the fixed matrix."""

from typing import Any

from pabp_torch import _checks
from pabp_torch.codes import Code
from pabp_torch.decoders.factors import Factor
from pabp_torch.decoders.iterative import IterativeDecoder, Matrices
from pabp_torch.decoders.perturbation import no_draws
from pabp_torch.decoders.schedules import FULL_SCHEDULES, schedule_forms


class BeliefPropagation(IterativeDecoder):
    """Belief propagation on the code's own `H`, redundant rows included: soft in, soft out.

    It suits sparse matrices. On the dense ones of RS and BCH codes it is the baseline that fails.

    Args:
        schedule: "flooding", "layered" or "shuffled".
        options: Those of `IterativeDecoder`. `damping` scales only the output.
    """

    def __init__(
        self,
        code: Code,
        *,
        schedule: str = "flooding",
        max_iterations: int = 20,
        damping: Factor = 1.0,
        **options: Any,
    ) -> None:
        forms = schedule_forms(_checks.choice("schedule", schedule, FULL_SCHEDULES))
        super().__init__(code, forms, max_iterations=max_iterations, damping=damping, **options)
        none = no_draws(self.max_iterations)
        self._use(Matrices(self.decoded_code.H.numpy(), False, self.max_iterations, 0, none, none))
