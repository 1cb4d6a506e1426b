"""The codewords found for a frame, and what they say about its bits and about the decision.

The codewords that were not visited are counted as in soft-output GRAND: their mass is that of all
unvisited words, times the share of those that are codewords (rivals.py).
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from pabp_torch._constants import CERTAIN, LEAST_LLR, LIST_MARGIN, LOG_RANGE
from pabp_torch.kernels.jit.compiler import Array, inline, part, stage
from pabp_torch.kernels.jit.elementary import exp, log
from pabp_torch.kernels.jit.simd import (
    LANES,
    broadcast,
    load,
    maximum,
    minimum,
    store,
    store_mask,
    sum_lanes,
    where,
    zeros,
)
from pabp_torch.kernels.search.rivals import Rivals

_UNDERFLOW = 80.0
_SLOTS, _CAPACITY = 2048, 1536
_TALLY = np.dtype(
    [
        ("best", np.float64),  # The least cost of a codeword.
        ("listed", np.float64),  # The mass of the list, in units of the best codeword's.
        ("log_words", np.float64),  # The log of the mass of all words.
        ("log_share", np.float64),  # The log of the share of that mass that is not visited.
        ("log_density", np.float64),  # The log of the density of codewords in that share.
        ("log_beyond", np.float64),  # The log of the share that the algebraic decoder leaves.
        ("log_rivals", np.float64),  # A bound on the sum of log_share and log_density.
        ("stale", np.bool_),  # The density is yet to be found for this best codeword.
        ("best_length", np.int64),
        ("remembered", np.int64),
    ]
)


@part
class Candidates(NamedTuple):
    log_random: float
    """The log of the share of codewords among all words, which is the unit of densities."""
    rivals: Rivals
    everywhere: Array
    """[n] all positions."""
    tally: Any
    cost: Array
    """[n] |LLR| from the channel."""
    root: Array
    """[n] exp(-cost / 2), or 0 where its square would underflow."""
    chance: Array
    """[n] the probability that the hard decision is wrong, before decoding."""
    hard: Array
    """[words] the hard decision, packed."""
    pattern: Array
    """[n] the positions of the pattern that is handed to `add`."""
    best_pattern: Array
    flipped: Array
    """[n] float64: the mass of the listed codewords that flip each bit."""
    lines: Array
    """[3, n] float32 scratch."""
    tags: Array
    """[n] random words; the XOR over a pattern is its fingerprint."""
    fingerprints: Array
    """An open hash set, with 0 in the free slots."""

    @stage
    def begin(self, channel: Array) -> None:
        """Start an empty list for the padded LLRs `channel`."""
        logs = broadcast(0.0)
        for j in range(0, len(channel), LANES):
            llr = load(channel, j)
            root = where(abs(llr) < _UNDERFLOW, exp(minimum(abs(llr), _UNDERFLOW) * -0.5), 0.0)
            mass = root * root
            store(self.cost, j, abs(llr))
            store(self.root, j, root)
            store(self.chance, j, mass / (1 + mass))
            store_mask(self.hard, j, llr < 0)
            logs += where(mass < 1e-3, mass - 0.5 * mass * maximum(mass, 1e-9), log(1 + mass))
        tally = self.tally
        tally["log_words"] = sum_lanes(logs)
        # The hard decision itself always counts as visited.
        tally["log_share"] = math.log(-math.expm1(-tally["log_words"]))
        tally["best"], tally["log_beyond"] = math.inf, 0.0
        if tally["remembered"]:
            self.fingerprints.fill(0)
            tally["remembered"] = 0

    @inline
    def bound(self) -> float:
        """The cost from which a codeword is of no interest."""
        # As the set of fingerprints fills, it keeps its room for ever closer rivals.
        return self.tally["best"] + LIST_MARGIN * (1 - self.tally["remembered"] / _CAPACITY)

    @stage
    def add(self, length: int, cost: float) -> None:
        """List the codeword `pattern[:length]`, which must be new."""
        tally = self.tally
        if cost < tally["best"]:
            self._crown(length, cost)
        mass = math.exp(tally["best"] - cost)
        tally["listed"] += mass
        for i in range(length):
            self.flipped[self.pattern[i]] += mass

    @inline
    def _crown(self, length: int, cost: float) -> None:
        """Make the codeword the best one, to which masses and distances refer."""
        tally, flips = self.tally, self.rivals.flips
        scale = math.exp(cost - tally["best"])
        tally["listed"] *= scale
        for j in range(len(self.flipped)):
            self.flipped[j] *= scale
        for i in range(tally["best_length"]):
            flips[self.best_pattern[i]] = False
        for i in range(length):
            self.best_pattern[i], flips[self.pattern[i]] = self.pattern[i], True
        tally["best"], tally["best_length"], tally["stale"] = cost, length, True
        tally["log_density"] = math.log(self.rivals.densest)
        tally["log_rivals"] = tally["log_beyond"] + tally["log_density"]

    @stage
    def add_once(self, length: int, cost: float) -> None:
        """List the codeword `pattern[:length]` unless it is listed already."""
        fingerprint = 1
        for i in range(length):
            fingerprint ^= self.tags[self.pattern[i]]
        slot = (fingerprint >> 1) % _SLOTS
        while self.fingerprints[slot] != 0:
            if self.fingerprints[slot] == fingerprint:
                return
            slot = (slot + 1) % _SLOTS
        if cost < self.bound():
            if self.tally["remembered"] < _CAPACITY:
                self.fingerprints[slot] = fingerprint
                self.tally["remembered"] += 1
            self.add(length, cost)

    @inline
    def cost_of(self, length: int) -> float:
        """The cost of `pattern[:length]`."""
        cost = 0.0
        for i in range(length):
            cost += self.cost[self.pattern[i]]
        return cost

    @inline
    def leave_unvisited(self, share: float, cheapest: float) -> None:
        """Note that a search missed `share` of all words' mass, from the cost `cheapest` up."""
        tally = self.tally
        # The second term stands in where the masses underflow.
        log_share = max(math.log(share), -cheapest - tally["log_words"])
        if log_share < tally["log_share"]:
            tally["log_share"], tally["stale"] = log_share, True

    @inline
    def weigh_all_rivals(self) -> None:
        """Bound the unvisited codewords by all that the best one is likely to have around it."""
        rivals = math.log(self.rivals.among_all(self.chance, self.everywhere))
        self.tally["log_rivals"] = min(self.tally["log_rivals"], rivals)

    @inline
    def weigh_unvisited(
        self, pivots: Array, free: Array, costs: Array, reach: float, order: int
    ) -> None:
        """Find the density among the words that a search has left; see `Rivals.beyond`."""
        if self.tally["stale"] and self.tally["log_share"] > -math.inf:
            density = self.rivals.beyond(self.chance, pivots, free, costs, reach, order)
            self.tally["log_density"], self.tally["stale"] = math.log(density), False

    @inline
    def _log_mean(self) -> float:
        """The log of the mass that a random code would have, in units of the best codeword's."""
        return self.tally["log_words"] + self.log_random + self.tally["best"]

    @inline
    def _unvisited(self) -> float:
        """The mass of the unvisited codewords, in units of the best codeword's."""
        tally = self.tally
        log_rivals = min(tally["log_share"] + tally["log_density"], tally["log_rivals"])
        return math.exp(min(self._log_mean() + log_rivals, 600.0))

    @inline
    def settled(self, tolerance: float) -> bool:
        """Whether the odds that the sent codeword is still to be found are below `tolerance`."""
        found = self.tally["best"] < math.inf
        return found and self._unvisited() < tolerance * self.tally["listed"]

    @inline
    def confidence(self) -> float:
        return 1 / (self.tally["listed"] + self._unvisited())

    @stage
    def soft_output(self, channel: Array, llr: Array) -> None:
        """Write each bit's posterior to `llr`, with the sign of the best codeword."""
        tally = self.tally
        rest = self._unvisited() + math.exp(-LIST_MARGIN)
        scale = 1 / (tally["listed"] + rest)
        rest *= scale
        mean = max(rest, math.exp(min(self._log_mean() + math.log(scale), LOG_RANGE)))

        listed_flip, listed_keep, side = self.lines[0], self.lines[1], self.lines[2]
        listed = tally["listed"]
        for j in range(len(side)):
            listed_flip[j] = scale * self.flipped[j]
            listed_keep[j] = scale * max(listed - self.flipped[j], 0.0)
            side[j] = 1
        for i in range(tally["best_length"]):
            side[self.best_pattern[i]] = -1

        for j in range(0, len(llr), LANES):
            # Unvisited words are the costly ones, which flip a bit as if its LLR were halved;
            # yet they cannot hold more mass than all words that flip it.
            root = maximum(load(self.root, j), math.exp(-CERTAIN / 2))
            rest_flip = minimum(rest * root / (1 + root), mean * (root * root / (1 + root * root)))
            flip, keep = load(listed_flip, j), load(listed_keep, j)
            extra = where(flip > 0, 0.0, maximum(load(self.cost, j) - CERTAIN, 0.0))
            support = log((keep + (rest - rest_flip)) / (flip + rest_flip)) + extra
            support = load(side, j) * maximum(load(side, j) * support, LEAST_LLR)
            store(llr, j, where(load(channel, j) < 0, -support, support))


def new_candidates(n_bits: int, matrix: Array, rivals: Rivals) -> Candidates:
    """Scratch for frames of a code with the packed parity-check `matrix` of full rank."""
    cost, root, chance = zeros(3, n_bits)
    return Candidates(
        log_random=-len(matrix) * math.log(2),
        rivals=rivals,
        everywhere=np.arange(n_bits, dtype=np.uint32),
        tally=np.zeros(1, _TALLY)[0],
        cost=cost,
        root=root,
        chance=chance,
        hard=np.zeros(matrix.shape[1], np.uint64),
        pattern=np.zeros(n_bits, np.uint32),
        best_pattern=np.zeros(n_bits, np.uint32),
        flipped=zeros(n_bits, dtype=np.float64),
        lines=zeros(3, n_bits),
        tags=_tags(n_bits),
        fingerprints=np.zeros(_SLOTS, np.int64),
    )


@functools.lru_cache(maxsize=8)
def _tags(n_bits: int) -> Array:
    # Even, so that a fingerprint, which starts from 1, is never 0.
    return 2 * np.random.default_rng(0).integers(2**62, size=n_bits)
