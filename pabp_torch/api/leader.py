"""Rank 0's part in a sweep: go through the points, keep their counts and tell the user."""

import contextlib
import logging
import math
import sys
from typing import TYPE_CHECKING, TextIO

from pabp_torch.api.plan import SweepPlan
from pabp_torch.reporting import patience, terminal
from pabp_torch.simulation.folder import Ledger, SweepFolder, locked
from pabp_torch.simulation.monte_carlo import Point, simulate
from pabp_torch.simulation.placement import place
from pabp_torch.simulation.ranks import Ranks
from pabp_torch.simulation.results import Row
from pabp_torch.simulation.signals import StopSignals
from pabp_torch.simulation.worker import Worker

if TYPE_CHECKING:
    from pabp_torch.reporting.recorder import Recorder

_FIRST_FRAMES = 100
"""After so many frames their speed says more than a silence does."""

_log = logging.getLogger(__name__)


class Leader:
    def __init__(self, plan: SweepPlan, ranks: Ranks, out: TextIO) -> None:
        self._plan, self._ranks, self._out = plan, ranks, out
        self._ledger = Ledger(plan.worker, plan.label)
        self._recorder: Recorder | None = None
        self._signals = StopSignals()
        self._notice = patience.SlowJobNotice(plan.worker.decoder, " max_seconds limits a point.")

    def run(self) -> list[Row]:
        patience.warn_if_unsuited(self._plan.worker.decoder)
        try:
            if self._plan.folder is None:
                self._announce("")
                self._finish_points()
            else:
                self._run_in_folder()
        except BaseException as error:
            vars(error)["rows"] = self._rows()
            raise
        return self._rows()

    def _rows(self) -> list[Row]:
        points = map(self._ledger.point, self._plan.levels)
        return [self._ledger.row(point) for point in points if point.counts.frames]

    def _run_in_folder(self) -> None:
        # Only a sweep with a folder loads TensorBoard and matplotlib.
        from pabp_torch.reporting.recorder import Recorder

        plan, signals = self._plan, self._signals
        assert plan.folder is not None
        with locked(plan.folder), signals:
            self._ledger = folder = SweepFolder(plan.folder, plan.worker, plan.label, plan.levels)
            self._recorder = recorder = Recorder(folder, plan.config, plan.grouped)
            if folder.archive:
                _log.warning(
                    f"{plan.folder} held the counts of another revision of the decoder, so this "
                    f"sweep starts afresh. The old files are now in {folder.archive}. Restart any "
                    "TensorBoard that shows them."
                )
            self._announce(f": {'resuming in' if folder.points else 'writing to'} {plan.folder}")
            try:
                self._finish_points()
            except BaseException:
                # If this fails too, the last good state stands, and the first error is the news.
                with signals.deferred(), contextlib.suppress(OSError):
                    if folder.points:
                        recorder.save()
                        print("The counts are saved; the same command goes on.", file=sys.stderr)
                        recorder.publish()
                raise
            with signals.deferred():
                recorder.publish()

    def _announce(self, action: str) -> None:
        plan, size = self._plan, self._ranks.size
        shared = f" on {size} ranks" if size > 1 else ""
        title = f"{plan.worker.decoder.code.name}, {plan.label}{shared}{action}"
        print(title, file=self._out, flush=True)

    def _finish_points(self) -> None:
        worker, header = self._placed_worker(), True
        self._ranks.broadcast(worker.device.type)
        for level in self._plan.levels:
            point = self._finish(self._plan.limits.judge(self._ledger.point(level)), worker)
            if not point.counts.frames:
                _log.warning(
                    f"At {level:g} dB no frame finished within max_seconds, so this point has no "
                    f"result. Allow more time.{patience.advice(worker.decoder)}"
                )
                continue
            terminal.print_point(self._ledger.row(point), header=header, file=self._out)
            header = False
            if self._recorder and level != self._plan.levels[-1]:
                self._recorder.end_point()

    def _placed_worker(self) -> Worker:
        plan, ledger = self._plan, self._ledger
        unfinished = [x for x in plan.levels if not plan.limits.judge(ledger.point(x)).stopped_by]
        if not unfinished:
            return plan.worker
        # The highest level needs the most frames.
        placed = place(plan.worker, plan.device, ebn0_db=max(unfinished), resumed=ledger.backend)
        if placed.reason:
            print(placed.reason, file=self._out, flush=True)
        ledger.backend = placed.worker.backend.name
        return placed.worker

    def _finish(self, start: Point, worker: Worker) -> Point:
        limits, job = self._plan.limits, f"the point at {start.ebn0_db:g} dB"
        self._ledger.update(point := start)
        with terminal.progress(f"{start.ebn0_db:g} dB") as show, contextlib.ExitStack() as watch:
            if (limits.max_seconds or math.inf) > patience.HOUR:
                watch.enter_context(self._notice.watching(job))
            for point in simulate(start, limits, worker, self._ranks):
                self._ledger.update(point)
                self._signals.check()
                if self._recorder:
                    self._recorder.keep_up()
                if not (counts := point.counts).frames:
                    continue
                if counts.frames >= _FIRST_FRAMES:
                    watch.close()
                left = limits.seconds_left(point)
                self._notice.expect(job, seconds_spent=point.seconds, seconds_left=left)
                status = f"{counts.frame_errors} errors in {counts.frames:,} frames"
                status += f" (ESS {point.errors:.0f})" if point.tally else ""
                speed = terminal.speed_text(counts.frames / point.seconds)
                show(min(1, max(limits.progress(point).values())), f"{status}, {speed} frames/s")
        return point
