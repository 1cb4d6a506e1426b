"""The extrinsic-information analysis as a table, a recommendation, a figure and events."""

from collections.abc import Sequence
from pathlib import Path

from pabp_torch._paths import atomic_write
from pabp_torch.analysis.gain import Sample
from pabp_torch.analysis.information import MEASURES, Comparison
from pabp_torch.reporting.events import Events
from pabp_torch.reporting.figures import as_file, draw
from pabp_torch.reporting.panels import Line, Page, Panel
from pabp_torch.reporting.terminal import print_table
from pabp_torch.simulation.counts import binomial_interval
from pabp_torch.simulation.results import write_rows

VERSION = 1
_TITLES = {
    "i_e_magnitude": "I_E from magnitudes",
    "i_e_true": "I_E from true bits",
    "fer": "FER",
    "mean_iterations": "Mean iterations",
}


def print_comparison(comparison: Comparison, rhos: Sequence[int], criterion: str) -> None:
    table = [["rho", *_TITLES.values(), "Errors"]]
    for position, rho in enumerate(rhos):
        table.append([str(rho)])
        for measure in MEASURES:
            mean, margin = (
                comparison.means(measure)[position],
                comparison.margins(measure)[position],
            )
            table[-1].append(
                f"{mean:.2e} ± {margin:.1e}" if measure == "fer" else f"{mean:.4f} ± {margin:.4f}"
            )
        table[-1].append(f"{comparison.totals('fer')[position]:.0f}")
    print_table(table)
    for measure in sorted(MEASURES, key=lambda measure: measure == criterion):
        best = rhos[comparison.best(measure)]
        others = [str(rhos[i]) for i in comparison.contenders(measure) if rhos[i] != best]
        doubt = f"not distinguishable from {', '.join(others)}" if others else "clear of the others"
        verdict = "Recommended by" if measure == criterion else "Best by"
        print(f"{verdict} {_TITLES[measure]}: rho = {best} ({doubt} at 95 %)")
    if comparison.best(criterion) == len(rhos) - 1:
        print("That is the largest value tried; a larger one may be better still.")


def write_analysis(
    folder: Path, results: dict[float, Comparison], rhos: Sequence[int], *, title: str, config: str
) -> None:
    """rho.csv, rho.png and the events, from the comparison at each I_A."""
    events = Events("pabp-rho")
    panels = {name: Panel(_TITLES[name], across="rho") for name in MEASURES}
    rows = []
    for style, (information, comparison) in enumerate(results.items()):
        own = [{"i_a": information, "rho": rho, "frames": comparison.frames} for rho in rhos]
        for row, errors in zip(own, comparison.totals("fer"), strict=True):
            row["frame_errors"] = int(errors)
        for measure in MEASURES:
            samples = _samples(comparison, measure, rhos)
            panels[measure].lines.append(Line(f"I_A = {information:g}", samples, style))
            for row, (rho, mean, low, high, *_) in zip(own, samples, strict=True):
                row |= {measure: mean, f"{measure}_low": low, f"{measure}_high": high}
                events.scalar(f"vs_rho_at_I_A_{information:g}/{measure}", int(rho), mean)
        rows += [row | {"format_version": VERSION} for row in own]
    write_rows(folder / "rho.csv", rows)
    png = as_file(draw(Page(list(panels.values()), title)), "png")
    with atomic_write(folder / "rho.png") as file:
        file.write(png)
    events.image("figure/rho", png)
    events.text("config", config)
    events.write(folder)


def _samples(comparison: Comparison, measure: str, rhos: Sequence[int]) -> list[Sample]:
    means, margins = comparison.means(measure), comparison.margins(measure)
    intervals = list(zip((means - margins).tolist(), (means + margins).tolist(), strict=True))
    if measure == "fer":
        intervals = [binomial_interval(x, comparison.frames) for x in comparison.totals(measure)]
    columns = zip(rhos, means.tolist(), intervals, strict=True)
    return [Sample(rho, mean, *interval) for rho, mean, interval in columns]
