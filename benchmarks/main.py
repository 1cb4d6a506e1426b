"""Measure speed and memory, as ratios within one run. Needs Linux and an idle machine."""

import argparse

from benchmarks import (
    baselines,
    commands,
    compiling,
    concatenated,
    confidence,
    gpu,
    library,
    modulations,
    outliers,
    products,
    races,
    release,
    resources,
    sampling,
    soft_output,
    streams,
    symbols,
)
from pabp_torch.reporting.terminal import print_table

SECTIONS = {
    "peers": races.against_peers,
    "release": release.against_release,
    "decoders": races.every_decoder,
    "baselines": baselines.against_bm,
    "modulations": modulations.against_bpsk,
    "confidence": confidence.calibration,
    "symbols": symbols.on_fsk,
    "soft": soft_output.against_map,
    "outliers": outliers.one_outlier,
    "sampling": sampling.known_rates,
    "products": products.grid,
    "viterbi": concatenated.speed,
    "concatenated": concatenated.error_rates,
    "streams": streams.noise_and_frames,
    "meteor": streams.meteor,
    "compile": compiling.training_step,
    "threads": library.threads,
    "latency": library.latency,
    "memory": library.memory,
    "operators": library.operators,
    "sweep": commands.sweep,
    "start": commands.start_up,
    "gpu": gpu.on_the_device,
    "registers": resources.registers,
    "interpreted": gpu.interpreted,
}
ON_REQUEST = (
    "concatenated",
    "symbols",
    "outliers",
    "products",
    "sampling",
    "gpu",
    "registers",
    "interpreted",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [name for name in SECTIONS if name not in ON_REQUEST]
    choices = f"any of {', '.join(SECTIONS)}; default: all but {', '.join(ON_REQUEST)}"
    parser.add_argument("sections", nargs="*", help=choices)
    parser.add_argument("--seconds", type=float, default=4, help="for each timing (default: 4)")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}; choose from {', '.join(SECTIONS)}")
    for name in arguments.sections or usual:
        print(f"\n{name}: {SECTIONS[name].__doc__}", flush=True)
        print_table(list(SECTIONS[name](arguments.seconds)))
