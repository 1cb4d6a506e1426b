"""`pabp sweep`: error rates against Eb/N0."""

import os
import sys
import warnings

from pabp_torch.api.plan import SweepPlan, plan_sweep
from pabp_torch.api.sweeping import run_sweeps
from pabp_torch.cli import jobs
from pabp_torch.cli.components import build_channel

_PLAIN_KEYS = (
    *("ebn0_db", "min_errors", "max_frames", "max_seconds", "seed", "sampler"),
    *("modulation", "soft_input", "llr_bits", "llr_limit", "keep_failures", "device", "batch_size"),
)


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
    return plan_sweep(
        job.decoder.code,
        job.decoder,
        channel=build_channel(job.cfg.channel, job.decoder.code),
        output_dir=job.folder,
        label=job.label or None,
        config=job.config_text,
        group=job.group,
        **{key: job.cfg[key] for key in _PLAIN_KEYS},
    )
