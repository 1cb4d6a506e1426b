"""What a search reports of a frame: each bit's posterior, its confidence, and its list.

A bit's posterior compares the mass of the codewords that agree with the best one there, and of
those that differ. The listed ones are known. For the *rest*, tensor/search/posterior.py derives
the share that differs, and states the same sums with gradients.
"""

import math
from typing import NamedTuple

import numpy as np

from pabp_torch._constants import LEAST_LLR, LIST_MARGIN, WIDEST_MARGIN
from pabp_torch.kernels.jit.compiler import Array, copy, float32, inline, part, stage
from pabp_torch.kernels.jit.elementary import clamp, exp, log
from pabp_torch.kernels.jit.simd import LANES, load, maximum, store, where
from pabp_torch.kernels.search.candidates import Candidates

_NOTHING, _RANGE = 1e-37, 70.0


@part
class Listing(NamedTuple):
    """The output for a batch, besides the soft output. Masses are in units of the best's."""

    log_confidence: Array
    """[frames] float64."""
    rest: Array
    """[frames, 3] the log of the rest's mass, and its two tilts."""
    patterns: Array
    """[frames, places, words] the cheapest codewords, packed, as flips of the hard decision."""
    costs: Array
    """[frames, places] float64: theirs, or infinity."""
    decisive: bool
    """The soft output has the signs of the best codeword, also where a bit's posterior has not."""
    soft: bool
    """Without it only the decisions are read: the output has their signs, the confidence is 1."""

    @stage
    def write(self, index: int, found: Candidates, channel: Array, llr: Array) -> None:
        if not self.soft:
            _signs(found, channel, llr)
            return
        tally, rest = found.tally, self.rest[index]
        found.weigh_all_rivals()
        self.log_confidence[index] = -_log_with(tally["listed"], found.log_unvisited())
        # Codewords beyond the horizon were dropped, or never looked at.
        margin = min(found.horizon(LIST_MARGIN) - tally["best"], WIDEST_MARGIN)
        log_all = found.log_mean() + tally["log_all"]
        rest[0] = np.logaddexp(found.log_unvisited(), min(-margin, log_all))
        rest[1] = tally["log_one_more"] - tally["log_all"]
        rest[2] = rest[1] + max(log_all - rest[0], 0.0) + math.log(2)
        _soft_output(found, channel, llr, rest, self.decisive)
        for place in range(self.costs.shape[1]):
            self.costs[index, place] = found.kept.costs[place]
            if found.kept.costs[place] < math.inf:
                copy(self.patterns[index, place], found.kept_patterns[place])


def new_listing(
    frames: int, places: int, words: int, *, decisive: bool, soft: bool = True
) -> Listing:
    patterns, costs = np.zeros((frames, places, words), np.uint64), np.empty((frames, places))
    return Listing(np.zeros(frames), np.empty((frames, 3)), patterns, costs, decisive, soft)


@inline
def _log_with(listed: float, log_rest: float) -> float:
    """log(`listed` + exp(`log_rest`)), where `listed` is at least 1."""
    return math.log1p(listed - 1 + math.exp(log_rest)) if log_rest < _RANGE else log_rest


@inline
def _signs(found: Candidates, channel: Array, llr: Array) -> None:
    """The best codeword, as ±1."""
    for j in range(0, len(llr), LANES):
        store(llr, j, where(load(channel, j) < 0, -1.0, 1.0))
    for position in found.best_pattern[: found.tally["best_length"]]:
        llr[position] = -llr[position]


@inline
def _soft_output(
    found: Candidates, channel: Array, llr: Array, rest: Array, decisive: bool
) -> None:
    listed, tilt, far_tilt = found.tally["listed"], float32(rest[1]), float32(rest[2])
    log_total = _log_with(listed, rest[0])
    scale, log_rest = math.exp(-log_total), rest[0] - log_total
    differ, agree, side = found.lines[0], found.lines[1], found.lines[2]
    near_odds, far_odds, ratio = found.lines[3], found.lines[4], found.lines[5]
    for j in range(len(found.rivals.flips)):
        differ[j], agree[j] = scale * found.differing[j], scale * (listed - found.differing[j])
    _signs(found, channel, side)

    # Short loops overlap better.
    for j in range(0, len(llr), LANES):
        support = load(side, j) * load(channel, j)
        store(near_odds, j, exp(clamp(tilt - support, _RANGE + 10)))
        store(far_odds, j, exp(clamp(far_tilt - support, _RANGE)))
    rest_mass = math.exp(log_rest)
    for j in range(0, len(llr), LANES):
        near, far = load(near_odds, j), load(far_odds, j)
        share = maximum(near / (1 + near), 0.5 * far / (1 + far))
        agreeing = maximum(load(agree, j) + rest_mass * (1 - share), _NOTHING)
        against = where(load(differ, j) > _NOTHING, load(differ, j) + rest_mass * share, share)
        store(ratio, j, agreeing / against)
    for j in range(0, len(llr), LANES):
        # Without a listed rival the rest decides, and only its logarithm has the range for that.
        beyond = maximum(load(side, j) * load(channel, j) - far_tilt - _RANGE, 0.0) - log_rest
        support = log(load(ratio, j)) + where(load(differ, j) > _NOTHING, 0.0, beyond)
        store(llr, j, load(side, j) * (maximum(support, LEAST_LLR) if decisive else support))
