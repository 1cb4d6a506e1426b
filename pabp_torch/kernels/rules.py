"""How a check answers its bits: sum-product or min-sum.

A rule has two currencies. A *belief* is an LLR in the form that is cheapest to add up. A *soft
bit* is an LLR in the form that is cheapest to `join`, that is, to combine across a parity check.

A *tally* is a bit's posterior while one check after another adds to it. It is a fraction of two
beliefs and a scale. Only the fraction is added to, and it is *balanced* before it can overflow.
A check *merges* the *factors* of its bits' fractions, and *replies* to each with the rest.

A *summary* of a check's soft bits is two numbers from which any of its messages follows at once.
The dynamic schedules need it, since they compare many messages and send one. Its *reach* grows
with every change of an input, and that growth bounds how far the messages have moved.
"""

import math
from typing import NamedTuple

from pabp_torch.kernels.jit.compiler import Array, inline, part
from pabp_torch.kernels.jit.elementary import (
    clamp,
    exp,
    exponent,
    larger,
    log,
    log_ratio,
    smaller,
    split_exp,
    with_exponent,
)
from pabp_torch.kernels.jit.simd import (
    LANES,
    Lanes,
    any_lane,
    bits_of,
    broadcast,
    from_bits,
    least,
    load,
    maximum,
    minimum,
    swap_halves,
    swap_neighbours,
    swap_pairs,
    where,
)

_SIGN = -(2**31)
_BELIEF_LIMIT = 85.0
# One more pair of messages, taken out and put in, still leaves a belief within float32.
_SPILL_ABOVE = math.exp(50)
# Far below the spacing of the soft bits, so that adding it changes nothing but an exact zero.
_TINY = 1e-18
_TALLY_LIMIT = 1e6
# As powers of two: the larger part of a balanced fraction, and the most that the other is below it.
_TOP, _GAP = 76, 101
FRACTIONS, EXCHANGES = 6, 2
"""A balanced tally can take so many unweighted messages, of up to 2^15; or so many of up to e^16,
each in exchange for another."""

Fraction = tuple[Lanes, Lanes]
Summary = tuple[Lanes, Lanes]
Tally = tuple[Lanes, Lanes, Lanes]


@part
class SumProduct(NamedTuple):
    """Beliefs are likelihood ratios and soft bits tanh(L/2), so an edge needs no exp or log."""

    odds_limit: float
    """The largest message, as a likelihood ratio."""
    weighted_limit: float
    """The largest message after weighting."""

    @inline
    def belief(self, llr: Lanes) -> Lanes:
        return exp(clamp(llr, _BELIEF_LIMIT))

    @inline
    def llr(self, belief: Lanes) -> Lanes:
        return log(belief)

    @inline
    def neutral(self) -> Lanes:
        return broadcast(1.0)

    @inline
    def add(self, a: Lanes, b: Lanes) -> Lanes:
        return a * b

    @inline
    def subtract(self, a: Lanes, b: Lanes) -> Lanes:
        return a / b

    @inline
    def distance(self, a: Lanes, b: Lanes) -> Lanes:
        """The belief of |llr(a) - llr(b)|."""
        return larger(a, b) / smaller(a, b)

    @inline
    def soft_bit(self, belief: Lanes) -> Lanes:
        return 1 - 2 / (belief + 1)

    @inline
    def known_zero(self) -> Lanes:
        """The soft bit that leaves a join unchanged."""
        return broadcast(1.0)

    @inline
    def join(self, a: Lanes, b: Lanes) -> Lanes:
        return a * b

    @inline
    def message(self, soft_bit: Lanes, weight: float) -> Lanes:
        return self._odds(soft_bit) if weight == 1 else self.weighted(soft_bit, weight)

    @inline
    def weighted(self, soft_bit: Lanes, weights: Lanes) -> Lanes:
        """The same with a weight for each lane."""
        return exp(clamp(weights * log(self._odds(soft_bit)), self.weighted_limit))

    @inline
    def tally(self, llr: Lanes) -> Tally:
        """The scale is the power of two that the fraction leaves out."""
        zero, scale = split_exp(clamp(llr, _TALLY_LIMIT))
        return zero, self.neutral(), scale

    @inline
    def balance(self, tally: Tally) -> Tally:
        """The same tally exactly, with room for `FRACTIONS` or for `EXCHANGES`.

        A fraction that leaves something out is so far from 1 that its soft bit stays ±1 meanwhile.
        """
        scale = tally[2] + exponent(tally[0]) - exponent(tally[1])
        kept = clamp(scale, _GAP)
        zero = with_exponent(tally[0], _TOP + minimum(kept, 0))
        return zero, with_exponent(tally[1], _TOP - maximum(kept, 0)), scale - kept

    @inline
    def gain(self, start: Tally, end: Tally) -> Lanes:
        """The LLR that has been added to a tally, whose `start` was not yet balanced."""
        return log_ratio(end[0], end[1] * start[0], end[2] - start[2])

    @inline
    def without(self, tally: Tally, sent: Lanes) -> Fraction:
        """What the bit says to the check that has `sent` it this message."""
        return tally[0], tally[1] * sent

    @inline
    def exchange(self, tally: Tally, sent: Lanes, message: Fraction) -> Fraction:
        """The tally's fraction with `message` in place of the one `sent`."""
        return tally[0] * message[0], tally[1] * (message[1] * sent)

    @inline
    def factor(self, fraction: Fraction) -> Lanes:
        """1 / the soft bit: the one division of an edge, since it also takes the bit out again."""
        zero, one = fraction
        return smaller((zero + one) / (zero - one), broadcast(1 / _TINY))

    @inline
    def no_factor(self) -> Lanes:
        """What gets a `reply` of 0."""
        return broadcast(0.0)

    @inline
    def merge(self, a: Summary, b: Summary) -> Summary:
        """A factor takes part as a pair with `known_zero`. Only min-sum needs the second half."""
        return a[0] * b[0], a[1]

    @inline
    def reply(self, merged: Summary, factor: Lanes) -> Lanes:
        """The join of the soft bits of all `merged` factors but this one."""
        return factor * (1 / merged[0])

    @inline
    def fraction(self, soft_bit: Lanes) -> Fraction:
        """The unweighted `message`, not divided out."""
        cap = 1 - 2 / (self.odds_limit + 1)
        capped = smaller(maximum(soft_bit, -cap), broadcast(cap))
        return 1 + capped, 1 - capped

    @inline
    def answer(self, belief: Lanes, sent: Lanes) -> Lanes:
        """The soft bit of `belief` without the message `sent`. It is never 0, so it can divide."""
        return (belief - sent) / (belief + sent) + _TINY

    @inline
    def move(self, belief: Lanes, prior: float, extrinsic: float, change: Lanes) -> Lanes:
        """The `belief` of `prior` + `extrinsic`, after a `change` of the latter."""
        moved = belief * change
        if any_lane((moved < 1 / _SPILL_ABOVE) | (moved > _SPILL_ABOVE)):
            return self.belief(prior + (extrinsic + self.llr(change)))
        return moved

    @inline
    def summarize(self, soft_bits: Array, count: int) -> Summary:
        """The product of all, and the least magnitude."""
        product = load(soft_bits, 0)
        weakest = bits_of(abs(product))
        for j in range(LANES, count, LANES):
            product *= load(soft_bits, j)
            weakest = minimum(weakest, bits_of(abs(load(soft_bits, j))))
        product *= swap_halves(product)
        product *= swap_pairs(product)
        product *= swap_neighbours(product)
        return product, from_bits(broadcast(least(weakest)))

    @inline
    def reach(self, summary: Summary) -> Lanes:
        """No soft bit that the check would send is larger."""
        return minimum(maximum(abs(summary[0]) / summary[1], _TINY), 1.0)

    @inline
    def drift(self, reach: Lanes, old: Lanes, new: Lanes) -> Lanes:
        """`reach`, plus the most that those soft bits move as an input goes from `old` to `new`."""
        return minimum(reach + abs((new - old) * (reach / old)), 2.0)

    @inline
    def may_attain(
        self, level: float, peak: Lanes, origin: Lanes, reach: Lanes, weight: float
    ) -> Lanes:
        """Whether a residual of `peak` can have grown to `level` since the reach was `origin`.

        The LLR of a message has moved by at most x = 2 (reach - origin) / room, and its weighted
        likelihood ratio by a factor of at most 1 / (1 - |weight| x).
        """
        room = maximum(1 - reach, 0.0) * (1 + origin)
        return peak * room >= level * (room - (reach - origin) * abs(weight + weight))

    @inline
    def others(self, summary: Summary, own: Lanes) -> Lanes:
        """The join of all soft bits but `own`."""
        return clamp(summary[0] / own, 1.0)

    @inline
    def residual(self, summary: Summary, own: Lanes, sent: Lanes, weight: float) -> Lanes:
        """The `distance` of the message that the check would send now from the one `sent`."""
        if weight != 1:
            return self.distance(self.weighted(self.others(summary, own), weight), sent)
        zero, one = self._divided_out(summary, own)
        return self.distance(zero, one * sent)

    @inline
    def replace(
        self, summary: Summary, own: Lanes, sent: Lanes, weight: float
    ) -> tuple[Lanes, Lanes]:
        """The message that the check would send now, and its change from the one `sent`."""
        if weight != 1:
            message = self.weighted(self.others(summary, own), weight)
            return message, message / sent
        zero, one = self._divided_out(summary, own)
        return zero / one, zero / (one * sent)

    @inline
    def _divided_out(self, summary: Summary, own: Lanes) -> tuple[Lanes, Lanes]:
        """The unweighted message as a fraction, which saves two divisions in a row."""
        zero, one, low = abs(own + summary[0]), abs(own - summary[0]), 1 / self.odds_limit
        return larger(zero, low * one), larger(one, low * zero)

    @inline
    def _odds(self, soft_bit: Lanes) -> Lanes:
        odds = (1 + soft_bit) / (1 - soft_bit)
        return minimum(maximum(odds, 1 / self.odds_limit), self.odds_limit)


@part
class MinSum(NamedTuple):
    """Beliefs and soft bits are plain LLRs."""

    limit: float
    """The largest message before weighting."""

    @inline
    def belief(self, llr: Lanes) -> Lanes:
        return llr

    @inline
    def llr(self, belief: Lanes) -> Lanes:
        return belief

    @inline
    def neutral(self) -> Lanes:
        return broadcast(0.0)

    @inline
    def add(self, a: Lanes, b: Lanes) -> Lanes:
        return a + b

    @inline
    def subtract(self, a: Lanes, b: Lanes) -> Lanes:
        return a - b

    @inline
    def distance(self, a: Lanes, b: Lanes) -> Lanes:
        return abs(a - b)

    @inline
    def soft_bit(self, belief: Lanes) -> Lanes:
        return belief

    @inline
    def known_zero(self) -> Lanes:
        return broadcast(self.limit)

    @inline
    def join(self, a: Lanes, b: Lanes) -> Lanes:
        sign = (bits_of(a) ^ bits_of(b)) & _SIGN
        return from_bits(bits_of(minimum(abs(a), abs(b))) | sign)

    @inline
    def message(self, soft_bit: Lanes, weight: float) -> Lanes:
        return weight * soft_bit

    @inline
    def weighted(self, soft_bit: Lanes, weights: Lanes) -> Lanes:
        return weights * soft_bit

    @inline
    def tally(self, llr: Lanes) -> Tally:
        """The gain stands apart from `llr`, which may be so large as to swallow it."""
        return self.neutral(), -llr, broadcast(0)

    @inline
    def balance(self, tally: Tally) -> Tally:
        return tally

    @inline
    def gain(self, start: Tally, end: Tally) -> Lanes:
        return end[0]

    @inline
    def without(self, tally: Tally, sent: Lanes) -> Fraction:
        return tally[0] - tally[1], sent

    @inline
    def exchange(self, tally: Tally, sent: Lanes, message: Fraction) -> Fraction:
        return tally[0] + (message[0] - message[1] - sent), tally[1]

    @inline
    def factor(self, fraction: Fraction) -> Lanes:
        return fraction[0] - fraction[1]

    @inline
    def no_factor(self) -> Lanes:
        return broadcast(math.inf)

    @inline
    def merge(self, a: Summary, b: Summary) -> Summary:
        second = minimum(minimum(a[1], b[1]), maximum(abs(a[0]), abs(b[0])))
        return self.join(a[0], b[0]), second

    @inline
    def reply(self, merged: Summary, factor: Lanes) -> Lanes:
        return where(factor < math.inf, self.others(merged, factor), 0.0)

    @inline
    def fraction(self, soft_bit: Lanes) -> Fraction:
        return soft_bit, self.neutral()

    @inline
    def answer(self, belief: Lanes, sent: Lanes) -> Lanes:
        return belief - sent

    @inline
    def move(self, belief: Lanes, prior: float, extrinsic: float, change: Lanes) -> Lanes:
        return prior + (extrinsic + change)

    @inline
    def summarize(self, soft_bits: Array, count: int) -> Summary:
        """The join of all, and the magnitude that it would have without the weakest."""
        summary = self.known_zero(), self.known_zero()
        for j in range(0, count, LANES):
            summary = self.merge(summary, (load(soft_bits, j), self.known_zero()))
        return merge_lanes(self, summary)

    @inline
    def reach(self, summary: Summary) -> Lanes:
        """No message moves by more than an input does, so the reach is the sum of those moves."""
        return broadcast(0.0)

    @inline
    def drift(self, reach: Lanes, old: Lanes, new: Lanes) -> Lanes:
        return reach + abs(new - old)

    @inline
    def may_attain(
        self, level: float, peak: Lanes, origin: Lanes, reach: Lanes, weight: float
    ) -> Lanes:
        # Residuals often tie at this bound exactly, and rounding must not hide that.
        return 1.001 * (peak + abs(weight) * reach) >= level

    @inline
    def others(self, summary: Summary, own: Lanes) -> Lanes:
        joined, second = summary
        magnitude = where(abs(own) == abs(joined), second, abs(joined))
        return from_bits(bits_of(magnitude) | (bits_of(joined) ^ bits_of(own)) & _SIGN)

    @inline
    def residual(self, summary: Summary, own: Lanes, sent: Lanes, weight: float) -> Lanes:
        return self.distance(self.message(self.others(summary, own), weight), sent)

    @inline
    def replace(
        self, summary: Summary, own: Lanes, sent: Lanes, weight: float
    ) -> tuple[Lanes, Lanes]:
        message = self.message(self.others(summary, own), weight)
        return message, self.subtract(message, sent)


Rule = SumProduct | MinSum


@inline
def merge_lanes(rule: Rule, own: Summary) -> Summary:
    """In each lane, the `merge` of all eight."""
    own = rule.merge(own, (swap_neighbours(own[0]), swap_neighbours(own[1])))
    own = rule.merge(own, (swap_pairs(own[0]), swap_pairs(own[1])))
    return rule.merge(own, (swap_halves(own[0]), swap_halves(own[1])))
