"""Figures of curves with intervals, one panel for each quantity."""

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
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
_DASHES = {
    "hard": "--",
    "ml": "-.",
    "normal": ":",
    "poltyrev": "-",
    "poltyrev_hard": (0, (6, 2, 1, 2, 1, 2)),
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NO_ERRORS = "No errors: upper bound"
_LEFT_OUT = "No errors: no BER drawn"
_UNRELIABLE = "Not reliable: may be far too low"
_PANEL_INCHES = (5.6, 4.2)
_LEGEND_INCHES = {"letter": 0.072, "handle": 0.6, "row": 0.2}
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
    shows_bounds: bool = True
    """Whether a logarithmic panel draws a sample of zero at its upper bound, or not at all."""


class _Figure(Figure):
    """Keeps our style when a user saves it, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return as_file(self, "png")


def as_file(figure: Figure, kind: str, dpi: int = 120) -> bytes:
    """The figure as a file of `kind`, one of FORMATS."""
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi)
    return file.getvalue()


def draw(panels: Sequence[Panel], *, title: str) -> Figure:
    """The panels side by side, with their legend below, where it can cover no curve."""
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    width, height = _PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows
    with matplotlib.rc_context(_STYLE):
        figure = _Figure()
        handles: dict[str, Any] = {}
        for number, panel in enumerate(panels, start=1):
            handles |= _draw(figure.add_subplot(rows, columns, number), panel)
        legend_height = _add_legend(figure, handles, width)
        height += legend_height
        figure.set_size_inches(width, height)
        # Fixed margins: a layout engine would draw everything twice.
        figure.subplots_adjust(
            left=0.85 / width,
            right=1 - 0.15 / width,
            bottom=(0.55 + legend_height) / height,
            top=1 - (0.4 if title else 0.15) / height,
            wspace=0.22,
        )
        figure.suptitle(title, y=1 - 0.1 / height)
    return figure


def card(panel: Panel, *, title: str) -> bytes:
    """A PNG of one panel that stays legible in TensorBoard's card of about 400 by 212 pixels."""
    with matplotlib.rc_context(_STYLE | {"font.size": 9}):
        figure = Figure()
        axes = figure.add_subplot()
        handles = _draw(axes, panel)
        labels = [textwrap.fill(label, 18) for label in _in_order(handles)]
        # A long legend needs a larger figure, which the card then shrinks.
        scale = max(1, sum(1.4 + label.count("\n") for label in labels) / 14)
        width, height = 4.2 * scale, 2.12 * scale
        figure.set_size_inches(width, height)
        figure.subplots_adjust(0.58 / width, 0.42 / height, 1 - 1.55 / width, 1 - 0.2 / height)
        axes.set_title(title, fontsize=9, pad=3)
        entries = [handles[label] for label in _in_order(handles)]
        style: Any = {"fontsize": 8, "frameon": False, "handlelength": 1.5, "borderaxespad": 0}
        axes.legend(entries, labels, loc="upper left", bbox_to_anchor=(1.01, 1), **style)
        return as_file(figure, "png", dpi=200)


def _in_order(labels: Iterable[str]) -> list[str]:
    """The curves, and then the notes."""
    return sorted(labels, key=lambda label: label in (_NO_ERRORS, _LEFT_OUT, _UNRELIABLE))


def _add_legend(figure: Figure, handles: dict[str, Any], width: float) -> float:
    """A legend in as many columns as fit into `width`. Returns its height; both are in inches."""
    letter, handle, row = _LEGEND_INCHES.values()
    order = _in_order(handles)
    labels = [textwrap.fill(label, int((width - handle) / letter)) for label in order]
    columns = max(1, min(len(labels), int(width / (handle + letter * max(map(len, order))))))
    entries = [handles[label] for label in order]
    # Before 3.10, Matplotlib drops an entry whose label starts with "_", so those are set later.
    shown = [label.replace("_", "-") for label in labels]
    legend = figure.legend(
        entries, shown, loc="lower center", ncols=columns, fontsize=9, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return row * math.ceil(sum(1 + label.count("\n") for label in labels) / columns) + 0.1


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
        handles |= _draw_measured(axes, line, panel)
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


def _draw_measured(axes: Axes, line: Line, panel: Panel) -> dict[str, Any]:
    color, marker = _COLORS[line.style % len(_COLORS)], _MARKERS[line.style % len(_MARKERS)]
    seen = [sample for sample in line.samples if sample.y > 0 or not panel.logarithmic]
    levels, values = [s.x for s in seen], [s.y if s.reliable else math.nan for s in seen]
    (handle,) = axes.plot(levels, values, color=color, marker=marker, markersize=4)
    axes.vlines(levels, [s.low for s in seen], [s.high for s in seen], color=color, linewidth=1)
    handles = {line.label: handle}
    if doubtful := [sample for sample in seen if not sample.reliable]:
        cross: Any = {"marker": "x", "linestyle": ""}
        axes.plot([s.x for s in doubtful], [s.y for s in doubtful], color=color, **cross)
        (handles[_UNRELIABLE],) = axes.plot([], [], color="0.3", **cross)
    clean = [sample for sample in line.samples if sample not in seen and sample.high > 0]
    if clean and not panel.shows_bounds:
        (handles[_LEFT_OUT],) = axes.plot([], [], linestyle="")
    elif clean:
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
    else:
        axes.set_ylim(1e-6, 1)


def _power_of_ten(value: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
