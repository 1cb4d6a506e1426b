"""Berlekamp-Massey decoding of errors and erasures, with static shapes and no host reads.

kernels/algebraic.py explains the view of a code as locators X_p and weights w_p.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad


class Corrector(NamedTuple):
    """A code's tables, int64 and on the device of the words."""

    exp: Tensor
    """Long enough, and log[0] large enough, that exp[log[a] + log[b]] = a b for all a and b."""
    log: Tensor
    to_field: Tensor
    from_field: Tensor
    power_logs: Tensor
    """[checks + 1, n]: log X_p^i."""
    weight_logs: Tensor
    """[n]: log w_p."""

    def times(self, a: Tensor, b: Tensor) -> Tensor:
        return self.exp[self.log[a] + self.log[b]]

    def inverse(self, a: Tensor) -> Tensor:
        """1 / a, and 0 for 0."""
        return self.exp[len(self.log) - 1 - self.log[a]]


def correct(
    corrector: Corrector, bits: Tensor, erased: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """Correct the uint8 `bits` [batch, n_bits]; `erased` [batch, n_bits] marks unknown bits.

    Returns the words, unchanged where decoding failed, and [batch] whether each is a codeword.
    """
    checks, n = len(corrector.power_logs) - 1, len(corrector.weight_logs)
    shifts = torch.arange(bits.shape[1] // n - 1, -1, -1, device=bits.device)
    symbols = corrector.to_field[(bits.unflatten(1, (n, -1)) << shifts).sum(2)]
    weighted = corrector.exp[corrector.log[symbols] + corrector.weight_logs]
    terms = corrector.exp[corrector.log[weighted][:, None] + corrector.power_logs[:checks]]
    syndromes = _field_sum(terms, 2)

    locator = pad(syndromes.new_ones(len(bits), 1), (0, checks))
    erasures = syndromes.new_zeros(len(bits), 1)
    if erased is not None:
        erased = erased.unflatten(1, (n, -1)).any(2)
        locator, erasures = _locate_erasures(corrector, locator, erased), erased.sum(1, True)
    locator, length = _berlekamp_massey(corrector, syndromes, locator, erasures)
    roots, values = _find_errors(corrector, syndromes, locator, length)

    solved = (
        (2 * length - erasures <= checks)
        & (roots.sum(1, True) == length)
        & (values < len(corrector.from_field)).all(1, True)
    )
    errors = corrector.from_field[values * solved]
    flips = ((errors[..., None] >> shifts) & 1).flatten(1).to(torch.uint8)
    return bits ^ flips, solved[:, 0] | (syndromes == 0).all(1)


def _field_sum(terms: Tensor, dim: int) -> Tensor:
    """XOR along `dim`, by folding: torch has no such reduction."""
    while (size := terms.shape[dim]) > 1:
        low, high, odd = terms.split([size // 2, size // 2, size % 2], dim)
        terms = torch.cat([low ^ high, odd], dim) if size % 2 else low ^ high
    return terms.squeeze(dim)


def _times_x(polynomial: Tensor) -> Tensor:
    return pad(polynomial[:, :-1], (1, 0))


def _locate_erasures(corrector: Corrector, locator: Tensor, erased: Tensor) -> Tensor:
    """Multiply `locator` by 1 + X_p x for each erased position, as far as it has room."""
    roots = (corrector.exp[corrector.power_logs[1]] * erased).topk(locator.shape[1] - 1).values
    for root in roots.split(1, 1):
        locator = locator ^ corrector.times(root, _times_x(locator))
    return locator


def _convolve(corrector: Corrector, syndromes: Tensor, locator: Tensor, degree: int) -> Tensor:
    """[batch, 1]: one coefficient of the product of the two polynomials."""
    terms = corrector.times(locator[:, : degree + 1], syndromes[:, : degree + 1].flip(1))
    return _field_sum(terms, 1)[:, None]


def _berlekamp_massey(
    corrector: Corrector, syndromes: Tensor, locator: Tensor, erasures: Tensor
) -> tuple[Tensor, Tensor]:
    """Extend the erasures' `locator` to the shortest register that gives the syndromes."""
    helper, length = locator, erasures
    for step in range(syndromes.shape[1]):
        started = erasures <= step
        discrepancy = _convolve(corrector, syndromes, locator, step) * started
        shifted = torch.where(started, _times_x(helper), helper)
        grows = (discrepancy != 0) & (2 * length <= step + erasures)
        scaled = corrector.times(locator, corrector.inverse(discrepancy))
        helper = torch.where(grows, scaled, shifted)
        length = torch.where(grows, step + 1 + erasures - length, length)
        locator = locator ^ corrector.times(discrepancy, shifted)
    return locator, length


def _find_errors(
    corrector: Corrector, syndromes: Tensor, locator: Tensor, length: Tensor
) -> tuple[Tensor, Tensor]:
    """Chien's search and Forney's formula: which positions are roots, and their error values."""
    checks = syndromes.shape[1]
    degrees = torch.arange(checks + 1, device=locator.device)

    def evaluate(coefficients: Tensor, degree: Tensor) -> Tensor:
        """[batch, n]: at every locator, the polynomial whose first coefficient has `degree`."""
        index = degree - degrees
        rising = coefficients.gather(1, index.clamp(0, checks)) * (index >= 0)
        return _field_sum(corrector.exp[corrector.log[rising][..., None] + corrector.power_logs], 1)

    roots = evaluate(locator, length) == 0
    evaluator = torch.cat([_convolve(corrector, syndromes, locator, i) for i in range(checks)], 1)
    numerator = evaluate(pad(evaluator, (0, 1)), length - 1)
    slope = evaluate(locator * ((length - degrees) & 1), length - 1)
    divisor = corrector.exp[corrector.log[slope] + corrector.weight_logs]
    return roots, corrector.times(numerator, corrector.inverse(divisor)) * roots
