"""Whether a frame holds a codeword at all.

A search decoder returns a codeword for any input, so validity cannot tell. But naming a random
word's coset takes n_bits - k_bits bits, so an error pattern that costs as much to describe is no
better than what noise would have given. All costs are in nats.
"""

import math

import numpy as np

from pabp_torch.codes import Code

DOUBT = 6.0
"""What a wrong bit costs at most outside a code's protection, since receivers do slip."""


def looks_like_noise(code: Code, llr: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """Bool [frames], from the LLRs and the bits that the decoder flipped, both [frames, n_bits]."""
    redundancy = (code.n_bits - code.k_bits) * math.log(2)
    return description_cost(llr, flips, code.symbol_bits) >= redundancy


def description_cost(llr: np.ndarray, flips: np.ndarray, symbol_bits: int) -> np.ndarray:
    """What it takes [frames] to name the `flips` [frames, bits] to someone who has the LLRs."""
    magnitudes = np.abs(llr)
    soft_cost = (np.log1p(np.exp(-magnitudes)) + np.where(flips, magnitudes, 0)).sum(1)
    # Hard decisions and bursts fit the LLRs badly, and are cheaper to describe as symbol errors.
    symbols = llr.shape[1] // symbol_bits
    errors = (flips | (llr == 0)).reshape(len(llr), symbols, -1).any(2).sum(1)
    per_error = math.log(2**symbol_bits - 1)
    steps = np.log(np.arange(symbols, 0, -1) / np.arange(1, symbols + 1)) + per_error
    patterns = np.logaddexp.accumulate(np.concatenate([[0], steps.cumsum()]))
    return np.minimum(soft_cost, patterns[errors] + math.log(2))


def equivocation(llr: np.ndarray) -> np.ndarray:
    """The cost [frames] to expect for the sent word, before any decoding."""
    magnitudes = np.abs(llr)
    odds = np.exp(-magnitudes)
    return (np.log1p(odds) + magnitudes * odds / (1 + odds)).sum(1)


def agreement(llr: np.ndarray, bits: np.ndarray | int) -> np.ndarray:
    """For each value, the log-likelihood of its bit in `bits` over that of a random bit."""
    return math.log(2) - np.log1p(np.exp(np.where(bits, llr, -llr).clip(-DOUBT, DOUBT)))
