"""`pabp plot`: the curves of several sweeps in one figure, and their gains."""

import os
import sys
from pathlib import Path

from omegaconf import DictConfig, ListConfig

from pabp_torch._paths import user_path
from pabp_torch.api.plotting import compare_sweeps
from pabp_torch.cli import app
from pabp_torch.cli.arguments import FOLDER_FLAGS
from pabp_torch.cli.components import file_name, text_or_none

_FLAGS_WITH_VALUES = ("--cfg", "-c", "--package", "-p", "--info", "-i", *FOLDER_FLAGS)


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
    inputs = [user_path(name) for name in [*folders, *_listed(cfg.input)]]
    outputs = cfg.output if isinstance(cfg.output, ListConfig) and cfg.output else [cfg.output]
    compare_sweeps(
        inputs or [Path(app.DEFAULT_ROOT)],
        [_output(name) for name in outputs],
        metrics=_listed(cfg.metrics),
        bounds=_listed(cfg.bounds),
        title=text_or_none(cfg.title),
        target=cfg.target,
        baseline=text_or_none(cfg.baseline),
        **{key: cfg[key] for key in ("size", "font_size", "font", "multiplicity", "kv_frames")},
    )


def _output(name: str) -> Path:
    path = file_name("output", name)
    return path / "comparison" if path.is_dir() or name.endswith("/") else path


def _listed(value: object) -> list[str]:
    values = value if isinstance(value, ListConfig) else [value]
    return [str(each) for each in values if each is not None]
