"""A sweep in TensorBoard, and its curve as an image."""

import contextlib
import itertools
import math
import os
from pathlib import Path

import filelock

from pabp_torch._paths import atomic_write
from pabp_torch.analysis.curves import ERROR_RATES, find_curves
from pabp_torch.analysis.koetter_vardy import Trial
from pabp_torch.decoders.result import WORK_COUNTERS
from pabp_torch.reporting import comparison
from pabp_torch.reporting.events import Events
from pabp_torch.reporting.figures import as_file, card, draw
from pabp_torch.reporting.labels import by_setting, common_title
from pabp_torch.reporting.panels import Page
from pabp_torch.simulation.archive import EVENTS_KIND, FIGURE_FILE
from pabp_torch.simulation.folder import SweepFolder
from pabp_torch.simulation.monte_carlo import Point
from pabp_torch.simulation.results import RESULTS_FILE, Row, read_results
from pabp_torch.simulation.state import STATE_FILE

# TensorBoard opens the first two groups of tags in the order of ASCII. Its charts are smoothed and
# cropped unless the user says otherwise, so capitals put the figures and histograms before them.
_GROUP_TAG, _FIGURE_TAG = "All_runs/fer", "Each_run/fer"
_BOUNDS = ("hard", "ml", comparison.FOR_SYMBOLS)
_BRIEF = [Trial(values=1 << 25, errors=100)]
_MOST_CURVES = 16

# Steps are integers, so they are Eb/N0 in thousandths of a decibel.
_AXIS = "vs_EbN0_millidB"
_COSTS = ("mean_iterations", "frames_per_second", *(f"mean_{name}" for name in WORK_COUNTERS))


def draw_curve(folder: SweepFolder) -> None:
    """Draw the saved results."""
    curves = find_curves([folder.path / RESULTS_FILE])
    figure = draw(Page([comparison.panel(curves, "fer", _BOUNDS, _BRIEF)], common_title(curves)))
    with atomic_write(folder.path / FIGURE_FILE) as file:
        file.write(as_file(figure, "png", dpi=250))


def has_neighbours(folder: Path) -> bool:
    """Whether the folder above holds other sweeps of the code that was swept in `folder`."""
    own = _absolute(folder) / RESULTS_FILE
    return any(own in files and len(files) > 1 for files in _sweeps(own.parent.parent).values())


def draw_group(folder: Path, *, even_alone: bool) -> None:
    """Draw the sweep in `folder` and its neighbours in the events of the folder above.

    Each code there has one figure, and keeps the tag that it got first.
    """
    own, events = _absolute(folder) / RESULTS_FILE, Events("pabp-group")
    root = own.parent.parent
    if not (even_alone or has_neighbours(folder)):  # The folder above may be none of our business.
        return
    # Other jobs write here too. Trouble with their files must not end this one.
    with contextlib.suppress(OSError, ValueError), filelock.FileLock(root / ".group.lock", 30):
        sweeps = _sweeps(root)
        images = {code: x for code, x in events.saved_images(root).items() if code in sweeps}
        for code, files in sweeps.items():
            if own in files or (code not in images and len(files) > 1):
                tags = (f"{_GROUP_TAG}_{n}".removesuffix("_1") for n in itertools.count(1))
                free = next(tag for tag in tags if tag not in dict(images.values()))
                images[code] = images.get(code, (free,))[0], _card(files)
        for code, (tag, png) in images.items():
            events.image(tag, png, subject=code)
        events.write(root)


def _absolute(folder: Path) -> Path:
    """Without "..", but a link to a sweep's folder is still beside the link's neighbours."""
    return Path(os.path.abspath(folder))  # noqa: PTH100


def _sweeps(root: Path) -> dict[str, list[Path]]:
    """By code, the results in the folders of `root` that can be read."""
    sweeps: dict[str, list[Path]] = {}
    with contextlib.suppress(OSError):
        for folder in sorted(root.iterdir()):
            with contextlib.suppress(OSError, ValueError, IndexError):
                if (folder / STATE_FILE).is_file():
                    code = read_results(folder / RESULTS_FILE)[0]["code"]
                    sweeps.setdefault(code, []).append(folder / RESULTS_FILE)
    return sweeps


def write_events(folder: SweepFolder, config: str) -> None:
    events = Events(EVENTS_KIND)
    events.text("config", config)
    for point in folder.points:
        _add_point(events, point, folder.row(point))
    events.image(_FIGURE_TAG, _card([folder.path / RESULTS_FILE]))
    events.write(folder.path)


def _card(results: list[Path]) -> bytes:
    latest = sorted(results, key=lambda file: file.stat().st_mtime)[-_MOST_CURVES:]
    curves = find_curves(sorted(latest))
    title = common_title(curves)
    if len(latest) < len(results):
        title += f": the latest {len(latest)} of {len(results)}"
    # The bounds of several settings would crowd the curves out of so small a figure.
    bounds = _BOUNDS if len(by_setting(curves)) == 1 else ()
    return card(comparison.panel(curves, "fer", bounds, _BRIEF), title=title)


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
