"""Chase's second algorithm with Pyndiah's soft output."""

import math

import torch
from torch import Tensor

from pabp_torch.tensor.algebraic import Corrector, correct


def chase(
    corrector: Corrector,
    llr: Tensor,
    *,
    test_bits: int,
    beta: float,
    limit: float,
    impossible: float,
) -> tuple[Tensor, Tensor, Tensor]:
    """Decode `llr` [batch, n_bits] into the decision, the extrinsic LLRs and [batch] success.

    A candidate that costs `impossible` or more contradicts a known bit, and is left out.
    """
    received, magnitudes = (llr < 0).to(torch.uint8), llr.abs()
    words = received[:, None] ^ _test_patterns(magnitudes, test_bits)
    candidates, found = correct(corrector, words.flatten(0, 1))
    candidates = candidates.view_as(words)
    costs = ((candidates ^ received[:, None]) * magnitudes[:, None]).sum(2)
    costs = costs.where(found.view_as(costs) & (costs < impossible), math.inf)

    cost, best = costs.min(1, keepdim=True)
    valid = cost < math.inf
    chosen = candidates.take_along_dim(best[..., None], 1)
    gaps = (costs - cost)[..., None].where(candidates != chosen, math.inf).amin(1)

    decision = chosen[:, 0].where(valid, received)
    sign = 1 - 2 * decision.to(llr.dtype)
    not_erased = magnitudes.where(magnitudes > 0, math.inf)
    doubt = not_erased.topk(test_bits, largest=False).values.nan_to_num(posinf=0).sum(1, True)
    support = (gaps - sign * llr).where(gaps < math.inf, beta * doubt).minimum(limit * doubt)
    return decision, (sign * support).where(valid, 0), valid[:, 0]


def _test_patterns(magnitudes: Tensor, test_bits: int) -> Tensor:
    """[batch, 2^test_bits, n_bits] uint8: every way to flip the least reliable bits."""
    batch, n_bits = magnitudes.shape
    tests = magnitudes.argsort(stable=True)[:, None, :test_bits]
    numbers = torch.arange(1 << test_bits, device=magnitudes.device)
    flips = (numbers[:, None] >> numbers[:test_bits] & 1).to(torch.uint8).expand(batch, -1, -1)
    return flips.new_zeros(batch, len(numbers), n_bits).scatter(2, tests.expand_as(flips), flips)
