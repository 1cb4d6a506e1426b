"""Belief propagation on the fixed matrix."""

from typing import Any

import torch
from torch import nn

from pabp_torch import _checks
from pabp_torch._limits import MAX_ENTRIES
from pabp_torch.codes import Code
from pabp_torch.decoders.iterative import IterativeDecoder
from pabp_torch.decoders.loops.matrices import Matrices
from pabp_torch.decoders.perturbation import no_draws
from pabp_torch.decoders.schedules import FULL_SCHEDULES, schedule_forms


class BeliefPropagation(IterativeDecoder):
    """Belief propagation on the code's own `H`, redundant rows included: soft in, soft out.

    It suits sparse matrices. On the dense ones of RS and BCH codes it is the baseline that fails.

    Args:
        schedule: "flooding", "layered" or "shuffled".
        edge_weights: With `learnable`, also give each edge a weight for each iteration: the
            parameter `edge_weight` [iterations, ones of H, row by row]. After Nachmani, Be'ery and
            Burshtein, "Learning to decode linear codes using deep learning", 2016.
        damping: The factor on the sum of a bit's messages. It scales only the output.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> decoder = pabp.BeliefPropagation(pabp.LinearCode([[1, 1, 0], [0, 1, 1]]))
        >>> decoder(torch.tensor([2.0, -1.0, 2.0])).llr.round().tolist()
        [1.0, 3.0, 1.0]
    """

    _defaults = "bp"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        schedule = _checks.choice("schedule", self.options["schedule"], FULL_SCHEDULES)
        if _checks.flag("edge_weights", self.options["edge_weights"]):
            self._add_edge_weights(schedule)
        none = no_draws(self.max_iterations)
        matrices = Matrices(self.decoded_code.H.numpy(), False, self.max_iterations, 0, none, none)
        self._use(schedule_forms(schedule, self.options), matrices)

    def _add_edge_weights(self, schedule: str) -> None:
        H = self.decoded_code.H
        if schedule == "shuffled":
            raise ValueError("edge_weights needs the flooding or the layered schedule.")
        if self.max_iterations * H.numel() > MAX_ENTRIES:
            raise ValueError(
                f"edge_weights needs a matrix of {H.numel():,} entries for each iteration, and the "
                f"limit is {MAX_ENTRIES:,} in all. Lower max_iterations."
            )
        if self.learnable:
            self.edge_weight = nn.Parameter(torch.ones(self.max_iterations, int(H.sum())))
        else:
            self._warn_if_given("without learnable", "edge_weights")
