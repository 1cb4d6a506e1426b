"""Panels drawn by matplotlib: for print, into a user's axes, and as a card of the dashboard."""

import io
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from pabp_torch.reporting.panels import NOTES, Look, Page, Panel, legend_of

FORMATS = ("pdf", "png", "svg")

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_OURS = "pabp"
_FALLBACK_FONT = "DejaVu Sans"
_STYLE: Any = {
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.linewidth": 0.6,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "ps.fonttype": 42,
}
# Lengths are in units of the font size.
_LEGEND: Any = {
    "handlelength": 1.8,
    "handletextpad": 0.4,
    "columnspacing": 0.9,
    "labelspacing": 0.3,
}
_LEGEND_ROW = 1.36
_LEFT, _RIGHT, _BELOW, _ABOVE, _TITLE = 5.3, 0.7, 3.5, 0.8, 1.2
_ASPECT = 0.72


class Layout(NamedTuple):
    """In inches."""

    width: float
    height: float
    boxes: list[tuple[float, float, float, float]]
    """For each panel its left, bottom, width and height."""
    labels: list[str]
    """The legend's, broken into lines."""
    legend_columns: int
    legend_top: float


class _Figure(Figure):
    """Keeps its style when a user saves it, and shows in a notebook without pyplot."""

    style = _STYLE

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(self.style):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return as_file(self, "png")


def as_file(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    """The figure as a file of `kind`, one of FORMATS."""
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=dpi)
    return file.getvalue()


def checked_font(font: object) -> str:
    installed = sorted({each.name for each in font_manager.fontManager.ttflist})
    for name in ("serif", "sans-serif", "monospace", *installed):
        if isinstance(font, str) and font.lower() == name.lower():
            return name
    raise ValueError(
        f"There is no font {font!r}; give serif, sans-serif or an installed family, such as "
        "STIXGeneral, which looks like Times."
    )


def layout(page: Page) -> Layout:
    """Fixed margins: a layout engine would draw everything twice."""
    (rows, columns), width, em = page.grid, page.width, page.font_size / 72
    labels, legend_columns = _legend_columns(list(legend_of(page.panels)), page)
    parts = np.array_split([1 + label.count("\n") for label in labels], legend_columns)
    legend = em * (_LEGEND_ROW * max(map(sum, parts)) + 0.4)
    title = em * _TITLE * len(_broken(page.title, page, width / em - 2 * _LEFT).splitlines())
    across = width / columns - em * (_LEFT + _RIGHT)
    margins = legend + title + rows * em * (_BELOW + _ABOVE)
    height = page.size[1] if page.size else margins + rows * _ASPECT * across
    up = (height - margins) / rows
    if min(across, up) < 3 * em:
        raise ValueError(
            f"{width:g} by {height:.3g} inches leave no room for the curves beside their labels; "
            "give a larger size or a smaller font_size."
        )
    boxes = []
    for row, column in (divmod(place, columns) for place in range(len(page.panels))):
        bottom = legend + em * _BELOW + (rows - 1 - row) * (up + em * (_BELOW + _ABOVE))
        boxes.append((column * width / columns + em * _LEFT, bottom, across, up))
    return Layout(width, height, boxes, labels, legend_columns, legend)


def draw(page: Page) -> Figure:
    width, height, boxes, labels, legend_columns, _ = layout(page)
    size, em = page.font_size, page.font_size / 72
    style = _STYLE | {"font.family": _families(page), "font.size": size}
    style |= dict.fromkeys(["axes.labelsize", "xtick.labelsize", "ytick.labelsize"], size)
    with matplotlib.rc_context(style):
        figure = _Figure((width, height))
        figure.style = style
        for place, (panel, box) in enumerate(zip(page.panels, boxes, strict=True), start=1):
            axes = figure.add_subplot(*page.grid, place)
            axes.set_position(tuple(np.divide(box, 2 * [width, height])))
            axes.tick_params(labelsize=size, labelfontfamily=_families(page), pad=0.3 * size)
            _draw(axes, panel, scale=size / 8, quick=page.font is None)
        handles = [_line(look, size / 8) for look in legend_of(page.panels).values()]
        place_of: Any = {"loc": "lower center", "borderaxespad": 0, "borderpad": 0.3}
        _legend(figure, handles, labels, ncols=legend_columns, fontsize=size, **place_of)
        figure.suptitle(
            _broken(page.title, page, width / em - 2 * _LEFT),
            x=0.5 + em * (_LEFT - _RIGHT) / 2 / width,
            y=1 - 0.4 * em / height,
            fontsize=size,
            parse_math=False,
        )
    return figure


def draw_into(axes: Axes, panel: Panel, title: str) -> None:
    """In the user's style. What the axes hold already stays in view, and in the legend."""
    before = axes.viewLim.frozen() if axes.has_data() else None
    _draw(axes, panel, scale=1, quick=False)
    if before is not None:
        view = panel.view()
        bottom = before.ymin if before.ymin > 0 or not panel.logarithmic else axes.dataLim.minposy
        axes.set_xlim(min(view.left, before.xmin), max(view.right, before.xmax))
        axes.set_ylim(min(view.bottom, bottom), max(view.top, before.ymax))
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    entries |= {label: _line(look, 1) for label, look in legend_of([panel]).items()}
    order = sorted(entries, key=lambda label: label in NOTES)
    _legend(axes, [entries[label] for label in order], order, frameon=True)
    if title:
        axes.set_title(title, parse_math=False)


def styles_taken(axes: Axes) -> int:
    """By the user's lines and by our measured curves, each of which has one set of bars."""
    return len(axes.collections) + sum(line.get_gid() != _OURS for line in axes.lines)


def card(panel: Panel, *, title: str) -> bytes:
    """A PNG of one panel that stays legible in TensorBoard's card of about 400 by 212 pixels."""
    with matplotlib.rc_context(_STYLE | {"font.size": 9}):
        figure = Figure()
        axes = figure.add_subplot()
        _draw(axes, panel, scale=1.2, quick=True)
        # The card is shrunk without smoothing, which would lose a raised minus sign.
        axes.yaxis.set_major_formatter(lambda y, _: f"1e{round(math.log10(y))}")
        looks = legend_of([panel])
        labels = [textwrap.fill(label, 18, max_lines=5) for label in looks]
        # A long legend needs a larger figure, which the card then shrinks.
        scale = max(1, sum(1.3 + label.count("\n") for label in labels) / 14)
        width, height = 4.2 * scale, 2.12 * scale
        figure.set_size_inches(width, height)
        figure.subplots_adjust(0.62 / width, 0.42 / height, 1 - 1.55 / width, 1 - 0.2 / height)
        axes.set_title(title, fontsize=9, pad=3, parse_math=False)
        place: Any = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
        _legend(axes, [_line(look, 1.2) for look in looks.values()], labels, fontsize=8, **place)
        return as_file(figure, "png")


def _families(page: Page) -> list[str]:
    return [page.font, _FALLBACK_FONT] if page.font else [_FALLBACK_FONT]


def _length(text: str, page: Page) -> float:
    """Of the longest line, in units of the font size."""
    font = font_manager.FontProperties(family=_families(page), size=1)
    sizes = (text_to_path.get_text_width_height_descent(x, font, False) for x in text.split("\n"))
    return 1.03 * max(width for width, _, _ in sizes)  # Hinting widens small text.


def _broken(text: str, page: Page, room: float) -> str:
    letters = len(text)
    lines = text
    while letters > 1 and _length(lines, page) > room:
        letters = min(letters - 1, int(1.1 * letters * room / _length(lines, page)))
        lines = textwrap.fill(text, max(letters, 1))
    return lines


def _legend_columns(labels: list[str], page: Page) -> tuple[list[str], int]:
    """The labels within the page's width, and the fewest columns that give the fewest rows."""
    handle, gap = _LEGEND["handlelength"] + _LEGEND["handletextpad"], _LEGEND["columnspacing"]
    room = page.width * 72 / page.font_size - 0.6
    labels = [_broken(label, page, room - handle) for label in labels]
    lengths = [handle + _length(label, page) + gap for label in labels]
    counts = range(1, len(labels) + 1)
    fitting = [n for n in counts if sum(map(max, np.array_split(lengths, n))) - gap <= room]
    return labels, min(fitting or [1], key=lambda n: math.ceil(len(labels) / n))


def _legend(
    owner: Figure | Axes, handles: list[Any], labels: Sequence[str], **style: Any
) -> Legend:
    # Labels are the user's text. Before 3.10, Matplotlib drops one that starts with "_".
    legend = owner.legend(handles, ["-"] * len(labels), **(_LEGEND | {"frameon": False} | style))
    for text, label, handle in zip(legend.get_texts(), labels, handles, strict=True):
        is_users = handle.axes is not None and handle.get_gid() != _OURS
        text.set(text=label, **({} if is_users else {"parse_math": False, "usetex": False}))
    return legend


def _line(look: Look, scale: float) -> Line2D:
    is_thin = look.marker in tuple("+x")
    return Line2D(
        [],
        [],
        color=look.color,
        linestyle="" if look.dashes is None else (0, look.dashes) if look.dashes else "-",
        linewidth=scale,
        marker=look.marker,
        markersize=scale * (5 if is_thin or look.marker in "*PX" else 3.5),
        markerfacecolor=look.color if look.is_filled else "none",
        markeredgewidth=scale * (0.3 if look.is_filled else 0.7),
    )


def _draw(axes: Axes, panel: Panel, *, scale: float, quick: bool) -> None:
    """`quick` spares the start of the mathtext parser, but needs a font with raised digits."""
    view = panel.view()
    axes.set(xlabel=panel.across, ylabel=panel.quantity)
    axes.set_axisbelow(True)
    axes.grid(which="major", color="0.85", linewidth=0.6)
    if panel.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(ticker.LogLocator(numticks=10))
        axes.yaxis.set_minor_locator(ticker.LogLocator(subs=range(2, 10), numticks=10))
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())
        axes.grid(which="minor", color="0.95", linewidth=0.4)
        if quick:
            axes.yaxis.set_major_formatter(lambda y, _: _power_of_ten(y))
    measured = [sample for line in panel.lines if not line.reference for sample in line.samples]
    whole = all(float(sample.x).is_integer() for sample in measured)
    steps = {"steps": [1, 2, 5, 10], "integer": whole, "min_n_ticks": 1}
    axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", **steps))
    for samples, look, label, has_bars in panel.traces():
        levels, line = [sample.x for sample in samples], _line(look, scale)
        line.set_data(levels, [sample.y for sample in samples])
        line.set(
            label=label or None, gid=_OURS, zorder=2 if has_bars or look.dashes is None else 1.9
        )
        axes.add_line(line)
        if has_bars:
            ends = [sample.low for sample in samples], [sample.high for sample in samples]
            axes.vlines(levels, *ends, color=look.color, linewidth=0.8 * scale)
    axes.set(xlim=view[:2], ylim=view[2:])


def _power_of_ten(value: float) -> str:
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
