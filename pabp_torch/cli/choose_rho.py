"""`pabp choose-rho`: the perturbation factor, by extrinsic information and by error rate."""

from pabp_torch import _checks
from pabp_torch.analysis.information import MEASURES, Comparison, compare, equivalent_ebn0_db
from pabp_torch.cli import jobs
from pabp_torch.decoders.presets import changed_options, get_decoder
from pabp_torch.reporting import terminal
from pabp_torch.reporting.rho import print_comparison, write_analysis
from pabp_torch.simulation.folder import locked
from pabp_torch.simulation.ranks import choose_device


def main() -> None:
    jobs.run(_run_all, "choose_rho", prefix="rho")


def _run_all(all_jobs: list[jobs.Job]) -> None:
    for job in all_jobs:
        _analyse(job)


def _analyse(job: jobs.Job) -> None:
    cfg, code, name, options = job.cfg, job.decoder.code, job.decoder.name, job.decoder.options
    if "rho" not in options:
        raise ValueError(f"{name} has no rho; choose an adaptive decoder such as layered_pabp.")
    if "rho" in changed_options(name, code, {"rho": cfg.decoder.rho}):
        raise ValueError("Give the values to compare as 'rho=[0,2]', not as decoder.rho.")
    levels = jobs.numbers("i_a", cfg.i_a, lambda key, x: _checks.number(key, x, 0.001, 0.999999))
    rhos = sorted(jobs.numbers("rho", cfg.rho, lambda key, x: _checks.integer(key, x, 0)))
    frames = _checks.integer("frames", cfg.frames, 2)
    seed = _checks.integer("seed", cfg.seed, 0)
    criterion = _checks.choice("criterion", cfg.criterion, MEASURES)
    device = choose_device(cfg.device)
    decoders = [get_decoder(name, code, **options | {"rho": rho}).to(device) for rho in rhos]
    for decoder in decoders:  # The options do not include trained weights.
        decoder.load_state_dict(job.decoder.state_dict())

    title = f"{code.name}, {job.label}"
    results: dict[float, Comparison] = {}
    with locked(job.folder):
        for level in levels:
            with terminal.progress(f"I_A = {level:g}") as show:
                for so_far in compare(decoders, level, frames=frames, seed=seed, device=device):
                    show(so_far.frames / frames, f"{so_far.frames:,} frames")
                    results[level] = so_far
            ebn0_db = equivalent_ebn0_db(level, code.rate)
            print(f"{title} at I_A = {level:g} (Eb/N0 = {ebn0_db:.2f} dB), {frames:,} frames")
            print_comparison(results[level], rhos, criterion)
            print(flush=True)
            write_analysis(job.folder, results, rhos, title=title, config=job.config_text)
    print(f"Wrote rho.csv, rho.png and TensorBoard events to {job.folder}")
