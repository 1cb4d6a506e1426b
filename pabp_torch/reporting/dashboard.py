"""A sweep in TensorBoard, and its curve as an image."""

import math

from pabp_torch._paths import atomic_write
from pabp_torch.analysis.curves import find_curves
from pabp_torch.decoders.result import WORK_COUNTERS
from pabp_torch.reporting.comparison import panel
from pabp_torch.reporting.events import Events
from pabp_torch.reporting.figures import render
from pabp_torch.simulation.folder import SweepFolder
from pabp_torch.simulation.monte_carlo import Point
from pabp_torch.simulation.results import RESULTS_FILE, Row

FIGURE_FILE = "fer.png"

# Steps are integers, so they are Eb/N0 in thousandths of a decibel.
_AXIS = "vs_EbN0_millidB"
_COSTS = ("mean_iterations", "frames_per_second", *(f"mean_{name}" for name in WORK_COUNTERS))


def draw_curve(folder: SweepFolder) -> None:
    """Draw the saved results."""
    (curve,) = find_curves([folder.path / RESULTS_FILE])
    png = render([panel([curve], "fer", ["hard", "ml"])], title=curve.setting, kind="png")
    with atomic_write(folder.path / FIGURE_FILE) as file:
        file.write(png)


def write_events(folder: SweepFolder, config: str) -> None:
    events = Events("pabp-sweep")
    events.text("config", config)
    for point in folder.points:
        _add_point(events, point, folder.row(point))
    figure = folder.path / FIGURE_FILE
    if figure.exists():
        events.image("figure/fer", figure.read_bytes())
    events.write(folder.path)


def _add_point(events: Events, point: Point, row: Row) -> None:
    counts, step = point.counts, round(1000 * point.ebn0_db)
    rates = {
        "fer": row["fer"],
        "ber": row["ber"],
        "fer_upper_bound": row["fer_high"],
        "undetected_error_rate": counts.undetected_errors / counts.frames,
        "ml_lower_bound": counts.ml_errors / counts.frames,
    }
    for name, rate in rates.items():
        if rate > 0 or name not in ("fer", "ber"):  # Without errors, only the bound is known.
            events.scalar(f"rates_{_AXIS}/{name}", step, rate)
        if rate > 0:
            events.scalar(f"curve_{_AXIS}/log10_{name}", step, math.log10(rate))
    if row["unproven_share"] is not None:
        events.scalar(f"rates_{_AXIS}/unproven_share", step, row["unproven_share"])
    for name in _COSTS:
        if row[name] is not None:
            events.scalar(f"effort_{_AXIS}/{name}", step, row[name])
    # A tag for each point: on a shared scale, the longest point would dwarf the others.
    level = f"{point.ebn0_db:.9g}dB"
    events.histogram(f"iterations_histogram/{level}", step, counts.iterations)
    for limit, errors in enumerate(counts.errors_by_iteration_limit()):
        if errors:
            tag = f"log10_fer_vs_iteration_limit/{level}"
            events.scalar(tag, limit, math.log10(errors / counts.frames))
