"""`pabp sweep`: error rates against Eb/N0."""

import os
import sys
import warnings

from omegaconf import OmegaConf

from pabp_torch.api.plan import SweepPlan, plan_sweep
from pabp_torch.api.sweeping import run_sweeps
from pabp_torch.cli import jobs
from pabp_torch.cli.components import build_channel

_PLAIN_KEYS = (
    *("min_errors", "max_frames", "max_seconds", "seed", "sampler"),
    *("modulation", "soft_input", "llr_bits", "llr_limit", "keep_failures", "device", "batch_size"),
)
_RANGE_KEYS = ("ebn0_db", "code.ebn0_db")


def main() -> None:
    jobs.run(_run_all, "sweep")


def _run_all(all_jobs: list[jobs.Job]) -> None:
    plans = [_plan(job) for job in all_jobs]
    try:
        run_sweeps(plans, out=sys.stdout, rank_timeout=all_jobs[0].cfg.rank_timeout)
    except (ValueError, OSError) as error:
        if os.environ.get("WORLD_SIZE", "1") == "1":
            raise
        # The ranks are out of step now, so a multirun must not go on to its next job.
        sys.exit(f"Error on rank {os.environ.get('RANK')}: {error}")


def _plan(job: jobs.Job) -> SweepPlan:
    if job.cfg.llr_bits is None and "llr_limit" in job.given:
        warnings.warn("llr_limit has no effect without llr_bits.", stacklevel=1)
    # A range that the user has not chosen is that of BPSK, and moves with the modulation.
    is_usual = OmegaConf.is_interpolation(job.cfg, "ebn0_db") and job.given.isdisjoint(_RANGE_KEYS)
    return plan_sweep(
        job.decoder.code,
        job.decoder,
        ebn0_db=None if is_usual else job.cfg.ebn0_db,
        bpsk_range=job.cfg.ebn0_db if is_usual else None,
        channel=build_channel(job.cfg.channel, job.decoder.code),
        output_dir=job.folder,
        label=job.label or None,
        config=job.config_text,
        grouped=job.grouped,
        **{key: job.cfg[key] for key in _PLAIN_KEYS},
    )
