"""Choosing the next stage's mixture from the failures so far.

One part of the effort explores, and the rest measures what has been found. Plain frames, and the
outliers that are still owed, are added to those.
"""

import dataclasses
import math

import numpy as np

from pabp_torch.simulation.importance.densities import LADDERS, LONE_OUTLIERS, PLAIN, Densities
from pabp_torch.simulation.importance.tally import BLOCK, RIVAL_SHARE, Tally

_PLAIN_SHARE, _EXPLORING_SHARE, _OUTLIER_SHARE = 0.05, 0.35, 0.3
_GROWTH = 0.25
_STEPS = 40
_PARTS = 1 << 20


def next_stage(tally: Tally, densities: Densities) -> Tally:
    """`tally`, with the mixture and the end of the stage that now begins."""
    frames = BLOCK * max(1, math.ceil(_GROWTH * tally.stage_end / BLOCK))
    costs = (densities.likeness @ tally.effort + 1e-3) / (densities.likeness @ tally.drawn + 1e-3)
    interest = _interest(tally, densities)
    efforts = _EXPLORING_SHARE * interest / (1 + interest.sum())
    if tally.fer:
        efforts += _measuring(tally, densities, efforts, costs)

    # The need for outliers moves with the estimate, so a few more are drawn than it asks for now.
    missing, shares = tally.missing_outliers(margin=1.2), np.zeros(len(costs))
    shares[LONE_OUTLIERS] = missing / max(frames, missing.sum() / _OUTLIER_SHARE)
    shares[PLAIN] = _PLAIN_SHARE
    shares += (1 - shares.sum()) * (efforts / costs) / (efforts / costs).sum()
    parts = np.rint(_PARTS * shares).astype(np.int64)
    return dataclasses.replace(tally, shares=parts, stage_end=tally.stage_end + frames)


def _interest(tally: Tally, densities: Densities) -> np.ndarray:
    """For each density, up to 1: how much its frames could tell that is not known yet."""
    # After n frames without an error, errors may still hide in 3 / n of them.
    unseen = np.exp(densities.log_reach) * 3 / (tally.drawn + 1)
    matters = unseen >= RIVAL_SHARE * tally.fer
    interest = np.zeros(len(unseen))
    interest[LONE_OUTLIERS] = 1
    for ladder in LADDERS:
        # Errors show first on a harsher rung, so the mildest ones can wait for that.
        above_is_clean = (matters & (tally.failed == 0))[ladder[1:]]
        interest[ladder] = np.append(np.where(above_is_clean, 0.2, 1), 1)
    # Frames that often fail are slow, and their errors are no news.
    return interest * np.where(matters, 1, 0.01) * densities.usable / (1 + tally.failed / 5) ** 2


def _measuring(
    tally: Tally, densities: Densities, fixed: np.ndarray, costs: np.ndarray
) -> np.ndarray:
    """The remaining efforts that, beside `fixed`, would have given the failures least variance."""
    # A region is taken at the most that it may hold, and a small one is favoured beyond its size,
    # so that it is followed up before it is written off.
    failures, among = tally.typical_failures(), np.flatnonzero(densities.usable)
    most = (tally.contributions + tally.rivals)[failures["region"]]
    urgency = failures["weight"] * most / tally.contributions[failures["region"]] ** 2
    ratios = densities.ratios(failures, among, repeatable=False) / costs[among]
    best = ratios.max(axis=1)
    ratios, stakes = ratios / best[:, None], urgency / best / np.max(urgency / best)

    left, covered = 1 - fixed.sum(), ratios @ fixed[among]
    shares = np.full(len(among), left / len(among))
    for _ in range(_STEPS):
        # The variance is convex in the shares, and at its least where these slopes are all equal.
        slopes = stakes / (covered + ratios @ shares) ** 2 @ ratios
        shares *= np.sqrt(slopes)
        shares *= left / shares.sum()
    result = np.zeros(len(fixed))
    result[among] = np.where(shares > 0.003 * shares.max(), shares, 0)
    return result * left / result.sum()
