"""What is counted over a stretch of frames, and the intervals that follow from it."""

import dataclasses
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

CONFIDENCE = 0.95
CODEWORD_COUNTS = ("codeword_bit_errors", "squared_codeword_bit_errors")


@dataclass(frozen=True, kw_only=True)
class Counts:
    """Integers only, so that a total does not depend on how the frames were split up."""

    frames: int = 0
    frame_errors: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0
    """The sum over frames of the square of their bit errors."""
    codeword_bit_errors: int | None = 0
    """Over all code bits. None if some wrong frames were counted without it."""
    squared_codeword_bit_errors: int | None = 0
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
        total: dict[str, Any] = {}
        for field in dataclasses.fields(self):
            a, b = getattr(self, field.name), getattr(later, field.name)
            if field.name in CODEWORD_COUNTS and None in (a, b):
                total[field.name] = None
            elif a is None or b is None:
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
        return self._burst_interval(self.bit_errors, self.squared_bit_errors, k_bits)

    def codeword_ber(self, n_bits: int) -> tuple[float, float, float] | None:
        """The rate and its interval, if they are known."""
        errors, squares = self.codeword_bit_errors, self.squared_codeword_bit_errors
        if errors is None or squares is None:
            return None
        return errors / (self.frames * n_bits), *self._burst_interval(errors, squares, n_bits)

    def _burst_interval(self, errors: int, squares: int, bits: int) -> tuple[float, float]:
        """Bit errors come in bursts, so they count as fewer, larger events of equal variance."""
        burst = squares / errors if errors else bits
        return binomial_interval(errors / burst, self.frames * bits / burst)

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
