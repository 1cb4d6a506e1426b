"""The leader's loop over one point: share out frames, and add up the counts in frame order.

A point always holds the counts of its first `frames` frames, and ends at the very frame that
meets a limit. So batches, ranks and interruptions leave no trace in the counts. Under
importance sampling no round goes past the end of a stage, where alone the precision is judged.
"""

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pabp_torch.simulation.counts import Counts
from pabp_torch.simulation.importance.mixture import densities_of
from pabp_torch.simulation.importance.planner import next_stage
from pabp_torch.simulation.importance.tally import Tally
from pabp_torch.simulation.ranks import Ranks
from pabp_torch.simulation.worker import Delivery, Order, Worker

_GROWTH = 4
_MEMORY = 0.9
_LONGEST_ROUND = 10.0
GRACE_SECONDS = 2.0
"""How long past `max_seconds` a batch may take before it is dropped."""


@dataclass(frozen=True)
class Point:
    ebn0_db: float
    counts: Counts = field(default_factory=Counts)
    seconds: float = 0.0
    stopped_by: str | None = None
    """The name of the limit that ended the point; None while it is unfinished."""
    tally: Tally | None = None
    """The weights of importance sampling, whose `counts` are those of the distorted frames."""

    @property
    def errors(self) -> float:
        """As many as plain simulation would need for this point's precision."""
        return self.tally.effective_size if self.tally else self.counts.frame_errors


@dataclass(frozen=True, kw_only=True)
class Limits:
    """A point ends at the first of these that it meets; None is no limit."""

    min_errors: int | None = None
    max_frames: int | None = None
    max_seconds: float | None = None
    keep_failures: int = 0

    def progress(self, point: Point) -> dict[str, float]:
        """The share of each limit that `point` has used."""
        errors, tally = point.errors, point.tally
        if self.min_errors and tally and (tally.objection or not tally.between_stages):
            errors = min(errors, 0.99 * self.min_errors)
        used = {
            "min_errors": errors,
            "max_frames": point.counts.frames,
            "max_seconds": point.seconds,
        }
        return {name: used[name] / limit for name in used if (limit := getattr(self, name))}

    def judge(self, point: Point) -> Point:
        """`point`, with `stopped_by` as these limits have it."""
        met = (name for name, share in self.progress(point).items() if share >= 1)
        return dataclasses.replace(point, stopped_by=next(met, None))

    def seconds_left(self, point: Point) -> float:
        """About how long `point` will still take, at its speed and error rate so far."""
        counts = point.counts
        frames = self.max_frames - counts.frames if self.max_frames else math.inf
        # Without an error yet, only max_frames says where the point will end.
        if self.min_errors and (point.errors or not self.max_frames):
            frames_per_error = counts.frames / max(1, point.errors)
            frames = min(frames, max(0, self.min_errors - point.errors) * frames_per_error)
        time_left = (self.max_seconds or math.inf) - point.seconds
        return min(frames * point.seconds / counts.frames, time_left)


class Pace:
    """Sizes each rank's share of a round from its measured speed.

    Rounds are short, so that progress, saving and max_seconds work for the slowest decoder. But
    all threads and ranks wait for a round's last frame, so rounds that end late are made longer.
    """

    def __init__(self, worker: Worker, ranks: int, limits: Limits) -> None:
        self._limits = limits
        self._least = min(worker.largest_batch, worker.backend.least_batch())
        self._shortest = worker.backend.call_seconds
        self._caps = [self._least] * ranks
        # Sums and a maximum over the rounds so far, in which older rounds count for less.
        self._frames, self._seconds = np.zeros(ranks), np.full(ranks, 1e-6)
        self._lateness = self._planned = 0.0

    def shares(self, point: Point) -> list[int]:
        limits, counts = self._limits, point.counts
        time_left = (limits.max_seconds or math.inf) - point.seconds
        self._planned = min(max(self._shortest, 4 * self._lateness), _LONGEST_ROUND, time_left / 2)
        speeds = self._frames / self._seconds
        shares = [
            max(self._least, min(cap, int(speed * self._planned)))
            for cap, speed in zip(self._caps, speeds, strict=True)
        ]
        wanted = sum(shares)
        if point.tally:
            wanted = min(wanted, point.tally.stage_end - counts.frames)
        elif limits.min_errors and counts.frame_errors:
            # Frames past the last error are thrown away, so ask for few more than it should take.
            expected = math.ceil((limits.min_errors - counts.frame_errors) / counts.fer)
            wanted = min(wanted, max(expected, self._least * len(shares)))
        if limits.max_frames:
            wanted = min(wanted, limits.max_frames - counts.frames)
        ends = [-(-end * wanted // sum(shares)) for end in itertools.accumulate(shares)]
        return [stop - start for start, stop in itertools.pairwise([0, *ends])]

    def learn(self, deliveries: list[Delivery]) -> None:
        frames = [delivery.counts.frames for delivery in deliveries]
        seconds = [delivery.seconds for delivery in deliveries]
        self._frames = _MEMORY * self._frames + frames
        self._seconds = _MEMORY * self._seconds + np.maximum(seconds, 1e-6)
        self._lateness = max(_MEMORY * self._lateness, max(seconds) - self._planned)
        self._caps = [_GROWTH * count for count in frames]


def simulate(point: Point, limits: Limits, worker: Worker, ranks: Ranks) -> Iterator[Point]:
    """Carry `point` on until it meets a limit, and yield it after each round.

    A point that meets `max_seconds` may hold no frame at all.
    """
    pace = Pace(worker, ranks.size, limits)
    point = limits.judge(point)
    densities = None
    if worker.sampler == "importance" and not point.stopped_by:
        densities = densities_of(worker.source(point.ebn0_db))
        point = dataclasses.replace(point, tally=point.tally or Tally(n_bits=densities.n_bits))
    clock = time.perf_counter()
    while not point.stopped_by:
        if densities and point.tally and point.tally.between_stages:
            point = dataclasses.replace(point, tally=next_stage(point.tally, densities))
        tally, wanted = point.tally, None if point.tally else limits.min_errors
        order = Order(
            ebn0_db=point.ebn0_db,
            bounds=list(itertools.accumulate(pace.shares(point), initial=point.counts.frames)),
            enough=wanted and wanted - point.counts.frame_errors,
            keep=max(0, limits.keep_failures - len(point.counts.failures)),
            seconds=limits.max_seconds and limits.max_seconds - point.seconds + GRACE_SECONDS,
            mixture=tuple(tally.shares.tolist()) if tally else None,
        )
        deliveries = ranks.gather(worker.carry_out(ranks.broadcast(order), ranks.rank))
        pace.learn(deliveries)
        began, clock = clock, time.perf_counter()
        seconds = clock - began - max(delivery.compile_seconds for delivery in deliveries)
        counts, used = _usable_counts(order, deliveries)
        if tally:
            for delivery in deliveries[:used]:
                tally = functools.reduce(Tally.including, delivery.findings, tally)
        seconds = point.seconds + max(seconds, 1e-6)
        point = limits.judge(Point(point.ebn0_db, point.counts + counts, seconds, tally=tally))
        yield point


def _usable_counts(order: Order, deliveries: list[Delivery]) -> tuple[Counts, int]:
    """The round's counts, up to the rank in whose share the point ends or the time ran out, and
    the number of ranks that they are from.

    Only the first rank knew where to stop. Another's share is done again in the next round.
    """
    counts, used = deliveries[0].counts, 1
    for start, delivery in zip(order.bounds[1:], deliveries[1:], strict=False):
        if order.bounds[0] + counts.frames < start:
            break
        if order.enough and counts.frame_errors + delivery.counts.frame_errors >= order.enough:
            break
        counts, used = counts + delivery.counts, used + 1
    return dataclasses.replace(counts, failures=counts.failures[: order.keep]), used
