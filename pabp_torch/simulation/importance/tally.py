"""The weighted failures of one point: their sums, the rates that follow, and whether to trust them.

A point goes in *stages*, each with a mixture that is fixed before its first frame. Every frame is
thus an unbiased estimate, and so is their mean with an *emphasis* that depends on the stage alone.
The emphasis grows, because later mixtures are better.
"""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import special

from pabp_torch.simulation.counts import CONFIDENCE, binomial_interval
from pabp_torch.simulation.importance.densities import REGIONS
from pabp_torch.simulation.importance.grid import BINS, OUTLIERS
from pabp_torch.simulation.importance.recipes import LONE_OUTLIERS, PLAIN, RECIPES

BLOCK = 512
"""Frames are drawn this many at a time, and a stage is whole blocks."""

LEAST_EFFECTIVE = 40
"""With a smaller effective sample size, a point is not reliable."""
LARGEST_SHARE = 0.1
"""Nor is it if one frame makes up more of the estimate."""
RIVAL_SHARE = 0.25
"""Unseen errors matter if they could add this share to the estimate."""
OUTLIER_FRAMES = 3000
"""A class of outliers is cleared by so many frames, however likely it is."""
LOWEST_RATE = 1e-35
"""Noise beyond the outermost bins is about as likely."""

FAILURE = np.dtype(
    [
        ("weight", "<f8"),  # The plain density over the mixture's; in a tally, times the emphasis.
        ("luck", "<f8"),  # Decides whether the failure is kept as an example.
        ("doubt", "<f4"),
        ("region", "u1"),
        ("undetected", "?"),
        ("ml", "?"),
        ("bit_errors", "<u4"),
        ("codeword_bit_errors", "<u4"),
        ("histogram", "<u2", BINS),
        ("word_histogram", "<u2", BINS),  # Of the wrong bits if they are a codeword, or else empty.
    ]
)

_FIELDS = ("bit_errors", "codeword_bit_errors", "undetected", "ml", "doubt")
_COLUMNS = {"frames": REGIONS, **{name: REGIONS + 1 + i for i, name in enumerate(_FIELDS)}}
_EXAMPLES = 128


def _zeros() -> np.ndarray:
    return np.zeros(len(RECIPES), np.int64)


class Findings(NamedTuple):
    """What came of a stretch of frames."""

    drawn: np.ndarray
    """[RECIPES]: the frames of each density."""
    failed: np.ndarray
    effort: np.ndarray
    """[RECIPES]: stands in for their time, which would differ from run to run."""
    failures: np.ndarray
    """Of the dtype FAILURE, in the order of their frames."""


class Rate(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Tally:
    n_bits: int
    shares: np.ndarray = field(default_factory=_zeros)
    """The mixture of the present stage."""
    stage_end: int = 0
    """The number of the frame after that stage, which is also its emphasis."""
    emphasis: int = 0
    """Summed over the frames."""
    drawn: np.ndarray = field(default_factory=_zeros)
    failed: np.ndarray = field(default_factory=_zeros)
    effort: np.ndarray = field(default_factory=_zeros)
    moments: np.ndarray = field(default_factory=lambda: np.zeros((3, REGIONS + len(_COLUMNS))))
    """The sum, the sum of squares and the largest of the weights: by region, then as _COLUMNS."""
    examples: np.ndarray = field(default_factory=lambda: np.zeros(0, FAILURE))
    """Of each region, the failures with the highest weight / luck."""

    def including(self, later: Findings) -> "Tally":
        # A weight's square must not underflow.
        failures = later.failures[later.failures["weight"] > LOWEST_RATE**3]
        failures["weight"] *= self.stage_end
        factors = [*(failures["region"] == region for region in range(REGIONS))]
        factors += [np.ones(len(failures)), *(failures[name] for name in _FIELDS)]
        terms = failures["weight"][:, None] * np.column_stack(factors)
        sums, squares, largest = self.moments
        # Adding one term after another rounds alike, however the frames were split up.
        moments = [
            np.vstack([sums, terms]).cumsum(axis=0)[-1],
            np.vstack([squares, terms**2]).cumsum(axis=0)[-1],
            np.vstack([largest, terms]).max(axis=0),
        ]
        return dataclasses.replace(
            self,
            emphasis=self.emphasis + self.stage_end * int(later.drawn.sum()),
            drawn=self.drawn + later.drawn,
            failed=self.failed + later.failed,
            effort=self.effort + later.effort,
            moments=np.array(moments),
            examples=_foremost(np.concatenate([self.examples, failures])),
        )

    @property
    def fer(self) -> float:
        return float(self.moments[0, _COLUMNS["frames"]]) / max(self.emphasis, 1)

    @property
    def effective_size(self) -> float:
        """Plain simulation would need this many errors for the same precision."""
        return float(self._effective_sizes[_COLUMNS["frames"]])

    @property
    def between_stages(self) -> bool:
        return int(self.drawn.sum()) == self.stage_end

    def rate(self, name: str, per_frame: int = 1) -> Rate:
        """The rate of "frames", or of a field of FAILURE that counts up to `per_frame`.

        The interval is Fay and Feuer's (1997) for a weighted sum of rare events. Its upper end
        allows for one more event of the largest weight.
        """
        total, squares, largest = self.moments[:, _COLUMNS[name]].tolist()
        if not squares:  # Only the plain frames bound a rate that was never seen.
            return Rate(0.0, *binomial_interval(0, int(self.drawn[PLAIN])))
        doubt = total * self.moments[0, _COLUMNS["doubt"]] / self.moments[0, _COLUMNS["frames"]]
        variance, tail = squares + doubt**2, (1 - CONFIDENCE) / 2
        low = _gamma_quantile(total, variance, tail)
        high = _gamma_quantile(total + largest, variance + largest**2, 1 - tail)
        return Rate(*(min(x / (self.emphasis * per_frame), 1.0) for x in (total, low, high)))

    def missing_outliers(self, margin: float = 1.0) -> np.ndarray:
        """[OUTLIERS]: how many more frames each class needs, before its silence means enough."""
        chances = np.minimum(self.n_bits * special.ndtr(-abs(OUTLIERS)), 1)
        needed = np.minimum(3 * chances / max(RIVAL_SHARE * self.fer, 1e-300), OUTLIER_FRAMES)
        return (np.floor(margin * needed) - self.drawn[LONE_OUTLIERS]).clip(0)

    @functools.cached_property
    def objection(self) -> str:
        """Why the estimate is not reliable; empty if it is."""
        total, _, largest = self.moments[:, _COLUMNS["frames"]]
        if not self.failed.any():
            return "no errors"
        if self.fer < LOWEST_RATE:
            return "errors are too rare to weigh"
        if self.effective_size < LEAST_EFFECTIVE or largest > LARGEST_SHARE * total:
            return "few weights dominate"
        if hidden(self.moments[0], self._effective_sizes)[:REGIONS].sum() > total / 2:
            return "a way to fail is little explored"
        return "outliers are little explored" if self.missing_outliers().any() else ""

    @property
    def _effective_sizes(self) -> np.ndarray:
        sums, squares, _ = self.moments
        return np.divide(sums**2, squares, out=np.zeros_like(sums), where=squares > 0)

    def typical_failures(self) -> tuple[np.ndarray, np.ndarray]:
        """The examples, and for how many failures each stands (Duffield, Lund and Thorup, 2007)."""
        examples, thresholds = self.examples, np.zeros(REGIONS)
        for region in range(REGIONS):
            own = examples[examples["region"] == region]
            if len(own) == _EXAMPLES:
                thresholds[region] = own["weight"][-1] / own["luck"][-1]
        return examples, np.maximum(1, thresholds[examples["region"]] / examples["weight"])


def hidden(seen: np.ndarray, effective_size: np.ndarray) -> np.ndarray:
    """What a region may hold beyond what has been `seen` of it.

    While a few weights dominate, its failures are the edge of something whose likelier part has
    not been drawn, and which may be a hundred times as large.
    """
    return 100 * seen / effective_size.clip(1) ** 2


def _foremost(failures: np.ndarray) -> np.ndarray:
    order = np.lexsort((-failures["weight"] / failures["luck"], failures["region"]))
    regions = failures["region"][order]
    return failures[order[np.arange(len(order)) - np.searchsorted(regions, regions) < _EXAMPLES]]


def _gamma_quantile(mean: float, variance: float, share: float) -> float:
    return float(special.gammaincinv(mean**2 / variance, share) * variance / mean)
