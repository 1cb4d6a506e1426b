"""The codewords found for a frame, and how likely it is that the sent one is among them.

The codewords that were not visited are counted as in soft-output GRAND: their mass is that of all
unvisited words, times the share of those that are codewords (rivals.py).
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from pabp_torch._constants import LIST_MARGIN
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
from pabp_torch.kernels.packed import flip_bit
from pabp_torch.kernels.search.leaders import Leaders, new_leaders
from pabp_torch.kernels.search.rivals import Rivals

TINY_BITS = 8
"""A code of up to so many message bits has all its codewords listed."""

_UNDERFLOW = 80.0
_STRETCH = 64 * LANES
"""Of so many bits, a lane's product of factors up to 2 does not overflow."""
_LEAST_SLOTS, _SLOTS_PER_WANTED, _LOAD = 2048, 64, 0.75
_TALLY = np.dtype(
    [
        ("best", np.float64),  # The least cost of a codeword.
        ("listed", np.float64),  # The mass of the list, in units of the best codeword's.
        ("log_words", np.float64),  # The log of the mass of all words.
        ("bhattacharyya", np.float64),  # The channel's parameter, as this frame's LLRs show it.
        ("odds", np.float64),  # The sum of the bits' odds of being wrong.
        ("negligible", np.float64),  # Below these odds, a bound on the unvisited mass will do.
        ("log_share", np.float64),  # The log of the share of that mass that is not visited.
        ("log_density", np.float64),  # The log of the density of codewords in that share.
        ("log_beyond", np.float64),  # The log of the share that the algebraic decoder leaves.
        ("log_rivals", np.float64),  # A bound on the sum of log_share and log_density.
        ("log_all", np.float64),  # The same sum without a search; NaN until it is needed.
        ("log_one_more", np.float64),  # What log_all would be, were all distances one more.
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
    scratch: Array
    """[n + 1] positions."""
    differing: Array
    """[n] float64: the mass of the listed codewords that differ from the best one in each bit."""
    wanted: Leaders
    """The search goes on until it has so many of the cheapest codewords."""
    kept: Leaders
    """Those that are reported, which has no bearing on the search."""
    kept_patterns: Array
    """[places, words]"""
    lines: Array
    """[6, n] float32 scratch."""
    tags: Array
    """[n] random words; the XOR over a pattern is its fingerprint."""
    fingerprints: Array
    """An open hash set, with 0 in the free slots."""
    slots: Array
    """Those that are taken."""

    @stage
    def begin(self, channel: Array) -> None:
        """Start an empty list for the padded LLRs `channel`."""
        for j in range(0, len(channel), LANES):
            llr = load(channel, j)
            root = where(abs(llr) < _UNDERFLOW, exp(minimum(abs(llr), _UNDERFLOW) * -0.5), 0.0)
            store(self.cost, j, abs(llr))
            store(self.root, j, root)
            store_mask(self.hard, j, llr < 0)
        self._weigh_bits()
        tally = self.tally
        tally["best"], tally["log_beyond"] = math.inf, 0.0
        self.wanted.clear()
        self.kept.clear()
        for slot in self.slots[: tally["remembered"]]:
            self.fingerprints[slot] = 0
        tally["remembered"] = 0

    @inline
    def _weigh_bits(self) -> None:
        logs = overlaps = odds = broadcast(0.0)
        for start in range(0, len(self.root), _STRETCH):
            excess = broadcast(0.0)  # The product of all 1 + mass, less 1.
            for j in range(start, min(start + _STRETCH, len(self.root)), LANES):
                root = load(self.root, j)
                mass = root * root
                chance = mass / (1 + mass)
                store(self.chance, j, chance)
                overlaps += 2 * root * (1 - chance)
                odds += maximum(mass, math.exp(-_UNDERFLOW))
                excess = excess * (1 + mass) + mass
            series = excess - 0.5 * excess * maximum(excess, 1e-9)
            logs += where(excess < 1e-3, series, log(1 + excess))
        self.tally["odds"] = sum_lanes(odds)
        self.weigh_words(sum_lanes(logs), sum_lanes(overlaps) / len(self.everywhere))

    @inline
    def weigh_words(self, log_words: float, bhattacharyya: float) -> None:
        tally = self.tally
        tally["log_words"], tally["bhattacharyya"] = log_words, bhattacharyya
        # The hard decision itself always counts as visited. The other words' masses may underflow.
        tally["log_share"] = max(math.log(-math.expm1(-tally["log_words"])), -_UNDERFLOW)

    @inline
    def horizon(self, margin: float) -> float:
        """The cost from which a codeword is neither wanted nor within `margin` of the best."""
        return max(self.tally["best"] + margin, self.wanted.bound())

    @inline
    def bound(self) -> float:
        """The cost from which a codeword is of no interest."""
        # As the set of fingerprints fills, it keeps its room for ever closer rivals.
        room = 1 - self.tally["remembered"] / (_LOAD * len(self.fingerprints))
        return self.horizon(LIST_MARGIN * room) if room > 0 else self.tally["best"]

    @stage
    def add(self, length: int, cost: float) -> None:
        """List the codeword `pattern[:length]`, which must be new."""
        tally, pattern = self.tally, self.pattern[:length]
        if cost < tally["best"]:
            self._crown(length, cost)
            cost -= 1e-12 * cost + 1e-100  # Of equally likely codewords, the decision leads.
        else:
            mass = math.exp(tally["best"] - cost)
            tally["listed"] += mass
            for position in self.scratch[: self._differences(length)]:
                self.differing[position] += mass
        self.wanted.admit(cost)
        place = self.kept.admit(cost)
        if place >= 0:
            self.kept_patterns[place].fill(0)
            for position in pattern:
                flip_bit(self.kept_patterns[place], position)

    @stage
    def _differences(self, length: int) -> int:
        """Put in `scratch` where `pattern[:length]` differs from the best. Returns how many."""
        flips, positions, count = self.rivals.flips, self.scratch, 0
        for position in self.pattern[:length]:
            positions[count] = position
            count += not flips[position]
            flips[position] = False  # Struck off the best pattern, until the next loop.
        for position in self.best_pattern[: self.tally["best_length"]]:
            positions[count] = position
            count += flips[position]
            flips[position] = True
        return count

    @inline
    def _crown(self, length: int, cost: float) -> None:
        """Make the codeword the best one, to which masses and distances refer."""
        tally, flips = self.tally, self.rivals.flips
        scale = math.exp(cost - tally["best"])
        if scale > 0:
            for position in self.scratch[: self._differences(length)]:
                self.differing[position] = tally["listed"] - self.differing[position]
        for j in range(len(self.differing)):
            self.differing[j] *= scale
        tally["listed"] = 1 + scale * tally["listed"]
        for i in range(tally["best_length"]):
            flips[self.best_pattern[i]] = False
        for i in range(length):
            self.best_pattern[i], flips[self.pattern[i]] = self.pattern[i], True
        tally["best"], tally["best_length"], tally["stale"] = cost, length, True
        tally["log_all"] = math.nan
        tally["log_density"] = self.rivals.log_densest
        tally["log_rivals"] = tally["log_beyond"] + tally["log_density"]

    @stage
    def add_once(self, length: int, cost: float) -> None:
        """List the codeword `pattern[:length]` unless it is listed already."""
        fingerprint = 1
        for i in range(length):
            fingerprint ^= self.tags[self.pattern[i]]
        slot = (fingerprint >> 1) & len(self.fingerprints) - 1
        while self.fingerprints[slot] != 0:
            if self.fingerprints[slot] == fingerprint:
                return
            slot = (slot + 1) & len(self.fingerprints) - 1
        if cost < self.bound():
            if self.tally["remembered"] < _LOAD * len(self.fingerprints):
                self.fingerprints[slot], self.slots[self.tally["remembered"]] = fingerprint, slot
                self.tally["remembered"] += 1
            self.add(length, cost)

    @inline
    def take(self, length: int) -> None:
        self.add_once(length, self.cost_of(length))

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
        if math.isnan(self.tally["log_all"]) and not self._bound_will_do():
            self.note_rivals(self.rivals.among_all(self.chance, self.everywhere))

    @inline
    def note_rivals(self, densities: tuple[float, float]) -> None:
        """Take what `Rivals.among_all` has found around the best codeword."""
        tally = self.tally
        tally["log_all"], tally["log_one_more"] = math.log(densities[0]), math.log(densities[1])
        tally["log_rivals"] = min(tally["log_rivals"], tally["log_all"])

    @inline
    def distrust_llrs(self) -> None:
        """Take the rivals of the best codeword to be as likely as in pure noise."""
        self.weigh_all_rivals()
        self.tally["log_share"] = self.tally["log_density"] = self.tally["log_rivals"] = 0.0

    @inline
    def weigh_unvisited(
        self, pivots: Array, free: Array, costs: Array, reach: float, order: int
    ) -> None:
        """Find the density among the words that a search has left; see `Rivals.beyond`."""
        tally = self.tally
        if tally["stale"] and tally["log_share"] > -math.inf:
            tally["log_density"] = self.rivals.log_densest
            if not self._bound_will_do():
                density = self.rivals.beyond(self.chance, pivots, free, costs, reach, order)
                tally["log_density"], tally["stale"] = math.log(density), False

    @inline
    def _bound_will_do(self) -> bool:
        return self.tally["negligible"] > 0 and self.settled(self.tally["negligible"])

    @inline
    def log_mean(self) -> float:
        """The log of the mass that a random code would have, in units of the best codeword's."""
        return self.tally["log_words"] + self.log_random + self.tally["best"]

    @inline
    def log_unvisited(self) -> float:
        """The log of the mass of the unvisited codewords, in the same units."""
        tally = self.tally
        log_rivals = min(tally["log_share"] + tally["log_density"], tally["log_rivals"])
        return self.log_mean() + log_rivals

    @inline
    def unvisited(self) -> float:
        return math.exp(min(self.log_unvisited(), 600.0))

    @inline
    def settled(self, tolerance: float) -> bool:
        """Whether the odds that the sent codeword is still to be found are below `tolerance`."""
        found = self.tally["best"] < math.inf
        return found and self.unvisited() < tolerance * self.tally["listed"]


def new_candidates(
    n_bits: int, matrix: Array, rivals: Rivals, wanted: int, kept: int
) -> Candidates:
    """Scratch for frames of a code with the packed parity-check `matrix` of full rank."""
    cost, root, chance = zeros(3, n_bits)
    pattern, best_pattern, scratch = np.zeros((3, n_bits + 1), np.uint32)
    slots = max(_LEAST_SLOTS, _SLOTS_PER_WANTED << wanted.bit_length())
    return Candidates(
        log_random=-len(matrix) * math.log(2),
        rivals=rivals,
        everywhere=np.arange(n_bits, dtype=np.uint32),
        tally=np.zeros(1, _TALLY)[0],
        cost=cost,
        root=root,
        chance=chance,
        hard=np.zeros(matrix.shape[1], np.uint64),
        pattern=pattern,
        best_pattern=best_pattern,
        scratch=scratch,
        differing=zeros(n_bits, dtype=np.float64),
        wanted=new_leaders(wanted),
        kept=new_leaders(kept),
        kept_patterns=np.zeros((kept, matrix.shape[1]), np.uint64),
        lines=zeros(6, n_bits),
        tags=_tags(n_bits),
        fingerprints=np.zeros(slots, np.int64),
        slots=np.empty(slots, np.uint32),
    )


@functools.lru_cache(maxsize=8)
def _tags(n_bits: int) -> Array:
    # Even, so that a fingerprint, which starts from 1, is never 0.
    return 2 * np.random.default_rng(0).integers(2**62, size=n_bits)
