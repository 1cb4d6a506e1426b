"""What a figure shows, whether matplotlib or pgfplots draws it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pabp_torch.analysis.gain import Sample

NO_ERRORS = "No errors: upper bound"
LEFT_OUT = "No errors: no BER drawn"
UNRELIABLE = "Not reliable: may be far too low"
NOTES = (NO_ERRORS, LEFT_OUT, UNRELIABLE)
GREY = "#4D4D4D"

# Okabe and Ito's colours stay apart for colour-blind readers; the markers do so in grey print.
_COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^DPX*<>h"
_DASHES = {
    "hard": (4, 2),
    "kv": (2, 1),
    "ml": (5, 1.5, 1, 1.5),
    "rcu": (),
    "meta_converse": (1, 1.5),
    "normal": (1, 4),
    "poltyrev": (10, 2),
    "poltyrev_hard": (6, 2, 1, 2, 1, 2),
}
_COUNTED = {"ml": "+", "kv": "os^D"}
_MOST_MARKERS = 40
_COLUMN_INCHES, _PAGE_INCHES = 3.5, 7.16


class Look(NamedTuple):
    color: str
    marker: str = ""
    """As matplotlib calls it."""
    dashes: tuple[float, ...] | None = ()
    """Lengths of ink and of gaps, in points. Empty is a solid line, and None no line."""

    @property
    def is_filled(self) -> bool:
        """The markers of a measured curve are; those of an estimate or a note are open."""
        return self.dashes == ()


class Trace(NamedTuple):
    """Points that are drawn alike. Where y is NaN the line has a gap."""

    samples: Sequence[Sample]
    look: Look
    label: str = ""
    has_bars: bool = False


@dataclass(frozen=True)
class Line:
    label: str
    samples: Sequence[Sample]
    style: int = 0
    """Lines of one style look alike in all panels; -1 is grey."""
    reference: str | None = None
    """The kind of bound that this is."""
    variant: int = 0
    """Tells apart bounds of one kind and style."""
    setting: str = ""
    """The title of its code and channel; empty for a published curve."""

    @property
    def look(self) -> Look:
        color = _COLORS[self.style % len(_COLORS)] if self.style >= 0 else GREY
        if self.reference is None:
            is_sparse = len(self.samples) <= _MOST_MARKERS
            return Look(color, _MARKERS[self.style % len(_MARKERS)] * is_sparse)
        markers = _COUNTED.get(self.reference, "")
        return Look(
            color, markers and markers[self.variant % len(markers)], _DASHES[self.reference]
        )


class View(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float

    def holds(self, sample: Sample) -> bool:
        return self.left <= sample.x <= self.right and self.bottom <= sample.y <= self.top


@dataclass(frozen=True)
class Panel:
    quantity: str
    lines: list[Line] = field(default_factory=list)
    logarithmic: bool = False
    across: str = "Eb/N0 (dB)"
    shows_bounds: bool = True
    """Whether a logarithmic panel draws a sample of zero at its upper bound, or not at all."""
    metric: str = ""

    def view(self) -> View:
        """Around the measured curves, and wider only for a bound that would hardly show."""
        measured = [x for line in self.lines if not line.reference for x in line.samples]
        levels = [sample.x for sample in measured]
        drawn = [x for x in measured if x.y > 0 or self.shows_bounds]
        values = [y for x in drawn for y in (x.low, x.y, x.high) if y > 0 or not self.logarithmic]
        if not self.logarithmic:
            return View(*_padded(levels), *_padded(values))
        # Whole decades, so that the axis always has labelled ticks.
        top = math.ceil(math.log10(max(values, default=1)))
        bottom = min(math.floor(math.log10(min(values, default=1e-6))), top - 1)
        middle, reach = (top + bottom) / 2, (top - bottom) / 2
        left, right = _padded(levels)
        for line in (line for line in self.lines if line.reference):
            offsets = [(abs(math.log10(sample.y) - middle), sample.x) for sample in line.samples]
            shows = any(offset < 0.8 * reach and left <= x <= right for offset, x in offsets)
            if not shows and offsets and min(offsets)[0] <= reach:
                levels.append(min(offsets)[1])
        return View(*_padded(levels), 10.0**bottom, 10.0**top)

    def traces(self) -> list[Trace]:
        """All that is drawn. One without samples is a note in the legend."""
        traces = []
        for line in self.lines:
            if line.reference:
                traces.append(Trace(line.samples, line.look, line.label))
            else:
                traces += self._measured(line)
        return traces

    def _measured(self, line: Line) -> list[Trace]:
        seen = [sample for sample in line.samples if sample.y > 0 or not self.logarithmic]
        joined = [x if x.reliable else x._replace(y=math.nan) for x in seen]
        traces = [Trace(joined, line.look, line.label, has_bars=True)]
        doubtful = [sample for sample in seen if not sample.reliable]
        clean = [x._replace(y=x.high) for x in line.samples if x not in seen and x.high > 0]
        if clean and not self.shows_bounds:
            traces.append(Trace([], Look(GREY, "", None), LEFT_OUT))
            clean = []
        for samples, marker, note in ((doubtful, "x", UNRELIABLE), (clean, "v", NO_ERRORS)):
            if samples:
                traces.append(Trace(samples, Look(line.look.color, marker, None)))
                traces.append(Trace([], Look(GREY, marker, None), note))
        return traces


class Page(NamedTuple):
    """Panels side by side, with their legend below, where it can cover no curve."""

    panels: Sequence[Panel]
    title: str = ""
    size: tuple[float, float] | None = None
    """In inches. None is an IEEE column for one panel and both for more, as high as it takes."""
    font_size: float = 8
    font: str | None = None

    @property
    def grid(self) -> tuple[int, int]:
        """Rows and columns."""
        columns = 2 if len(self.panels) == 4 else min(len(self.panels), 3)
        return math.ceil(len(self.panels) / columns), columns

    @property
    def width(self) -> float:
        if self.size:
            return self.size[0]
        return _COLUMN_INCHES if len(self.panels) == 1 else _PAGE_INCHES


def legend_of(panels: Sequence[Panel]) -> dict[str, Look]:
    """The curves, and then the notes."""
    looks = {x.label: x.look for panel in panels for x in panel.traces() if x.label}
    return dict(sorted(looks.items(), key=lambda entry: entry[0] in NOTES))


def _padded(values: Sequence[float]) -> tuple[float, float]:
    low, high = min(values), max(values)
    margin = (high - low) / 20 or 0.5
    return low - margin, high + margin
