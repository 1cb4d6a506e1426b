"""`pabp sweep`: error rates against Eb/N0."""

import contextlib
import shlex
import sys
import time
from dataclasses import dataclass

from omegaconf import DictConfig

from pabp_torch import _checks
from pabp_torch.analysis.bounds import default_ebn0_range
from pabp_torch.cli import jobs
from pabp_torch.cli.signals import StopSignals
from pabp_torch.reporting import dashboard, terminal
from pabp_torch.simulation.channel import EBN0_LIMIT_DB, Channel
from pabp_torch.simulation.folder import SweepFolder, locked
from pabp_torch.simulation.monte_carlo import Limits, simulate
from pabp_torch.simulation.ranks import Ranks, choose_device
from pabp_torch.simulation.state import differences, identity_of
from pabp_torch.simulation.worker import Worker, default_batch_size

SAVE_SECONDS = 2.0
_PUBLISH_SECONDS = 60.0
_MOST_KEPT_LLRS = 1 << 24
_MOST_KEPT_FRAMES = 10_000
_MOST_BATCH_LLRS = 1 << 28


@dataclass(frozen=True)
class _Sweep:
    """A job whose keys have been checked."""

    job: jobs.Job
    worker: Worker
    limits: Limits
    levels: list[float]


def main() -> None:
    jobs.run(_run_all, "sweep")


def _run_all(all_jobs: list[jobs.Job]) -> None:
    sweeps = [_checked(job) for job in all_jobs]
    ranks = Ranks.join(timeout=_checks.number("rank_timeout", all_jobs[0].cfg.rank_timeout, 1))
    try:
        for sweep in sweeps:
            _check_agreement(sweep.worker, ranks)
            if ranks.leads:
                _lead(sweep, ranks)
                ranks.broadcast(None)
            else:
                sweep.worker.follow(ranks)
    except (ValueError, OSError) as error:
        if ranks.size == 1:
            raise
        # The ranks are out of step now, so a multirun must not go on to its next job.
        sys.exit(f"Error on rank {ranks.rank}: {error}")
    if ranks.leads and len(sweeps) > 1:
        print(f"Overlay the curves: pabp plot {shlex.quote(str(all_jobs[0].folder.parent))}")


def _checked(job: jobs.Job) -> _Sweep:
    cfg, code = job.cfg, job.decoder.code
    device = choose_device(cfg.device)
    batch_size = _optional_count(cfg, "batch_size", _MOST_BATCH_LLRS // code.n_bits)
    worker = Worker(
        decoder=job.decoder.to(device).eval(),
        channel=Channel(
            name=cfg.channel,
            llr_bits=_optional_count(cfg, "llr_bits", 16),
            llr_limit=_checks.number("llr_limit", cfg.llr_limit, 1e-3, 1e6),
        ),
        seed=_checks.integer("seed", cfg.seed, 0),
        device=device,
        batch_size=batch_size or default_batch_size(code.n_bits),
    )
    seconds = cfg.max_seconds
    most_kept = min(_MOST_KEPT_FRAMES, _MOST_KEPT_LLRS // code.n_bits)
    limits = Limits(
        min_errors=_optional_count(cfg, "min_errors"),
        max_frames=_optional_count(cfg, "max_frames"),
        max_seconds=None if seconds is None else _checks.number("max_seconds", seconds, 1e-3),
        keep_failures=_checks.integer("keep_failures", cfg.keep_failures, 0, most_kept),
    )
    if not (limits.min_errors or limits.max_frames or limits.max_seconds):
        raise ValueError("A point would never end: set min_errors, max_frames or max_seconds.")
    if cfg.ebn0_db is None:
        levels = default_ebn0_range(n_bits=code.n_bits, k_bits=code.k_bits)
    else:
        levels = jobs.numbers("ebn0_db", cfg.ebn0_db, _level)
    return _Sweep(job, worker, limits, levels)


def _optional_count(cfg: DictConfig, key: str, most: int | None = None) -> int | None:
    return None if cfg[key] is None else _checks.integer(key, cfg[key], 1, most)


def _level(name: str, value: object) -> float:
    """Rounded, so that 0.1 + 0.2 and 0.3 are one point; adding 0.0 turns -0.0 into 0.0."""
    return round(_checks.number(name, value, -EBN0_LIMIT_DB, EBN0_LIMIT_DB), 6) + 0.0


def _check_agreement(worker: Worker, ranks: Ranks) -> None:
    own = identity_of(worker)
    if changes := differences(ranks.broadcast(own), own):
        raise ValueError(f"Rank 0 runs a different sweep: {changes}.")


def _lead(sweep: _Sweep, ranks: Ranks) -> None:
    job, worker = sweep.job, sweep.worker
    with locked(job.folder), StopSignals() as signals:
        folder = SweepFolder(job.folder, worker, job.label)
        recorder = _Recorder(folder, job.config_text)
        action = "resuming in" if folder.points else "writing to"
        shared = f" on {ranks.size} ranks" if ranks.size > 1 else ""
        print(f"{worker.decoder.code.name}, {job.label}{shared}: {action} {job.folder}", flush=True)
        try:
            for level in sweep.levels:
                _finish_point(level, sweep, ranks, recorder, signals)
                terminal.print_point(
                    folder.row(folder.point(level)), header=level == sweep.levels[0]
                )
                if level != sweep.levels[-1]:
                    recorder.publish(figure=False)
        except BaseException:
            # If this fails too, the last good state stands, and the first error is the news.
            with signals.deferred(), contextlib.suppress(OSError):
                if folder.points:
                    recorder.save()
                    print("The counts are saved; the same command goes on.", file=sys.stderr)
                    recorder.publish(figure=True)
            raise
        with signals.deferred():
            recorder.publish(figure=True)
    print(f"To see it: tensorboard --logdir {shlex.quote(str(job.folder))}  # with smoothing at 0")


def _finish_point(
    level: float, sweep: _Sweep, ranks: Ranks, recorder: "_Recorder", signals: StopSignals
) -> None:
    folder, limits = recorder.folder, sweep.limits
    folder.update(limits.judge(folder.point(level)))
    with terminal.progress(f"{level:g} dB") as show:
        for point in simulate(folder.point(level), limits, sweep.worker, ranks):
            folder.update(point)
            signals.check()
            recorder.keep_up()
            counts = point.counts
            status = f"{counts.frame_errors} errors in {counts.frames:,} frames"
            speed = terminal.speed_text(counts.frames / point.seconds)
            show(min(1, max(limits.progress(point).values())), f"{status}, {speed} frames/s")


class _Recorder:
    """Writes the counts often, and the slower events and figure now and then."""

    def __init__(self, folder: SweepFolder, config: str) -> None:
        self.folder = folder
        self._config = config
        self._saved = self._drawn = time.monotonic()

    def keep_up(self) -> None:
        if time.monotonic() - self._drawn >= _PUBLISH_SECONDS:
            self.publish(figure=True)
        elif time.monotonic() - self._saved >= SAVE_SECONDS:
            self.save()

    def save(self) -> None:
        self.folder.save()
        self._saved = time.monotonic()

    def publish(self, *, figure: bool) -> None:
        self.save()
        self.folder.save_failures()
        if figure:
            dashboard.draw_curve(self.folder)
            self._drawn = time.monotonic()
        dashboard.write_events(self.folder, self._config)
