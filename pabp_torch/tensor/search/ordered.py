"""Ordered-statistics search to a fixed order, a bounded number of patterns at a time."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from pabp_torch._deadline import check_deadline
from pabp_torch.tensor.elimination import eliminate
from pabp_torch.tensor.packed import pack, unpack
from pabp_torch.tensor.search.candidates import Candidates, conclude, merge
from pabp_torch.tensor.search.rivals import density_beyond
from pabp_torch.tensor.selection import by_reliability

CHUNK_ELEMENTS = 1 << 20
"""The most syndrome bytes and flipped bits, over all frames and patterns, in one step."""


class Basis(NamedTuple):
    """A reduced matrix, laid out for searching; B bytes or W words hold its M rows."""

    free: Tensor
    """[batch, k] the positions that are not pivots, by rising cost."""
    pivots: Tensor
    """[batch, M]"""
    costs: Tensor
    """[batch, k] of the free bits."""
    columns: Tensor
    """[batch, k, W] of the free bits."""
    syndrome: Tensor
    """[batch, 1, W] of the hard decision."""
    prices: Tensor
    """[batch, B, 256] the cost of the pivots that each value of each byte of a syndrome names."""


def decode(
    llr: Tensor, checks: Tensor, densities: Tensor, order: int
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """Search `llr` [batch, n] with `checks` [M, n] of full rank, for an `order` of at most k.

    Returns the soft output, the iterations, the confidence, and whether the result is proven ML.
    """
    # A bit's posterior is a difference of masses, which float32 would lose.
    llr = llr.double()
    basis = _reduce(llr, checks)
    k_bits, width = basis.free.shape[1], basis.prices.shape[1] + order
    size = max(1, CHUNK_ELEMENTS // (max(len(llr), 1) * width))
    chunks = _patterns(k_bits, order, size, llr.device)
    found = functools.reduce(merge, (_score(basis, patterns) for patterns in chunks))

    if order < k_bits:
        share, cheapest = _unvisited(basis.costs, order), basis.costs[:, : order + 1].sum(1)
    else:
        share, cheapest = torch.zeros_like(found.best), torch.full_like(found.best, math.inf)
    chance = (-llr.abs()).sigmoid()
    density = density_beyond(densities, chance, found.best_pattern, basis.pivots, basis.free, order)
    output, confidence = conclude(llr, found, len(checks), share, cheapest, density)
    iterations = (basis.syndrome[:, 0] != 0).any(1).long()
    return output, iterations, confidence, cheapest >= found.best


def _reduce(llr: Tensor, checks: Tensor) -> Basis:
    (rows, n_bits), cost, priority = checks.shape, llr.abs(), by_reliability(llr)
    packed, pivots = eliminate(pack(checks).expand(len(llr), -1, -1), priority)
    matrix = unpack(packed, n_bits)
    free = priority.scatter(1, pivots, -1).argsort(1)[:, rows:]
    columns = pack(matrix.gather(2, free[:, None].expand(-1, rows, -1)).mT)
    syndrome = pack((matrix & (llr < 0)[:, None]).sum(2) & 1)
    by_byte = torch.nn.functional.pad(cost.gather(1, pivots), (0, -rows % 8)).unflatten(1, (-1, 8))
    prices = by_byte @ _byte_bits(cost).T
    return Basis(free, pivots, cost.gather(1, free), columns, syndrome[:, None], prices)


def _byte_bits(like: Tensor) -> Tensor:
    """[256, 8] the bits of each byte."""
    return unpack(torch.arange(256, device=like.device)[:, None], 8).to(like.dtype)


def _patterns(k_bits: int, order: int, size: int, device: torch.device) -> Iterator[Tensor]:
    """All sets of up to `order` free bits, as chunks [size, weight], made from their ranks."""
    binomials = [torch.ones(k_bits, dtype=torch.int64, device=device)]
    for weight in range(order + 1):
        count = math.comb(k_bits, weight)
        for start in range(0, count, size):
            check_deadline()
            rank = torch.arange(start, min(start + size, count), device=device)
            patterns = rank.new_empty(len(rank), weight)
            for place in range(weight, 0, -1):
                bit = torch.searchsorted(binomials[place], rank, right=True) - 1
                patterns[:, place - 1] = bit
                rank = rank - binomials[place].gather(0, bit)
            yield patterns
        binomials.append(binomials[-1].cumsum(0) - binomials[-1])


def _score(basis: Basis, patterns: Tensor) -> Candidates:
    """The codewords whose free bits differ from the hard decision in `patterns` [P, weight]."""
    residual = basis.syndrome.expand(-1, len(patterns), -1)
    cost = basis.costs.new_zeros(residual.shape[:2])
    for bits in patterns.unbind(1):
        residual = residual ^ basis.columns.index_select(1, bits)
        cost = cost + basis.costs.index_select(1, bits)
    octets = residual.contiguous().view(torch.uint8)[..., : basis.prices.shape[1]].mT.long()
    cost = cost + basis.prices.gather(2, octets).sum(1)
    best, winner = cost.min(1)
    mass = (best[:, None] - cost).exp()

    rows = basis.pivots.shape[1]
    by_value = torch.zeros_like(basis.prices).scatter_add(
        2, octets, mass[:, None].expand_as(octets)
    )
    pivot_mass = (by_value @ _byte_bits(mass)).flatten(1)[:, :rows]
    free_mass = torch.zeros_like(basis.costs)
    for bits in patterns.unbind(1):
        free_mass.index_add_(1, bits, mass)

    best_residual = residual.gather(1, winner[:, None, None].expand_as(basis.syndrome))
    best_free = torch.zeros_like(basis.free, dtype=torch.bool)
    best_free.scatter_(1, patterns.index_select(0, winner), True)
    best_pattern = _in_place(basis, best_free, unpack(best_residual[:, 0], rows))
    return Candidates(best, best_pattern, mass.sum(1), _in_place(basis, free_mass, pivot_mass))


def _in_place(basis: Basis, of_free: Tensor, of_pivots: Tensor) -> Tensor:
    """Values of the free bits and of the pivots, in the order of the code's bits."""
    values = torch.cat([of_free, of_pivots], 1)
    return values.scatter(1, torch.cat([basis.free, basis.pivots], 1), values)


def _unvisited(costs: Tensor, order: int) -> Tensor:
    """The probability of more than `order` errors among bits of `costs` [batch, k]."""
    masses = (-costs).exp()
    # The mass of the patterns of each weight in turn that lie wholly before each bit.
    before = torch.ones_like(masses)
    for _ in range(order):
        before = torch.nn.functional.pad((before * masses).cumsum(1), (1, -1))
    return (before * masses * (-masses.log1p().cumsum(1)).exp()).sum(1)
