"""`pabp.plot`: the curves of several sweeps in one figure, and their gains."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pabp_torch import _checks
from pabp_torch._paths import atomic_write, user_path
from pabp_torch._warn import warn
from pabp_torch.analysis.curves import ERROR_RATES, METRICS, Curve, curves_of, find_curves
from pabp_torch.analysis.koetter_vardy import Trial, checked_trial
from pabp_torch.analysis.references import REFERENCES
from pabp_torch.reporting import comparison, export, figures, terminal
from pabp_torch.reporting.labels import common_title
from pabp_torch.reporting.panels import Page
from pabp_torch.simulation.levels import several
from pabp_torch.simulation.results import RESULTS_FILE, write_rows

_ENDINGS = (*figures.FORMATS, "csv", "tex")
_MOST_INCHES = 30


def plot(
    results: Any,
    *,
    metrics: str | Iterable[str] = "fer",
    bounds: str | Iterable[str] = comparison.USUAL,
    title: str | None = None,
    ax: Axes | Iterable[Axes] | None = None,
    size: Sequence[float] | None = None,
    font_size: float = 8,
    font: str | None = None,
    multiplicity: float | Iterable[float] | None = None,
    kv_frames: int | None = None,
    output: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None = None,
) -> Figure:
    """Draw sweeps together, with their 95 % intervals.

    See docs/guide/plots.md.

    Args:
        results: The rows that `sweep` returns, a folder or results file, a published curve (a CSV
            file or dicts with Eb/N0 and a rate), or a list of these.
        metrics: One panel each, such as "fer", "ber", "codeword_ber" or "iterations".
        bounds: Reference curves among "hard", "kv", "ml", "rcu", "meta_converse", "normal",
            "poltyrev" and "poltyrev_hard". "usual" is "hard", "ml", "rcu" and "meta_converse", and
            with symbol likelihoods "kv". One that does not apply is left out with a logged warning.
        title: By default the code, and any modulation and channel but BPSK on AWGN.
        ax: Axes of your own to draw into, one for each metric.
        size: Width and height in inches, with the legend. The default fits an IEEE paper.
        font_size, font: In points, and a family such as "serif".
        multiplicity: Of "kv", one or several; None is infinite.
        kv_frames: The most frames for a point of "kv". More carry the curve further down.
        output: Files to write: .pdf, .png or .svg, .csv for all curves, or .tex for pgfplots.

    Returns:
        The matplotlib figure.

    Example:
        >>> import pabp_torch as pabp
        >>> paper = [{"Eb/N0": 3, "FER": 2e-2}, {"Eb/N0": 4, "FER": 1e-3}]
        >>> pabp.plot(paper, bounds=[], size=(3.5, 2.6)).get_size_inches().tolist()
        [3.5, 2.6]
    """
    quantities = _names("metrics", metrics, METRICS)
    references = _names("bounds", bounds, [comparison.USUAL, *REFERENCES])
    if not quantities:
        raise ValueError(f"metrics is empty; choose from {', '.join(METRICS)}.")
    trials, own_axes = _trials(multiplicity, kv_frames), _axes(ax, len(quantities))
    page = Page(
        [],
        size=None if size is None else _size(size),
        font_size=_checks.number("font_size", font_size, 2, 72),
        font=None if font is None else figures.checked_font(font),
    )
    if own_axes and page != Page([]):
        warn("size, font_size and font have no effect on axes of your own.")
    if not (curves := _curves(results)):
        raise ValueError("There are no results to plot.")
    files = _output_files(output, curves)
    taken = max(map(figures.styles_taken, own_axes), default=0)
    page = page._replace(
        panels=comparison.panels(curves, quantities, references, trials, taken),
        title=common_title(curves) if title is None else str(title),
    )
    kinds = {*references, *(line.reference for panel in page.panels for line in panel.lines)}
    if trials != [Trial()] and "kv" not in kinds:
        warn("multiplicity and kv_frames have no effect without the bound kv.")
    for axes, panel in zip(own_axes, page.panels, strict=False):
        figures.draw_into(axes, panel, "" if title is None and axes.get_title() else page.title)
    figure: Any = own_axes[0].figure.figure if own_axes else figures.draw(page)
    for path in files:
        _write(path, page, figure)
    return figure


def compare_sweeps(
    folders: Sequence[Path],
    output: Path | Sequence[Path],
    *,
    metrics: Sequence[str],
    target: float,
    baseline: str | None,
    **options: Any,
) -> None:
    """Write the figure, with these `options` of `plot`, and print the gains."""
    if not 0 < _checks.number("target", target) < 1:
        raise ValueError(f"target must be an error rate between 0 and 1, not {target!r}.")
    curves = find_curves(folders)
    table = comparison.gain_table(
        curves,
        metric=next((name for name in metrics if name in ERROR_RATES), "fer"),
        target=target,
        baseline=baseline,
        trial=_trials(options.get("multiplicity"), options.get("kv_frames"))[0],
    )
    plot(curves, metrics=metrics, output=output, **options)
    terminal.print_table(table)
    print("Wrote", ", ".join(map(str, _output_files(output, []))))


def _names(key: str, names: str | Iterable[str], known: Iterable[str]) -> list[str]:
    listed = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return list(dict.fromkeys(_checks.choice(key, name, known) for name in listed))


def _trials(multiplicity: object, frames: object) -> list[Trial]:
    return several("multiplicity", multiplicity, lambda _, value: checked_trial(value, frames))


def _axes(ax: Any, count: int) -> list[Axes]:
    listed = [] if ax is None else list(np.ravel(ax))
    if ax is not None and (len(listed) != count or not all(isinstance(x, Axes) for x in listed)):
        raise ValueError(f"ax must be matplotlib Axes, one for each of the {count} metrics.")
    return listed


def _size(size: Any) -> tuple[float, float]:
    values = list(size) if isinstance(size, Iterable) and not isinstance(size, str) else []
    if len(values) != 2:
        raise ValueError(
            f"size must be a width and a height in inches, as [3.5,2.6], not {size!r}."
        )
    width, height = (_checks.number("size, in inches,", x, 0.5, _MOST_INCHES) for x in values)
    return width, height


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


def _output_files(output: Any, curves: Sequence[Curve]) -> list[Path]:
    """A name without an ending gets those of all images."""
    if output is None:
        return []
    if not isinstance(output, str | os.PathLike | Iterable) or isinstance(output, bytes):
        raise ValueError(f"output must be a file name or a list of them, not {output!r}.")
    if not isinstance(output, str | os.PathLike):
        return [file for each in output for file in _output_files(each, curves)]
    if (path := user_path(output)).is_dir():
        raise ValueError(f"output must be a file name, but {path} is a folder.")
    ending = path.suffix[1:].lower()
    if not ending.isalpha():
        return [path.with_name(f"{path.name}.{kind}") for kind in figures.FORMATS]
    if ending not in _ENDINGS:
        raise ValueError(
            f"output must end in one of {', '.join(_ENDINGS)} or none, not {ending!r}."
        )
    sources = {curve.file.resolve() for curve in curves if curve.file}
    if path.name.lower() == RESULTS_FILE or path.resolve() in sources:
        raise ValueError(f"{path} would replace or pass for measured results; choose another name.")
    return [path]


def _write(path: Path, page: Page, figure: Figure) -> None:
    kind = path.suffix[1:].lower()
    if kind == "csv":
        write_rows(path, export.table(page.panels))
        return
    data = export.pgfplots(page).encode() if kind == "tex" else figures.as_file(figure, kind, 300)
    with atomic_write(path) as file:
        file.write(data)
