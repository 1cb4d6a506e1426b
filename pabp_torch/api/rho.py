"""Choosing the perturbation factor, by extrinsic information and by error rate."""

from collections.abc import Iterable
from pathlib import Path

from pabp_torch import _checks
from pabp_torch.analysis.information import MEASURES, Comparison, compare, equivalent_ebn0_db
from pabp_torch.decoders.base import Decoder
from pabp_torch.reporting import terminal
from pabp_torch.reporting.rho import print_comparison, write_analysis
from pabp_torch.reporting.titles import code_title, decoder_title
from pabp_torch.simulation.folder import locked
from pabp_torch.simulation.levels import several
from pabp_torch.simulation.ranks import choose_device


def choose_rho(
    decoder: Decoder,
    folder: Path,
    *,
    i_a: float | Iterable[float],
    rho: int | Iterable[int],
    frames: int,
    criterion: str,
    seed: int,
    device: str,
    label: str,
    config: str,
) -> None:
    """Compare the preset `decoder` with each `rho`. The keys are those of conf/choose_rho.yaml."""
    code, name, options = decoder.code, decoder.name, decoder.options
    if "rho" not in options:
        raise ValueError(f"{name} has no rho; choose an adaptive decoder such as layered_pabp.")
    levels = several("i_a", i_a, lambda key, x: _checks.number(key, x, 0.001, 0.999999))
    rhos = sorted(several("rho", rho, lambda key, x: _checks.integer(key, x, 0)))
    frames = _checks.integer("frames", frames, 2)
    seed = _checks.integer("seed", seed, 0)
    criterion = _checks.choice("criterion", criterion, MEASURES)
    place = choose_device(device)
    decoders = [decoder._with(rho=each).to(place) for each in rhos]
    for each in decoders:  # The options do not include trained weights.
        each.load_state_dict(decoder.state_dict())

    title = f"{code_title(code.name)}, {decoder_title(name, label)}"
    results: dict[float, Comparison] = {}
    with locked(folder):
        for level in levels:
            with terminal.progress(f"I_A = {level:g}") as show:
                for so_far in compare(decoders, level, frames=frames, seed=seed, device=place):
                    show(so_far.frames / frames, f"{so_far.frames:,} frames")
                    results[level] = so_far
            ebn0_db = equivalent_ebn0_db(level, code.rate)
            print(f"{title} at I_A = {level:g} (Eb/N0 = {ebn0_db:.2f} dB), {frames:,} frames")
            print_comparison(results[level], rhos, criterion)
            print(flush=True)
            write_analysis(folder, results, rhos, title=title, config=config)
    print(f"Wrote rho.csv, rho.png and TensorBoard events to {folder}")
