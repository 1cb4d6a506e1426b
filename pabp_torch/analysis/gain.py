"""Where a curve crosses a target error rate, and the gain of one curve over another."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from pabp_torch.simulation.counts import binomial_interval


class Sample(NamedTuple):
    """A point of a curve, such as an error rate `y` at Eb/N0 `x`, and the 95 % interval of `y`."""

    x: float
    y: float
    low: float
    high: float
    reliable: bool = True
    """False where importance sampling cannot vouch for the interval."""
    errors: int = 0
    frames: int = 0
    """The wrong frames and all frames behind it; 0 where nothing was counted."""


def counted(x: float, errors: int, frames: int) -> Sample:
    return Sample(x, errors / frames, *binomial_interval(errors, frames), True, errors, frames)


class Estimate(NamedTuple):
    """A value in dB, and half the width of its 95 % interval."""

    value: float
    margin: float


def crossing(samples: Sequence[Sample], target: float) -> Estimate | None:
    """The Eb/N0 at which the curve last falls through `target`, linear in the rate's logarithm.

    None unless two neighbouring points, both reliable and with errors, lie on either side of the
    target.
    """
    measured = sorted(sample for sample in samples if sample.y > 0)
    for left, right in reversed(list(itertools.pairwise(measured))):
        if left.y >= target >= right.y and left.y > right.y:
            if not (left.reliable and right.reliable):
                return None
            fall, width = math.log(left.y / right.y), right.x - left.x
            share = math.log(left.y / target) / fall
            spread = math.hypot((1 - share) * _log_margin(left), share * _log_margin(right))
            return Estimate(left.x + share * width, spread * width / fall)
    return None


def gain(curve: Estimate, baseline: Estimate) -> Estimate:
    """How much less Eb/N0 `curve` needs. The margin takes the two as independent."""
    return Estimate(baseline.value - curve.value, math.hypot(curve.margin, baseline.margin))


def _log_margin(sample: Sample) -> float:
    return math.log(sample.high / sample.low) / 2 if sample.low > 0 else math.inf
