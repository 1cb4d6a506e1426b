"""Ordered-statistics search to a fixed order, a bounded number of patterns at a time."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from pabp_torch._constants import LIST_MARGIN, WIDEST_MARGIN
from pabp_torch._deadline import check_deadline
from pabp_torch.tensor.elimination import eliminate
from pabp_torch.tensor.packed import pack, reinterpret, unpack
from pabp_torch.tensor.search.candidates import Candidates, Search, summarize
from pabp_torch.tensor.search.rivals import density_beyond, density_of_all
from pabp_torch.tensor.selection import by_reliability

CHUNK_ELEMENTS = 1 << 20
"""The most syndrome bytes and flipped bits, over all frames and patterns, in one step."""
_ROUNDING = 1e-12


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


def search(
    llr: Tensor, checks: Tensor, densities: Tensor, order: int, wanted: int, places: int
) -> tuple[Search, Candidates]:
    """Search `llr` [batch, n] float64 with `checks` [M, n] of full rank, to an `order` up to k.

    Returns the cheapest `places` codewords, at least the `wanted` ones, and a summary of the rest.
    """
    basis = _reduce(llr, checks)
    k_bits, width = basis.free.shape[1], basis.prices.shape[1] + order
    size = max(1, CHUNK_ELEMENTS // (max(len(llr), 1) * width))
    chunks = _patterns(k_bits, order, size, llr.device)
    found = functools.reduce(
        functools.partial(_merge, places), (_score(basis, patterns, places) for patterns in chunks)
    )
    best, flips = found.costs[:, 0], found.patterns[:, 0]

    if order < k_bits:
        share, cheapest = _unvisited(basis.costs, order), basis.costs[:, : order + 1].sum(1)
    else:
        share, cheapest = torch.zeros_like(best), torch.full_like(best, math.inf)
    chance, log_words = (-llr.abs()).sigmoid(), (-llr.abs()).exp().log1p().sum(1)
    # The second term stands in where the masses underflow.
    log_share = torch.maximum(share.log(), -cheapest - log_words)
    density = density_beyond(densities, chance, flips, basis.pivots, basis.free, order)
    log_all, log_one_more = density_of_all(densities, chance, flips).log().unbind(1)
    log_mean = log_words - len(checks) * math.log(2) + best
    log_unvisited = log_mean + torch.minimum(log_share + density.log(), log_all)
    confidence = 1 / (found.listed + log_unvisited.clamp(max=600).exp())

    # No codeword is dropped here, but the kernel's soft output allows for some, and so must this.
    costs = pad(found.costs, (0, places - found.costs.shape[1]), value=math.inf)
    margin = (costs[:, max(wanted - 1, 0)] - best).clamp(LIST_MARGIN, WIDEST_MARGIN)
    log_rest = log_unvisited.logaddexp(torch.minimum(log_mean + log_all, -margin))
    tilt = log_one_more - log_all
    far_tilt = tilt + (log_mean + log_all - log_rest).clamp(min=0) + math.log(2)
    rest = torch.stack([log_rest, tilt, far_tilt], 1)

    kept, _ = summarize(llr, found.patterns, found.costs)
    differing = torch.where(flips, found.listed[:, None] - found.flipped, found.flipped)
    noise = _ROUNDING * torch.where(flips, found.listed[:, None], differing)
    differing = differing - kept.differing
    others = Candidates(flips, found.listed - kept.listed, differing * (differing > noise))
    patterns = pad(found.patterns, (0, 0, 0, places - found.costs.shape[1]))
    iterations = (basis.syndrome[:, 0] != 0).any(1).long()
    return Search(patterns, costs, rest, confidence, iterations, cheapest >= best), others


def _reduce(llr: Tensor, checks: Tensor) -> Basis:
    (rows, n_bits), cost, priority = checks.shape, llr.abs(), by_reliability(llr)
    packed, pivots = eliminate(pack(checks).expand(len(llr), -1, -1), priority)
    matrix = unpack(packed, n_bits)
    free = priority.scatter(1, pivots, -1).argsort(1)[:, rows:]
    columns = pack(matrix.gather(2, free[:, None].expand(-1, rows, -1)).mT)
    syndrome = pack((matrix & (llr < 0)[:, None]).sum(2) & 1)
    by_byte = pad(cost.gather(1, pivots), (0, -rows % 8)).unflatten(1, (-1, 8))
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


class _Scores(NamedTuple):
    """Some visited codewords: the cheapest few, and the masses of all in units of the best's."""

    patterns: Tensor
    costs: Tensor
    listed: Tensor
    flipped: Tensor


def _merge(places: int, first: _Scores, second: _Scores) -> _Scores:
    costs, sources = torch.cat([first.costs, second.costs], 1).sort(dim=1, stable=True)
    patterns = torch.cat([first.patterns, second.patterns], 1)
    a, b = ((costs[:, :1] - each.costs[:, :1]).exp() for each in (first, second))
    return _Scores(
        patterns.take_along_dim(sources[:, :places, None], 1),
        costs[:, :places],
        a[:, 0] * first.listed + b[:, 0] * second.listed,
        a * first.flipped + b * second.flipped,
    )


def _score(basis: Basis, patterns: Tensor, places: int) -> _Scores:
    """The codewords whose free bits differ from the hard decision in `patterns` [P, weight]."""
    residual = basis.syndrome.expand(-1, len(patterns), -1)
    cost = basis.costs.new_zeros(residual.shape[:2])
    for bits in patterns.unbind(1):
        residual = residual ^ basis.columns.index_select(1, bits)
        cost = cost + basis.costs.index_select(1, bits)
    octets = reinterpret(residual.contiguous(), torch.uint8)
    octets = octets[..., : basis.prices.shape[1]].mT.long()
    cost = cost + basis.prices.gather(2, octets).sum(1)
    costs, winners = cost.topk(min(places, len(patterns)), largest=False)
    mass = (costs[:, :1] - cost).exp()

    rows = basis.pivots.shape[1]
    by_value = torch.zeros_like(basis.prices).scatter_add(
        2, octets, mass[:, None].expand_as(octets)
    )
    pivot_mass = (by_value @ _byte_bits(mass)).flatten(1)[:, :rows]
    free_mass = torch.zeros_like(basis.costs)
    for bits in patterns.unbind(1):
        free_mass.index_add_(1, bits, mass)

    of_free = winners.new_zeros((*winners.shape, basis.free.shape[1]), dtype=torch.bool)
    of_free.scatter_(2, patterns[winners], True)
    of_pivots = unpack(residual.take_along_dim(winners[..., None], 1), rows)
    flipped = _in_place(basis, free_mass[:, None], pivot_mass[:, None])[:, 0]
    return _Scores(_in_place(basis, of_free, of_pivots), costs, mass.sum(1), flipped)


def _in_place(basis: Basis, of_free: Tensor, of_pivots: Tensor) -> Tensor:
    """Values [batch, any, bits] of the free bits and of the pivots, in the code's order."""
    values = torch.cat([of_free, of_pivots], 2)
    positions = torch.cat([basis.free, basis.pivots], 1)[:, None].expand_as(values)
    return values.scatter(2, positions, values)


def _unvisited(costs: Tensor, order: int) -> Tensor:
    """The probability of more than `order` errors among bits of `costs` [batch, k]."""
    masses = (-costs).exp()
    # The mass of the patterns of each weight in turn that lie wholly before each bit.
    before = torch.ones_like(masses)
    for _ in range(order):
        before = pad((before * masses).cumsum(1), (1, -1))
    return (before * masses * (-masses.log1p().cumsum(1)).exp()).sum(1)
