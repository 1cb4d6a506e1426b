"""Measured curves side by side: the panels of their figure, and the table of their gains."""

from collections import Counter
from collections.abc import Sequence

from matplotlib.figure import Figure

from pabp_torch.analysis.curves import REFERENCES, Curve, reference
from pabp_torch.analysis.gain import crossing, gain
from pabp_torch.reporting.figures import Line, Panel, draw
from pabp_torch.reporting.titles import decoder_title, setting_title

_QUANTITIES = {
    "fer": "Frame error rate",
    "ber": "Bit error rate",
    "codeword_ber": "Bit error rate of all code bits",
    "iterations": "Mean iterations",
    "work": "Operations per frame",
    "check_updates": "Check-to-variable updates per frame",
    "variable_updates": "Variable-to-check updates per frame",
    "residuals": "Residuals per frame",
    "comparisons": "Comparisons per frame",
}


def by_setting(curves: Sequence[Curve]) -> dict[str, list[Curve]]:
    groups: dict[str, list[Curve]] = {}
    for curve in curves:
        groups.setdefault(curve.setting, []).append(curve)
    return groups


def distinct_labels(curves: Sequence[Curve], *, titled: bool = False) -> list[str]:
    """The labels, with what it takes to tell the curves apart; if `titled`, as in a paper."""
    several_settings, labels = len(by_setting(curves)) > 1, []
    for curve in curves:
        label = decoder_title(curve.decoder, curve.label) if titled else curve.label
        # Options and codes have revisions of their own, which say nothing about each other.
        kin = (x for x in curves if (x.decoder, x.setting) == (curve.decoder, curve.setting))
        revisions = {x.revision for x in kin if x.superseded or x.label == curve.label}
        if curve.superseded or len(revisions) > 1:
            label += f", {'superseded ' * curve.superseded}revision {curve.revision}"
        if curve.weighted and any(x.label == curve.label and not x.weighted for x in curves):
            label += ", importance sampling"
        if several_settings:
            label += f", {_title(curve) if titled else curve.setting}"
        labels.append(label)
    uses = Counter(labels)
    return [
        f"{label} ({curve.folder or number})" if uses[label] > 1 else label
        for number, (label, curve) in enumerate(zip(labels, curves, strict=True), start=1)
    ]


def figure(
    curves: Sequence[Curve],
    metrics: Sequence[str],
    references: Sequence[str],
    *,
    title: str | None = None,
) -> Figure:
    panels = [panel(curves, metric, references) for metric in metrics]
    return draw(panels, title=common_title(curves) if title is None else title)


def common_title(curves: Sequence[Curve]) -> str:
    return _title(curves[0]) if len(by_setting(curves)) == 1 else ""


def panel(curves: Sequence[Curve], metric: str, references: Sequence[str]) -> Panel:
    labels = distinct_labels(curves, titled=True)
    lines = [
        Line(label, samples, style)
        for style, (label, curve) in enumerate(zip(labels, curves, strict=True))
        if (samples := curve.samples(metric))
    ]
    if not lines:
        raise ValueError(f"None of these results has {metric}; leave it out of metrics.")
    settings = by_setting(curves)
    for group in settings.values():
        # Among several settings, a bound takes the colour of its setting's first curve.
        first = group[0]
        suffix = f", {_title(first)}" if len(settings) > 1 else ""
        style = curves.index(first) if suffix else -1
        for name in references:
            if samples := reference(name, group, metric):
                lines.append(Line(REFERENCES[name] + suffix, samples, style, reference=name))
    # Without errors a BER has only the FER's bound, which would put the best curve on top.
    logarithmic, shows_bounds = metric != "iterations", metric == "fer"
    return Panel(_QUANTITIES[metric], lines, logarithmic=logarithmic, shows_bounds=shows_bounds)


def gain_table(
    curves: Sequence[Curve], *, metric: str, target: float, baseline: str | None
) -> list[list[str]]:
    """A header, and for each curve where it meets `target` and what it gains over `baseline`."""
    labels = distinct_labels(curves)
    bases = {} if baseline is None else _baselines(curves, labels, baseline, metric)
    table = [["curve", f"Eb/N0 at {metric.upper()} {target:g}"]]
    table[0] += [f"gain over {baseline}"] if baseline else []
    for label, curve in zip(labels, curves, strict=True):
        samples, base = curve.samples(metric), bases.get(curve.setting)
        level = crossing(samples, target)
        if level is None:
            how = "measured" if all(x.reliable for x in samples) else "reliably measured"
            row = [label, f"not {how} on both sides; refusing to extrapolate"]
            table.append(row + [""] * bool(baseline))
            continue
        table.append([label, f"{level.value:.2f} ± {level.margin:.2f} dB"])
        if baseline is None:
            continue
        if base is None:
            table[-1].append(f"no baseline for {curve.setting}")
        elif base.samples == samples:
            table[-1].append("baseline")
        elif base_level := crossing(base.samples, target):
            table[-1].append("{:+.2f} ± {:.2f} dB".format(*gain(level, base_level)))
        else:
            table[-1].append("refusing to extrapolate the baseline")
    return table


def _title(curve: Curve) -> str:
    return setting_title(curve.code, curve.channel)


def _baselines(
    curves: Sequence[Curve], labels: list[str], baseline: str, metric: str
) -> dict[str, Line]:
    """Each setting's baseline. One that is alone in the figure serves all settings."""
    settings = by_setting(curves)
    named = [
        curve
        for curve, label in zip(curves, labels, strict=True)
        if baseline in (label, curve.label, decoder_title(curve.decoder, curve.label))
        or (curve.folder and baseline.rstrip("/") in (curve.folder.name, str(curve.folder)))
    ] or [curve for curve in curves if curve.decoder == baseline]
    if not named and baseline in REFERENCES:
        found = {setting: reference(baseline, group, metric) for setting, group in settings.items()}
        return {setting: Line(baseline, samples) for setting, samples in found.items() if samples}
    if not named or len(by_setting(named)) < len(named):
        raise ValueError(
            f"baseline={baseline} names {len(named) or 'no'} curves; give the folder or label of "
            f"one ({'; '.join(labels)}), or one of {', '.join(REFERENCES)}."
        )
    if len(named) == 1:
        return dict.fromkeys(settings, Line(baseline, named[0].samples(metric)))
    return {curve.setting: Line(baseline, curve.samples(metric)) for curve in named}
