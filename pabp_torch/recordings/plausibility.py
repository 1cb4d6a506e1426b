"""Whether a frame holds a codeword at all.

A search decoder returns a codeword for any input, so validity cannot tell. But naming a random
word's coset takes n_bits - k_bits bits, so an error pattern that costs as much to describe is no
better than what noise would have given.
"""

import math

import numpy as np

from pabp_torch.codes import Code


def looks_like_noise(code: Code, llr: np.ndarray, flips: np.ndarray) -> np.ndarray:
    """Bool [frames], from the LLRs and the bits that the decoder flipped, both [frames, n_bits]."""
    magnitudes = np.abs(llr)
    soft_cost = (np.log1p(np.exp(-magnitudes)) + np.where(flips, magnitudes, 0)).sum(1)
    # Hard decisions and bursts fit the LLRs badly, and are cheaper to describe as symbol errors.
    symbols = code.n_bits // code.symbol_bits
    errors = (flips | (llr == 0)).reshape(len(llr), symbols, -1).any(2).sum(1)
    per_error = math.log(2**code.symbol_bits - 1)
    steps = np.log(np.arange(symbols, 0, -1) / np.arange(1, symbols + 1)) + per_error
    patterns = np.logaddexp.accumulate(np.concatenate([[0], steps.cumsum()]))
    hard_cost = patterns[errors] + math.log(2)
    return np.minimum(soft_cost, hard_cost) >= (code.n_bits - code.k_bits) * math.log(2)
