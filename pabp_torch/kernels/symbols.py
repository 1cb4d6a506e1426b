"""From the log-likelihoods of a symbol's values to their costs, and to the LLRs of its bits."""

import math

import numpy as np

from pabp_torch._constants import LLR_LIMIT
from pabp_torch.kernels.jit.compiler import Array, inline, kernel

_FAINT = 1e-30
"""Below this, a sum of float32 probabilities has lost its digits."""


@kernel
def weigh_values(masses: Array, logs: Array, costs: Array, llr: Array) -> None:
    """Turn `logs` [symbols, q] into `costs` [symbols, q] and `llr` [symbols, bits].

    `masses` [q] is scratch.
    """
    for symbol in range(len(logs)):
        row, best = logs[symbol], -np.inf
        for log in row:
            best = max(best, log)
        for value in range(len(row)):
            # Two equal infinities have no difference.
            costs[symbol, value] = 0 if row[value] == best else min(best - row[value], LLR_LIMIT)
        _marginalize(costs[symbol], masses, llr[symbol])


@inline
def _marginalize(costs: Array, masses: Array, llr: Array) -> None:
    """From the top bit down, each time folding the upper half of `masses` onto the lower."""
    for value in range(len(costs)):
        masses[value] = math.exp(-costs[value])
    for bit in range(len(llr)):
        half, zero, one = len(costs) >> bit + 1, 0.0, 0.0
        for value in range(half):
            zero += masses[value]
            one += masses[half + value]
            masses[value] += masses[half + value]
        if one < _FAINT:
            llr[bit] = math.log(zero) - _log_mass(costs, half, half)
        elif zero < _FAINT:
            llr[bit] = _log_mass(costs, half, 0) - math.log(one)
        else:
            llr[bit] = math.log(zero / one)


@inline
def _log_mass(costs: Array, mask: int, wanted: int) -> float:
    """Of the values that have `wanted` under `mask`, however unlikely they are."""
    least, total = np.inf, 0.0
    for value in range(len(costs)):
        if value & mask == wanted:
            least = min(least, costs[value])
    for value in range(len(costs)):
        if value & mask == wanted:
            total += math.exp(least - costs[value])
    return math.log(total) - least
