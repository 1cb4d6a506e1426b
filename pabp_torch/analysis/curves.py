"""Measured curves, from the results of sweeps and from published tables."""

import functools
import itertools
import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pabp_torch.analysis.gain import Sample, counted
from pabp_torch.analysis.published import is_published, published_rows, read_published
from pabp_torch.analysis.setting import Setting, setting_of
from pabp_torch.decoders.result import WORK_COUNTERS
from pabp_torch.simulation.archive import ARCHIVE_PREFIX
from pabp_torch.simulation.channel import Bursts
from pabp_torch.simulation.counts import binomial_interval
from pabp_torch.simulation.results import RESULTS_FILE, Row, checked_row, is_weighted, read_results

ERROR_RATES = ("fer", "ber", "codeword_ber")
METRICS = (*ERROR_RATES, "iterations", "work", *WORK_COUNTERS)
_CURVE_COLUMNS = (
    *("code", "n_bits", "decoder", "revision", "label", "seed", "sampler"),
    *("channel", "modulation", "soft_input", "llr_bits", "llr_limit", *Bursts._fields),
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Curve:
    """The rows of one decoder on one code and channel, by ascending Eb/N0."""

    rows: list[Row]
    file: Path | None = None

    @property
    def folder(self) -> Path | None:
        """What a user would name it by: a sweep's folder, or any other file itself."""
        return self.file.parent if self.file and self.file.name == RESULTS_FILE else self.file

    @property
    def label(self) -> str:
        return self.rows[0].get("label") or self.decoder

    @property
    def decoder(self) -> str:
        return self.rows[0].get("decoder", "")

    @property
    def revision(self) -> int:
        return int(self.rows[0].get("revision", 1))

    @property
    def superseded(self) -> bool:
        """Whether a sweep has set these results aside, because its decoder changed."""
        return self.folder is not None and self.folder.resolve().name.startswith(ARCHIVE_PREFIX)

    @property
    def weighted(self) -> bool:
        return bool(self.decoder) and is_weighted(self.rows[0])

    @functools.cached_property
    def setting(self) -> Setting | None:
        """None for a published curve."""
        return setting_of(self.rows[0]) if self.decoder else None

    def samples(self, metric: str) -> list[Sample]:
        """The points that have `metric`; only error rates have intervals of any width."""
        return [_sample(row, value) for row in self.rows if (value := _measure(row, metric))]

    def ml_errors(self) -> list[Sample]:
        """The rate of errors that ML decoding would have made too, where it was measured."""
        if not self.weighted:
            rows = [row for row in self.rows if 0 < row.get("ml_errors", 0) <= row["frames"]]
            return [counted(x["ebn0_db"], int(x["ml_errors"]), int(x["frames"])) for x in rows]
        # ML errors can be too small a part of a reliable point to be measured well themselves.
        samples = [sample for sample in self.samples("ml_fer") if sample.reliable]
        return [
            sample._replace(errors=0, frames=0) for sample in samples if sample.y < 2 * sample.low
        ]


def find_curves(paths: Iterable[Path]) -> list[Curve]:
    """The curves in result files, and in all such files in or below folders.

    Superseded results are left out, unless their own folder or file is given.
    """
    files: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise ValueError(f"{path} does not exist; give the output_dir of a sweep.")
        found = _current_files(path) if path.is_dir() else [path]
        if not found:
            raise ValueError(f"There is no {RESULTS_FILE} in or below {path}; run a sweep first.")
        files |= {file.resolve(): file for file in found}
    return [curve for file in files.values() for curve in _read_curves(file)]


def curves_of(rows: Iterable[Mapping[str, Any]]) -> list[Curve]:
    """The curves that `rows` make up, in the order in which they first appear."""
    given = [{name: value for name, value in row.items() if value is not None} for row in rows]
    curves = []
    for published, group in itertools.groupby(given, is_published):
        own = list(group)
        curves += _grouped(published_rows(own) if published else map(checked_row, own))
    return curves


def _grouped(rows: Iterable[Row], file: Path | None = None) -> list[Curve]:
    groups: dict[tuple[object, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(map(row.get, _CURVE_COLUMNS)), []).append(row)
    return [Curve(sorted(own, key=lambda row: row["ebn0_db"]), file) for own in groups.values()]


def _current_files(folder: Path) -> list[Path]:
    files = sorted(folder.rglob(RESULTS_FILE))
    old = [f for f in files if f.parent != folder and f.parent.name.startswith(ARCHIVE_PREFIX)]
    for file in old:
        _log.info(f"Leaving out the superseded {file.parent}; name that folder to plot it.")
    return [file for file in files if file not in old]


def _read_curves(path: Path) -> list[Curve]:
    try:
        rows = read_results(path)
    except ValueError:
        # A sweep's own file is damaged or too new, and must not pass for a published one.
        with path.open("rb") as file:
            if b"format_version" in file.read(4096).replace(b"\0", b""):
                raise
        return _grouped(read_published(path), path)
    if not rows:
        raise ValueError(f"{path} holds no results.")
    return _grouped(rows, path)


def _sample(row: Row, value: tuple[float, float, float]) -> Sample:
    counts = int(row.get("frame_errors", 0)), int(row.get("frames", 0))
    return Sample(row["ebn0_db"], *value, bool(row.get("reliable", True)), *counts)


def _measure(row: Row, metric: str) -> tuple[float, float, float] | None:
    if metric == "fer" and "decoder" in row and not is_weighted(row):
        errors, frames = row["frame_errors"], row["frames"]
        return errors / frames, *binomial_interval(errors, frames)
    if metric in (*ERROR_RATES, "ml_fer"):
        if metric not in row:
            return None
        rate: float = row[metric]
        return rate, row.get(f"{metric}_low", rate), row.get(f"{metric}_high", rate)
    names = [f"mean_{name}" for name in (WORK_COUNTERS if metric == "work" else [metric])]
    if not all(name in row for name in names):
        return None
    total = sum(row[name] for name in names)
    return total, total, total
