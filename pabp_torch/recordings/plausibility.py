"""Whether a frame holds a codeword at all.

A search decoder returns a codeword for any input, so validity cannot tell. But naming a random
word's coset takes n_bits - k_bits bits, so an error pattern that costs as much to describe is no
better than what noise would have given. All costs are in nats.
"""

import math
from collections.abc import Iterable

import numpy as np

from pabp_torch.codes import Code

DOUBT = 6.0
"""What a wrong bit costs at most outside a code's protection, since receivers do slip."""
_CLEAR_ORDER = 64.0
"""The costs of two random frames differ by a quarter of this, or less, in standard deviation."""


def corrections(llr: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Where `bits` go against the signs of `llr`. Filling in an erasure is no correction."""
    return np.asarray((bits != (llr < 0)) & (llr != 0))


def looks_like_noise(
    code: Code, llr: np.ndarray, flips: np.ndarray, soft_cost: np.ndarray | float = math.inf
) -> np.ndarray:
    """Bool [frames], from the LLRs and the decoder's `corrections`, both [frames, n_bits].

    `soft_cost` [frames] is that of the words to someone who knows more than the LLRs.
    """
    redundancy = (code.n_bits - code.k_bits) * math.log(2)
    # Erasures may use up the parity to its last bit. That leaves no evidence, and none against.
    allowance = (math.log(2) + 1e-6) * (llr == 0).any(1)
    cost = np.minimum(description_cost(llr, flips, code.symbol_bits), soft_cost)
    return np.asarray(cost >= redundancy + allowance)


def symbol_cost(costs: np.ndarray, words: np.ndarray) -> np.ndarray:
    """What it takes [frames] to name `words` [frames, n] to one who has `costs` [frames, n, q]."""
    chosen = np.take_along_axis(costs, words[..., None], 2)[..., 0]
    return (chosen + np.log(np.exp(-costs).sum(2))).sum(1)


def description_cost(llr: np.ndarray, flips: np.ndarray, symbol_bits: int) -> np.ndarray:
    """What it takes [frames] to name a word to someone who has the LLRs, from its `corrections`."""
    magnitudes = np.abs(llr)
    soft_cost = (np.log1p(np.exp(-magnitudes)) + np.where(flips, magnitudes, 0)).sum(1)
    # Hard decisions and bursts fit the LLRs badly, and are cheaper to describe as symbol errors.
    shape, erased = (len(llr), -1, symbol_bits), llr == 0
    errors, heard = flips.reshape(shape).any(2).sum(1), (~erased).reshape(shape).any(2).sum(1)
    hard_cost = (erased.sum(1) + 1) * math.log(2)
    for count in np.unique(heard):
        steps = np.log(np.arange(count, 0, -1) / np.arange(1, count + 1) * (2**symbol_bits - 1))
        patterns = np.logaddexp.accumulate(np.concatenate([[0], steps.cumsum()]))
        hard_cost[heard == count] += patterns[errors[heard == count]]
    return np.minimum(soft_cost, hard_cost)


def equivocation(llr: np.ndarray) -> np.ndarray:
    """The cost [frames] to expect for the sent word, before any decoding."""
    magnitudes = np.abs(llr)
    odds = np.exp(-magnitudes)
    return (np.log1p(odds) + magnitudes * odds / (1 + odds)).sum(1)


def surprise(llr: np.ndarray, bits: np.ndarray) -> float:
    """By how many standard deviations the errors of `bits` outweigh what the LLRs let expect."""
    weights = np.abs(llr).clip(max=DOUBT)
    chances = 1 / (1 + np.exp(weights))
    excess = weights @ (corrections(llr, bits) - chances)
    return float(excess / math.sqrt(weights**2 @ (chances * (1 - chances)) + 1))


def agreement(llr: np.ndarray, bits: np.ndarray | int) -> np.ndarray:
    """For each value, the log-likelihood of its bit in `bits` over that of a random bit."""
    return math.log(2) - np.log1p(np.exp(np.where(bits, llr, -llr).clip(-DOUBT, DOUBT)))


def looks_randomized(frames: Iterable[np.ndarray], sequence: np.ndarray) -> bool:
    """Whether more of the `frames` of bits gain order from an XOR with `sequence` than lose it."""
    gains = [_disorder(bits) - _disorder(bits ^ sequence[: len(bits)]) for bits in frames]
    return sum(gain > _CLEAR_ORDER for gain in gains) > sum(gain < -_CLEAR_ORDER for gain in gains)


def _disorder(bits: np.ndarray) -> float:
    """The cost of the bytes, or of the steps between them, for someone who knows their counts."""
    data = np.packbits(bits)
    counts = (np.unique(x, return_counts=True)[1] for x in (data, data - np.roll(data, 1)))
    return min(float(each @ np.log(len(data) / each)) for each in counts)
