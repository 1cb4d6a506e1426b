"""What is counted over a stretch of frames, and the intervals that follow from it."""

import dataclasses
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

CONFIDENCE = 0.95


@dataclass(frozen=True, kw_only=True)
class Counts:
    """Integers only, so that a total does not depend on how the frames were split up."""

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0
    """The sum over frames of the square of their bit errors."""
    undetected_errors: int = 0
    ml_errors: int = 0
    invalid_frames: int = 0
    unproven_frames: int | None = None
    """None for a decoder that proves nothing."""
    work: tuple[int, ...] = ()
    """Totals in the order of WORK_COUNTERS; empty for a decoder that counts none."""
    iterations: tuple[int, ...] = ()
    """How many frames took 0, 1, 2, ... iterations."""
    error_iterations: tuple[int, ...] = ()
    """The same for the wrong frames."""
    failures: tuple[int, ...] = ()
    """The numbers of wrong frames that are kept."""

    def __add__(self, later: "Counts") -> "Counts":
        total = {}
        for field in dataclasses.fields(self):
            a, b = getattr(self, field.name), getattr(later, field.name)
            if a is None or b is None:
                total[field.name] = b if a is None else a
            elif isinstance(a, tuple) and field.name != "failures":
                total[field.name] = tuple(map(sum, zip_longest(a, b, fillvalue=0)))
            else:
                total[field.name] = a + b
        return Counts(**total)

    @property
    def fer(self) -> float:
        return self.frame_errors / self.frames

    @property
    def mean_iterations(self) -> float:
        return sum(number * frames for number, frames in enumerate(self.iterations)) / self.frames

    def fer_interval(self) -> tuple[float, float]:
        return binomial_interval(self.frame_errors, self.frames)

    def ber_interval(self, k_bits: int) -> tuple[float, float]:
        """Bit errors come in bursts, so they count as fewer, larger events of equal variance."""
        burst = self.squared_bit_errors / self.bit_errors if self.bit_errors else k_bits
        return binomial_interval(self.bit_errors / burst, self.frames * k_bits / burst)

    def errors_by_iteration_limit(self) -> list[int]:
        """For limits 0, 1, 2, ...: the frames that are wrong, or that took more iterations."""
        pairs = zip_longest(self.iterations, self.error_iterations, fillvalue=0)
        return (self.frames - np.cumsum([total - wrong for total, wrong in pairs])).tolist()


def binomial_interval(events: float, trials: float) -> tuple[float, float]:
    """The two-sided Clopper-Pearson interval of a probability."""
    from scipy.special import betaincinv

    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(events, trials - events + 1, tail) if events > 0 else 0
    high = betaincinv(events + 1, trials - events, 1 - tail) if events < trials else 1
    return float(low), float(high)
