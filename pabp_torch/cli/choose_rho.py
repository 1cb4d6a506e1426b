"""`pabp choose-rho`: the perturbation factor, by extrinsic information and by error rate."""

from pabp_torch.api.rho import choose_rho
from pabp_torch.cli import jobs
from pabp_torch.decoders.presets import changed_options


def main() -> None:
    jobs.run(_run_all, "choose_rho", prefix="rho")


def _run_all(all_jobs: list[jobs.Job]) -> None:
    for job in all_jobs:
        cfg, decoder = job.cfg, job.decoder
        if "rho" in changed_options(decoder) and "rho" in decoder._given:
            raise ValueError("Give the values to compare as 'rho=[0,2]', not as decoder.rho.")
        keys = {key: cfg[key] for key in ("i_a", "rho", "frames", "criterion", "seed", "device")}
        choose_rho(decoder, job.folder, label=job.label, config=job.config_text, **keys)
