"""`pabp.plot`: the curves of several sweeps in one figure, and their gains."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from pabp_torch import _checks
from pabp_torch._paths import atomic_write, user_path
from pabp_torch.analysis.curves import (
    ERROR_RATES,
    METRICS,
    REFERENCES,
    USUAL_REFERENCES,
    Curve,
    curves_of,
    find_curves,
)
from pabp_torch.reporting import comparison, terminal
from pabp_torch.reporting.figures import FORMATS, as_file


def plot(
    results: Any,
    *,
    metrics: str | Iterable[str] = "fer",
    bounds: str | Iterable[str] = USUAL_REFERENCES,
    title: str | None = None,
) -> Figure:
    """Draw sweeps together, with their 95 % intervals. See docs/analysis.md.

    Args:
        results: The rows that `sweep` returns, a folder or results file, or a list of these.
        metrics: One panel each, such as "fer", "ber", "codeword_ber" or "iterations".
        bounds: Reference curves among "hard", "ml", "normal", "poltyrev" and "poltyrev_hard".
        title: By default the code.
    """
    panels, references = _names("metrics", metrics, METRICS), _names("bounds", bounds, REFERENCES)
    if not panels:
        raise ValueError(f"metrics is empty; choose from {', '.join(METRICS)}.")
    if not (curves := _curves(results)):
        raise ValueError("There are no results to plot.")
    return comparison.figure(curves, panels, references, title=title)


def compare_sweeps(
    folders: Sequence[Path],
    output: Path,
    *,
    metrics: Sequence[str],
    bounds: Sequence[str],
    title: str | None,
    target: float,
    baseline: str | None,
) -> None:
    """Write the figure and print the gains. An `output` without an ending gets every format."""
    if not 0 < _checks.number("target", target) < 1:
        raise ValueError(f"target must be an error rate between 0 and 1, not {target!r}.")
    curves, files = find_curves(folders), _output_files(output)
    figure = plot(curves, metrics=metrics, bounds=bounds, title=title)
    metric = next((name for name in metrics if name in ERROR_RATES), "fer")
    table = comparison.gain_table(curves, metric=metric, target=target, baseline=baseline)
    for path in files:
        with atomic_write(path) as file:
            file.write(as_file(figure, path.suffix[1:].lower(), dpi=200))
    terminal.print_table(table)
    print("Wrote", ", ".join(map(str, files)))


def _names(key: str, names: str | Iterable[str], known: Iterable[str]) -> list[str]:
    listed = [names] if isinstance(names, str) else names
    return [_checks.choice(key, name, known) for name in listed]


def _curves(results: Any) -> list[Curve]:
    if isinstance(results, Curve):
        return [results]
    if isinstance(results, str | os.PathLike):
        return find_curves([user_path(results)])
    if isinstance(results, Mapping):
        return curves_of([results])
    if not isinstance(results, Iterable) or hasattr(results, "shape"):
        kind = type(results).__name__
        raise ValueError(f"plot takes a sweep's rows, a folder, or a list of these, not {kind}.")
    curves = []
    for are_rows, group in itertools.groupby(results, lambda item: isinstance(item, Mapping)):
        items = list(group)
        curves += curves_of(items) if are_rows else [c for item in items for c in _curves(item)]
    return curves


def _output_files(path: Path) -> list[Path]:
    ending = path.suffix[1:].lower()
    if ending in FORMATS:
        return [path]
    if ending.isalpha():
        raise ValueError(f"output must end in one of {', '.join(FORMATS)} or none, not {ending!r}.")
    return [path.with_name(f"{path.name}.{kind}") for kind in FORMATS]
