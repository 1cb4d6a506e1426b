"""Figures of curves with intervals, one panel for each quantity."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pabp_torch.analysis.gain import Sample

FORMATS = ("pdf", "png", "svg")

# Okabe and Ito's colours stay apart for colour-blind readers; the markers do so in grey print.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DPX*<>h"
_DASHES = {"hard": "--", "ml": "-.", "normal": ":"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NO_ERRORS = "No errors: upper bound"
_PANEL_INCHES = (5.6, 4.4)
_STYLE: Any = {
    # Labels are the user's text, and the mathtext parser is slow to start.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}


@dataclass(frozen=True)
class Line:
    label: str
    samples: Sequence[Sample]
    style: int = 0
    """Lines of one style look alike in all panels."""
    reference: str | None = None
    """The kind of bound that this is. A bound has no markers, and does not widen the axes."""


@dataclass(frozen=True)
class Panel:
    quantity: str
    lines: list[Line] = field(default_factory=list)
    logarithmic: bool = False
    across: str = "Eb/N0 (dB)"


def render(panels: Sequence[Panel], *, title: str, kind: str, dpi: int = 120) -> bytes:
    """The figure as a file of `kind`, one of FORMATS."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width, height = _PANEL_INCHES
    # Long legends would hide the curves, so they go below the panels.
    labels = {line.label for panel in panels for line in panel.lines}
    if any(p.logarithmic and s.y == 0 for p in panels for x in p.lines for s in x.samples):
        labels.add(_NO_ERRORS)
    below = len(labels) > 7 or max(map(len, labels)) > 32
    legend_columns = columns * (1 if max(map(len, labels)) > 28 else 2)
    legend_height = 0.2 * math.ceil(len(labels) / legend_columns) + 0.1 if below else 0
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(width * columns, height * rows + legend_height))
        # Fixed margins: a layout engine would draw everything twice.
        figure.subplots_adjust(
            left=0.85 / figure.get_figwidth(),
            right=1 - 0.15 / figure.get_figwidth(),
            bottom=(0.55 + legend_height) / figure.get_figheight(),
            top=1 - (0.4 if title else 0.15) / figure.get_figheight(),
            wspace=0.22,
        )
        handles: dict[str, Any] = {}
        for number, panel in enumerate(panels, start=1):
            handles |= _draw(figure.add_subplot(rows, columns, number), panel)
        order = sorted(handles, key=_NO_ERRORS.__eq__)
        entries = [handles[label] for label in order], order
        if below:
            figure.legend(
                *entries, loc="lower center", ncols=legend_columns, fontsize=9, frameon=False
            )
        else:
            figure.axes[0].legend(*entries, fontsize=9)
        figure.suptitle(title, y=1 - 0.1 / figure.get_figheight())
        file = io.BytesIO()
        figure.savefig(file, format=kind, dpi=dpi)
    return file.getvalue()


def _draw(axes: Axes, panel: Panel) -> dict[str, Any]:
    """Draw a panel, and return its legend's handles by label."""
    axes.set(xlabel=panel.across, ylabel=panel.quantity)
    axes.grid(which="major", color="0.85")
    if panel.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda y, _: _power_of_ten(y))
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())
        axes.grid(which="minor", color="0.95")
    measured = [line for line in panel.lines if not line.reference]
    if all(float(sample.x).is_integer() for line in measured for sample in line.samples):
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    handles: dict[str, Any] = {}
    for line in measured:
        handles |= _draw_measured(axes, line, panel.logarithmic)
    if panel.logarithmic and handles:
        _span_whole_decades(axes)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    for line in panel.lines:
        if line.reference:
            levels, values = [s.x for s in line.samples], [s.y for s in line.samples]
            color = _COLORS[line.style % len(_COLORS)] if line.style >= 0 else "0.3"
            style: Any = {"linestyle": _DASHES[line.reference], "color": color, "linewidth": 1.1}
            marker = "+" if line.reference == "ml" else ""
            (handles[line.label],) = axes.plot(levels, values, marker=marker, **style)
    return handles


def _draw_measured(axes: Axes, line: Line, logarithmic: bool) -> dict[str, Any]:
    color, marker = _COLORS[line.style % len(_COLORS)], _MARKERS[line.style % len(_MARKERS)]
    seen = [sample for sample in line.samples if sample.y > 0 or not logarithmic]
    levels = [sample.x for sample in seen]
    (handle,) = axes.plot(levels, [s.y for s in seen], color=color, marker=marker, markersize=4)
    axes.vlines(levels, [s.low for s in seen], [s.high for s in seen], color=color, linewidth=1)
    handles = {line.label: handle}
    if clean := [sample for sample in line.samples if sample not in seen and sample.high > 0]:
        bound: Any = {"marker": "v", "linestyle": "", "markerfacecolor": "none"}
        axes.plot([s.x for s in clean], [s.high for s in clean], color=color, **bound)
        (handles[_NO_ERRORS],) = axes.plot([], [], color="0.3", **bound)
    return handles


def _span_whole_decades(axes: Axes) -> None:
    """So that a logarithmic axis always has labelled ticks."""
    low, high = axes.dataLim.minposy, axes.dataLim.y1
    if 0 < low <= high < math.inf:
        top = math.ceil(math.log10(high))
        axes.set_ylim(10.0 ** min(math.floor(math.log10(low)), top - 1), 10.0**top)


def _power_of_ten(value: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
