"""Choosing the next stage's mixture from the failures so far.

One part of the effort explores, and the rest measures what has been found. Plain frames, and the
outliers that are still owed, are added to those.
"""

import dataclasses
import math

import numpy as np

from pabp_torch.simulation.importance.densities import SHIFTED, Densities
from pabp_torch.simulation.importance.grid import Grid
from pabp_torch.simulation.importance.recipes import LADDERS, LONE_OUTLIERS, PLAIN
from pabp_torch.simulation.importance.tally import BLOCK, RIVAL_SHARE, Tally, hidden

_PLAIN_SHARE, _EXPLORING_SHARE, _OUTLIER_SHARE = 0.05, 0.35, 0.3
_GROWTH, _INERTIA = 0.25, 0.6
_TEMPERING = 0.8
_TWIN_FAILS = 0.05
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
    planned = (efforts / costs) / (efforts / costs).sum()
    # A density that was dropped at once would leave the next failure there with a huge weight.
    planned += _INERTIA * tally.shares / _PARTS

    # The need for outliers moves with the estimate, so a few more are drawn than it asks for now.
    missing, shares = tally.missing_outliers(margin=1.2), np.zeros(len(costs))
    shares[LONE_OUTLIERS] = missing / max(frames, missing.sum() / _OUTLIER_SHARE)
    shares[PLAIN] = _PLAIN_SHARE
    shares += (1 - shares.sum()) * planned / planned.sum()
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
    failures, multiples = tally.typical_failures()
    among = np.flatnonzero(densities.usable)
    ratios = densities.ratios(failures, among, repeatable=False)
    # Weighed against all frames so far, a lone failure fades as its neighbours are found sound.
    stakes = _stakes(1 / (ratios @ tally.drawn[among]), multiples, failures["region"])

    has_outlier = (failures["region"] > 0) & (failures["region"] < SHIFTED)
    twins, odds = _milder_twins(failures[has_outlier], densities.grid)
    stakes = np.append(stakes, _TWIN_FAILS * odds * stakes[has_outlier])
    ratios = np.vstack([ratios, densities.ratios(twins, among, repeatable=False)])

    efforts = np.zeros(len(fixed))
    efforts[among] = _least_variance(stakes, ratios / costs[among], fixed[among])
    return efforts


def _stakes(weights: np.ndarray, multiples: np.ndarray, regions: np.ndarray) -> np.ndarray:
    """How much it matters that frames like each failure are drawn."""

    def over_region(values: np.ndarray) -> np.ndarray:
        return np.bincount(regions, multiples * values)[regions]

    total = over_region(weights)
    most = total + hidden(total, total**2 / over_region(weights**2))
    # Tempered weights keep the plan from fitting itself to the one heaviest failure.
    tempered = (weights / total) ** _TEMPERING
    # The power 2 would minimize the variance of the sum. A lower one has a small region followed up
    # before it is written off.
    return multiples * tempered / over_region(tempered) * (most / most.max()) ** 1.5 / total


def _milder_twins(failures: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The failures with their worst outlier one bin milder, and how much likelier that is.

    A floor that sets in abruptly has most of its weight there, before any such frame has failed.
    """
    twins, rows, worst = (
        failures.copy(),
        np.arange(len(failures)),
        grid.worst_bin(failures["histogram"]),
    )
    milder = np.where(grid.noise[worst] < 0, worst + 1, worst - 1)
    for histograms in (twins["histogram"], twins["word_histogram"]):
        moved = histograms[rows, worst] > 0
        histograms[rows, worst] -= moved
        histograms[rows, milder] += moved
    return twins, grid.plain[milder] / grid.plain[worst]


def _least_variance(stakes: np.ndarray, ratios: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    """Shares that fill `fixed` up to 1, and make the sum of stakes / (ratios @ both) small."""
    best = ratios.max(axis=1)
    ratios, stakes = ratios / best[:, None], stakes / best / np.max(stakes / best)
    left, covered = 1 - fixed.sum(), ratios @ fixed
    shares = np.full(len(fixed), left / len(fixed))
    for _ in range(_STEPS):
        # The sum is convex in the shares, and at its least where these slopes are all equal.
        shares *= np.sqrt(stakes / (covered + ratios @ shares) ** 2 @ ratios)
        shares *= left / shares.sum()
    shares[shares < 0.003 * shares.max()] = 0
    return shares * left / shares.sum()
