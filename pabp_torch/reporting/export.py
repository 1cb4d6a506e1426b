"""A figure's curves as a table, and as a pgfplots picture."""

import math
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from pabp_torch.reporting.figures import Layout, layout
from pabp_torch.reporting.panels import Look, Page, Panel, Trace, View, legend_of
from pabp_torch.simulation.results import Row

_MARKS = {
    **{"": "none", "o": "*", "s": "square*", "^": "triangle*", "D": "diamond*", "P": "oplus"},
    **{"X": "otimes", "*": "star", "<": "triangle", ">": "diamond", "h": "pentagon*"},
    **{"+": "+", "x": "x"},
    "v": "triangle, mark options={solid, rotate=180}",
}
_LETTERS = {
    **{letter: f"\\{letter}" for letter in "#$%&_{}"},
    **{letter: f"${letter}$" for letter in "<>|"},
    **{"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", '"': "''"},
    **{"²": "$^2$", "×": r"$\times$", "∞": r"$\infty$", "≤": r"$\le$", "≥": r"$\ge$", "−": "$-$"},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"


def table(panels: Sequence[Panel]) -> list[Row]:
    """A row for each point of each curve. A formula's are those in the figure."""
    rows: dict[tuple[str, float], Row] = {}
    for panel in panels:
        view, metric = panel.view(), panel.metric
        for line in panel.lines:
            kind = line.reference or ("measured" if line.setting else "published")
            for x, y, low, high, reliable, errors, frames in line.samples:
                if line.reference and not frames and not view.left <= x <= view.right:
                    continue
                row = rows.setdefault((line.label, x), {"label": line.label, "ebn0_db": x})
                row |= {metric: y, "kind": kind, "setting": line.setting, "reliable": reliable}
                row |= {f"{metric}_low": low, f"{metric}_high": high} if low < high else {}
                row |= {"frames": frames, "frame_errors": errors} if frames else {}
    values = [panel.metric + end for panel in panels for end in ("", "_low", "_high")]
    columns = ["label", "ebn0_db", *values, "frames", "frame_errors", "reliable", "kind", "setting"]
    return [{name: row.get(name) for name in columns} for row in rows.values()]


def pgfplots(page: Page) -> str:
    """A picture with its data, in the font of the document that inputs it."""
    places, size = layout(page), page.font_size
    lines = [
        r"% Needs \usepackage{pgfplots} and \pgfplotsset{compat=1.16} or later.",
        rf"\begin{{tikzpicture}}[font=\fontsize{{{size:g}}}{{{1.2 * size:g}}}\selectfont]",
    ]
    for number, (panel, box) in enumerate(zip(page.panels, places.boxes, strict=True)):
        options, view = list(_axis_options(panel, box)), panel.view()
        options += _legend_options(places) if number == 0 else []
        lines += [r"\begin{axis}[", *(f"  {option}," for option in options), "]"]
        lines += _legend_entries(page, places) if number == 0 else []
        lines += [line for trace in panel.traces() if trace.samples for line in _plot(trace, view)]
        lines.append(r"\end{axis}")
    (left, bottom, _, up), (right, _, across, _) = places.boxes[0], places.boxes[page.grid[1] - 1]
    if page.title:
        at_top = f"({(left + right + across) / 2:.3f}in,{bottom + up:.3f}in)"
        style = f"above, inner xsep=0, align=center, text width={right + across - left:.3f}in"
        lines.append(rf"\node[{style}] at {at_top} {{{_text(page.title)}}};")
    return "\n".join([*lines, r"\end{tikzpicture}%", ""])


def _axis_options(panel: Panel, box: tuple[float, ...]) -> Iterator[str]:
    yield "at={{({:.3f}in,{:.3f}in)}}, scale only axis, width={:.3f}in, height={:.3f}in".format(
        *box
    )
    yield "xmin={:.6g}, xmax={:.6g}, ymin={:.6g}, ymax={:.6g}".format(*panel.view())
    across = _text(panel.across).replace("Eb/N0", "$E_b/N_0$")
    yield f"xlabel={{{across}}}, ylabel={{{_text(panel.quantity)}}}"
    yield "grid=both, major grid style={black!15}, minor grid style={black!5}"
    yield "unbounded coords=jump"
    if panel.logarithmic:
        bottom, top = (round(math.log10(end)) for end in panel.view()[2:])
        powers = range(top, bottom - 1, -1 - (top - bottom) // 10)
        yield f"ymode=log, ytickten={{{','.join(map(str, reversed(powers)))}}}"


def _legend_options(places: Layout) -> Iterator[str]:
    # An axis places its legend in units of its own size.
    left, bottom, across, up = places.boxes[0]
    x, y = (places.width / 2 - left) / across, (places.legend_top - bottom) / up
    yield f"legend columns={places.legend_columns}, legend cell align=left"
    yield f"legend style={{at={{({x:.3f},{y:.3f})}}, anchor=north, draw=none, fill=none}}"
    yield "legend style={inner sep=0, nodes={inner ysep=1pt}, align=left}"
    yield "legend style={/tikz/every even column/.append style={column sep=2pt}}"


def _legend_entries(page: Page, places: Layout) -> Iterator[str]:
    """Row by row, in such an order that they read down the columns."""
    looks = list(legend_of(page.panels).values())
    columns = np.array_split(range(len(looks)), places.legend_columns)
    for number in (x[row] for row in range(len(columns[0])) for x in columns if row < len(x)):
        text = r"\\{}".join(map(_text, places.labels[number].split("\n")))
        yield rf"\addlegendimage{{{_style(looks[number])}}} \addlegendentry{{{{{text}}}}}"


def _plot(trace: Trace, view: View) -> Iterator[str]:
    samples = trace.samples
    # TeX's arithmetic is short, so a bound ends one point beyond the frame.
    if not trace.has_bars and (inside := [n for n, x in enumerate(samples) if view.holds(x)]):
        samples = samples[max(inside[0] - 1, 0) : inside[-1] + 2]
    has_bars = trace.has_bars and any(x.low < x.high for x in trace.samples)
    bars = ", error bars/.cd, y dir=both, y explicit, error mark=none" * has_bars
    yield from [f"% {_text(trace.label)}"] * bool(trace.label)
    yield rf"\addplot[{_style(trace.look)}, forget plot{bars}] coordinates {{"
    for x, y, low, high, *_ in samples:
        margins = f" += (0,{high - y:.4g}) -= (0,{y - low:.6g})"
        yield f"  ({x:.6g},{y:.6g})" + margins * (has_bars and not math.isnan(y))
    yield "};"


def _style(look: Look) -> str:
    mark = _MARKS[look.marker] if look.is_filled else _MARKS[look.marker].rstrip("*") or "o"
    red, green, blue = bytes.fromhex(look.color[1:])
    parts = [f"color={{rgb,255:red,{red};green,{green};blue,{blue}}}", "line width=0.8pt"]
    parts += [
        "mark size=1.6pt, mark options={solid, line width=0.5pt}",
        f"mark={mark}",
    ]
    if look.dashes is None:
        parts.append("only marks" if look.marker else "draw=none")
    elif look.dashes:
        pattern = (f"{'off' if n % 2 else 'on'} {x:g}pt" for n, x in enumerate(look.dashes))
        parts.append(f"dash pattern={' '.join(pattern)}")
    return ", ".join(parts)


def _text(text: str) -> str:
    """The user's text, with nothing that TeX would run."""
    return "".join(map(_letter, text))


def _letter(letter: str) -> str:
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.capitalize() if letter.isupper() else name.lower()}$"
    return _LETTERS.get(letter, letter if letter.isprintable() else " ")
