"""`pabp plot`: the curves of several sweeps in one figure, and their gains."""

import os
import sys
from pathlib import Path

from omegaconf import DictConfig, ListConfig

from pabp_torch import _checks
from pabp_torch._paths import atomic_write, user_path
from pabp_torch.analysis.curves import ERROR_RATES, METRICS, REFERENCES, find_curves
from pabp_torch.cli import app
from pabp_torch.cli.components import file_name
from pabp_torch.reporting import comparison, terminal
from pabp_torch.reporting.figures import FORMATS, render

_FLAGS_WITH_VALUES = ("--cfg", "-c", "--package", "-p", "--info", "-i", "--config-dir", "-cd")


def main() -> None:
    # Folders may be named without a key, so that the shell can expand outputs/*.
    folders: list[str] = []
    rest = sys.argv[:1]
    for argument in sys.argv[1:]:
        plain = "=" not in argument and not argument.startswith("-")
        exists = os.path.exists(argument)  # noqa: PTH110 (Path.exists raises on a long argument)
        is_folder = (plain or exists) and rest[-1] not in _FLAGS_WITH_VALUES
        (folders if is_folder else rest).append(argument)
    sys.argv = rest
    app.run(lambda cfg: _plot(cfg, folders), "plot")


def _plot(cfg: DictConfig, folders: list[str]) -> None:
    metrics = [_checks.choice("metrics", name, METRICS) for name in _listed(cfg.metrics)]
    references = [_checks.choice("bounds", name, REFERENCES) for name in _listed(cfg.bounds)]
    if not metrics:
        raise ValueError(f"metrics is empty; choose from {', '.join(METRICS)}.")
    if not 0 < _checks.number("target", cfg.target) < 1:
        raise ValueError(f"target must be an error rate between 0 and 1, not {cfg.target!r}.")
    inputs = [user_path(name) for name in [*folders, *_listed(cfg.input)]]
    curves = find_curves(inputs or [Path(app.DEFAULT_ROOT)])
    outputs = _output_files(cfg.output)
    table = comparison.gain_table(
        curves,
        metric=next((name for name in metrics if name in ERROR_RATES), "fer"),
        target=cfg.target,
        baseline=None if cfg.baseline is None else str(cfg.baseline),
    )
    panels = [comparison.panel(curves, metric, references) for metric in metrics]
    settings = list(comparison.by_setting(curves))
    title = settings[0] if len(settings) == 1 else ""
    title = title if cfg.title is None else str(cfg.title)
    for path in outputs:
        with atomic_write(path) as file:
            file.write(render(panels, title=title, kind=path.suffix[1:].lower(), dpi=200))
    terminal.print_table(table)
    print("Wrote", ", ".join(map(str, outputs)))


def _listed(value: object) -> list[str]:
    values = value if isinstance(value, ListConfig) else [value]
    return [str(each) for each in values if each is not None]


def _output_files(output: object) -> list[Path]:
    path = file_name("output", output)
    if path.is_dir() or str(output).endswith("/"):
        path /= "comparison"
    ending = path.suffix[1:].lower()
    if ending in FORMATS:
        return [path]
    if ending.isalpha():
        raise ValueError(f"output must end in one of {', '.join(FORMATS)} or none, not {ending!r}.")
    return [path.with_name(f"{path.name}.{kind}") for kind in FORMATS]
