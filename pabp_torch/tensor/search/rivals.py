"""What share of the unvisited words are codewords; `kernels.search.rivals` explains it."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from pabp_torch._constants import FREE_WEIGHTS, UNDERFLOW, WEIGHTS


def density_beyond(
    densities: Tensor, chance: Tensor, flips: Tensor, pivots: Tensor, free: Tensor, order: int
) -> Tensor:
    """[batch] the density among the words that flip more than `order` of the `free` bits.

    Args:
        densities: [WEIGHTS + FREE_WEIGHTS] by distance from the best codeword.
        chance: [batch, n] the probability that the hard decision is wrong.
        flips: [batch, n] bool: the bits that the best codeword flips.
    """
    of_pivots = _spread(chance.gather(1, pivots), flips.gather(1, pivots), 0, WEIGHTS)
    of_free = _spread(chance.gather(1, free), flips.gather(1, free), order + 1, FREE_WEIGHTS)
    by_weight = of_pivots @ densities.unfold(0, FREE_WEIGHTS, 1)[:WEIGHTS]
    by_weight[:, -1].clamp_(min=1)
    codewords = (of_free * by_weight).sum(1) + UNDERFLOW * densities.max()
    return codewords / (of_free.sum(1) + UNDERFLOW)


def density_of_all(densities: Tensor, chance: Tensor, flips: Tensor) -> Tensor:
    """[batch, 2] the mean density over all words; and the same, were all distances one more."""
    shifted = densities.unfold(0, 2, 1)[:WEIGHTS]
    return _spread(chance, flips, 0, WEIGHTS) @ shifted + UNDERFLOW * densities.max()


def _spread(chance: Tensor, flips: Tensor, least: int, weights: int) -> Tensor:
    """[batch, weights] the probability of each distance together with `least` errors or more."""
    # Row t of `tail` is for t errors or more.
    tail = pad(chance.new_ones(len(chance), 1, 1), (0, weights - 1, 0, least))
    for p, flipped in zip(chance.T[..., None, None], flips.T[..., None, None], strict=True):
        right, wrong = tail, torch.cat([tail[:, :1], tail[:, :-1]], 1)
        tail = (1 - p) * right.where(~flipped, _further(right))
        tail = tail + p * wrong.where(flipped, _further(wrong))
    return tail[:, -1]


def _further(distances: Tensor) -> Tensor:
    """The distribution at one more distance. Its last place holds all greater ones too."""
    return pad(distances[..., :-1], (1, 0)) + pad(distances[..., -1:], (distances.shape[-1] - 1, 0))
