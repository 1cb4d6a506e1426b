"""The codewords found for a frame, and what they say about its bits and about the decision.

The codewords that were not visited are counted as in soft-output GRAND: a word is taken to be a
codeword with probability 2^-M, so their mass is that share of the mass of all unvisited words.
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

_UNDERFLOW = 80.0
_SLOTS, _CAPACITY = 2048, 1536
_TALLY = np.dtype(
    [
        ("best", np.float64),  # The least cost of a codeword.
        ("listed", np.float64),  # The mass of the list, in units of the best codeword's.
        ("log_words", np.float64),  # The log of the mass of all words.
        ("log_share", np.float64),  # The log of the share of that mass that is not visited.
        ("best_length", np.int64),
        ("remembered", np.int64),
    ]
)


@part
class Candidates(NamedTuple):
    log_density: float
    """The log of the share of codewords among all words."""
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
        tally["best"] = math.inf
        if tally["remembered"]:
            self.fingerprints.fill(0)
            tally["remembered"] = 0

    @inline
    def bound(self) -> float:
        """The cost from which a codeword is of no interest."""
        # As the set of fingerprints fills, it keeps its room for ever closer rivals.
        return self.tally["best"] + LIST_MARGIN * (1 - self.tally["remembered"] / _CAPACITY)

    @stage
    def add(self, length: int) -> None:
        """List the codeword `pattern[:length]`, which must be new."""
        tally, cost = self.tally, self._cost(length)
        if cost < tally["best"]:
            scale = math.exp(cost - tally["best"])
            tally["best"], tally["best_length"] = cost, length
            tally["listed"] *= scale
            for j in range(len(self.flipped)):
                self.flipped[j] *= scale
            for i in range(length):
                self.best_pattern[i] = self.pattern[i]
        mass = math.exp(tally["best"] - cost)
        tally["listed"] += mass
        for i in range(length):
            self.flipped[self.pattern[i]] += mass

    @stage
    def add_once(self, length: int) -> None:
        """List the codeword `pattern[:length]` unless it is listed already."""
        fingerprint = 1
        for i in range(length):
            fingerprint ^= self.tags[self.pattern[i]]
        slot = (fingerprint >> 1) % _SLOTS
        while self.fingerprints[slot] != 0:
            if self.fingerprints[slot] == fingerprint:
                return
            slot = (slot + 1) % _SLOTS
        if self._cost(length) < self.bound():
            if self.tally["remembered"] < _CAPACITY:
                self.fingerprints[slot] = fingerprint
                self.tally["remembered"] += 1
            self.add(length)

    @inline
    def _cost(self, length: int) -> float:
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
        tally["log_share"] = min(tally["log_share"], log_share)

    @inline
    def _log_mean(self) -> float:
        """The log of the mass that a random code would have, in units of the best codeword's."""
        return self.tally["log_words"] + self.log_density + self.tally["best"]

    @inline
    def _unvisited(self) -> float:
        """The mass of the unvisited codewords, in units of the best codeword's."""
        return math.exp(min(self._log_mean() + self.tally["log_share"], 600.0))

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


def new_candidates(n_bits: int, matrix: Array) -> Candidates:
    """Scratch for frames of a code with the packed parity-check `matrix` of full rank."""
    cost, root, chance = zeros(3, n_bits)
    return Candidates(
        log_density=-len(matrix) * math.log(2),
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
