"""A sweep in TensorBoard, and its curve as an image."""

import contextlib
import math
from pathlib import Path

import filelock

from pabp_torch._paths import atomic_write
from pabp_torch.analysis.curves import ERROR_RATES, find_curves
from pabp_torch.decoders.result import WORK_COUNTERS
from pabp_torch.reporting import comparison
from pabp_torch.reporting.events import Events
from pabp_torch.reporting.figures import as_file, card
from pabp_torch.simulation.archive import EVENTS_KIND, FIGURE_FILE
from pabp_torch.simulation.folder import SweepFolder
from pabp_torch.simulation.monte_carlo import Point
from pabp_torch.simulation.results import RESULTS_FILE, Row

# TensorBoard opens the first two groups of tags in the order of ASCII. Its charts are smoothed and
# cropped unless the user says otherwise, so capitals put the figures and histograms before them.
_GROUP_TAG, _FIGURE_TAG = "All_runs/fer", "Each_run/fer"
_GROUP_FILE = ".group"
_BOUNDS = ("hard", "ml")

# Steps are integers, so they are Eb/N0 in thousandths of a decibel.
_AXIS = "vs_EbN0_millidB"
_COSTS = ("mean_iterations", "frames_per_second", *(f"mean_{name}" for name in WORK_COUNTERS))


def draw_curve(folder: SweepFolder) -> None:
    """Draw the saved results."""
    figure = comparison.figure(find_curves([folder.path / RESULTS_FILE]), ["fer"], _BOUNDS)
    with atomic_write(folder.path / FIGURE_FILE) as file:
        file.write(as_file(figure, "png"))


def draw_group(folder: Path, group: str) -> None:
    """Enter the sweep in `folder` into `group`, and draw that in the events of the folder above."""
    with atomic_write(folder / _GROUP_FILE) as file:
        file.write(group.encode())
    root, events = folder.parent, Events("pabp-group")
    # Other jobs write here too. Trouble with their files must not end this one.
    with contextlib.suppress(OSError, ValueError), filelock.FileLock(root / ".group.lock", 30):
        marks = sorted(root.glob(f"*/{_GROUP_FILE}"))
        files = [x.with_name(RESULTS_FILE) for x in marks if x.read_bytes() == group.encode()]
        events.image(_GROUP_TAG, _card([file for file in files if file.exists()]))
        events.write(root)


def write_events(folder: SweepFolder, config: str) -> None:
    events = Events(EVENTS_KIND)
    events.text("config", config)
    for point in folder.points:
        _add_point(events, point, folder.row(point))
    events.image(_FIGURE_TAG, _card([folder.path / RESULTS_FILE]))
    events.write(folder.path)


def _card(results: list[Path]) -> bytes:
    curves = find_curves(results)
    return card(comparison.panel(curves, "fer", _BOUNDS), title=comparison.common_title(curves))


def _add_point(events: Events, point: Point, row: Row) -> None:
    counts, step = point.counts, round(1000 * point.ebn0_db)
    rates = {
        "fer": row["fer"],
        "ber": row["ber"],
        "codeword_ber": row["codeword_ber"] or 0,
        "fer_upper_bound": row["fer_high"],
        "undetected_error_rate": row.get(
            "undetected_fer", counts.undetected_errors / counts.frames
        ),
        "ml_lower_bound": row.get("ml_fer", counts.ml_errors / counts.frames),
    }
    for name, rate in rates.items():
        if rate > 0 or name not in ERROR_RATES:  # Without errors, only the bound is known.
            events.scalar(f"rates_{_AXIS}/{name}", step, rate)
        if rate > 0 and row.get("reliable", True):
            events.scalar(f"curve_{_AXIS}/log10_{name}", step, math.log10(rate))
    for name in ("unproven_share", "effective_sample_size", "reliable"):
        if row.get(name) is not None:
            events.scalar(f"rates_{_AXIS}/{name}", step, float(row[name]))
    for name in _COSTS:
        if row[name] is not None:
            events.scalar(f"effort_{_AXIS}/{name}", step, row[name])
    if row["mean_iterations"] is None:
        return
    # A tag for each point: on a shared scale, the longest point would dwarf the others.
    level = f"{point.ebn0_db:.9g}dB"
    events.histogram(f"Iterations_histogram/{level}", step, counts.iterations)
    for limit, errors in enumerate(counts.errors_by_iteration_limit()):
        if errors:
            tag = f"log10_fer_vs_iteration_limit/{level}"
            events.scalar(tag, limit, math.log10(errors / counts.frames))
