"""Measured curves side by side: the panels of their figure, and the table of their gains."""

import dataclasses
import logging
import math
from collections.abc import Sequence

from pabp_torch.analysis.curves import Curve
from pabp_torch.analysis.gain import Sample, crossing, gain
from pabp_torch.analysis.koetter_vardy import Trial
from pabp_torch.analysis.references import REFERENCES, USUAL_REFERENCES, Inapplicable, reference
from pabp_torch.analysis.setting import Setting
from pabp_torch.reporting.labels import by_setting, common_title, distinct_labels, particulars
from pabp_torch.reporting.panels import Line, Panel
from pabp_torch.reporting.titles import decoder_title

USUAL, FOR_SYMBOLS = "usual", "kv for symbols"
"""Names among the references: the default ones, and kv only for sweeps on symbol likelihoods."""

_QUANTITIES = {
    "fer": "Frame error rate",
    "ber": "Bit error rate",
    "codeword_ber": "BER of all code bits",
    "iterations": "Mean iterations",
    "work": "Operations per frame",
    "check_updates": "Check-to-variable updates",
    "variable_updates": "Variable-to-check updates",
    "residuals": "Residuals per frame",
    "comparisons": "Comparisons per frame",
}

_Reasons = dict[tuple[Setting, str], str]
"""Why a setting lacks a reference; empty if it has it."""

_log = logging.getLogger(__name__)


def panels(
    curves: Sequence[Curve],
    metrics: Sequence[str],
    references: Sequence[str],
    trials: Sequence[Trial],
    first_style: int = 0,
) -> list[Panel]:
    """One for each metric. What is left out of all of them is logged, with the reason."""
    reasons: _Reasons = {}
    drawn = [panel(curves, x, references, trials, first_style, reasons) for x in metrics]
    missing: dict[tuple[Setting, str], list[str]] = {}
    for (setting, name), reason in reasons.items():
        if reason:
            missing.setdefault((setting, reason), []).append(name)
    settings = by_setting(curves)
    for (setting, reason), names in missing.items():
        title = common_title(settings[setting])
        _log.warning(f"Leaving out {', '.join(names)} for {title}: {reason}.")
    if references and not settings:
        _log.warning("Leaving out the bounds: they need a sweep's code and channel.")
    for curve in curves:
        if not any(map(curve.samples, metrics)):
            _log.warning(f"Leaving out {curve.label}: it has no {' or '.join(metrics)}.")
    return drawn


def panel(
    curves: Sequence[Curve],
    metric: str,
    references: Sequence[str],
    trials: Sequence[Trial] = (Trial(),),
    first_style: int = 0,
    reasons: _Reasons | None = None,
) -> Panel:
    reasons, labels = {} if reasons is None else reasons, distinct_labels(curves, titled=True)
    lines = [
        Line(label, samples, style, setting=common_title([curve]))
        for style, (label, curve) in enumerate(zip(labels, curves, strict=True), first_style)
        if (samples := curve.samples(metric))
    ]
    if not lines:
        raise ValueError(f"None of these results has {metric}; leave it out of metrics.")
    # Without errors a BER has only the FER's bound, which would put the best curve on top.
    logarithmic, shows_bounds = metric != "iterations", metric == "fer"
    bare = Panel(_QUANTITIES[metric], lines, logarithmic, shows_bounds=shows_bounds, metric=metric)
    # Settings may have a bound in common, as FSK with bits and with symbols has the hard one.
    sharing: dict[tuple[str, int, tuple[Sample, ...]], list[Curve]] = {}
    for setting, group in by_setting(curves).items():
        for name in _chosen(references, setting):
            for variant, trial in enumerate(trials if name == "kv" else trials[:1]):
                try:
                    samples = reference(name, setting, curves, metric, trial)
                    _check_shows(Line("", samples, reference=name), bare)
                except Inapplicable as reason:
                    reasons.setdefault((setting, name), str(reason))
                else:
                    reasons[setting, name] = ""
                    sharing.setdefault((name, variant, tuple(samples)), []).extend(group)
    bounds = []
    for (name, variant, values), own in sharing.items():
        # A bound of only some curves takes the colour of their first.
        details = particulars(own, curves)
        style = (
            first_style + curves.index(own[0])
            if len(by_setting(own)) < len(by_setting(curves))
            else -1
        )
        label = ", ".join([_reference_title(name, own[0], trials[variant]), *details])
        bounds.append(Line(label, values, style, name, variant, common_title(own)))
    return dataclasses.replace(bare, lines=lines + bounds)


def _chosen(references: Sequence[str], setting: Setting) -> list[str]:
    by_symbols = ["kv"] if setting.channel and setting.channel.symbol_bits else []
    lists = {USUAL: [*USUAL_REFERENCES, *by_symbols], FOR_SYMBOLS: by_symbols}
    return list(dict.fromkeys(x for name in references for x in lists.get(name, [name])))


def _check_shows(bound: Line, bare: Panel) -> None:
    view = dataclasses.replace(bare, lines=[*bare.lines, bound]).view()
    if not any(map(view.holds, bound.samples)):
        raise Inapplicable("no point of it is within the figure's range of rates")


def _reference_title(name: str, curve: Curve, trial: Trial) -> str:
    title, channel = REFERENCES[name], curve.setting and curve.setting.channel
    if name == "kv":
        return f"{title}, λ={'∞' if trial.multiplicity == math.inf else f'{trial.multiplicity:g}'}"
    if name == "ml" and channel:
        # Errors are judged by the soft input, which then does not tell all that was received.
        is_whole = channel.symbol_bits or channel.modulation.is_bitwise
        if not is_whole or (channel.bursts and not channel.bursts.burst_known):
            return f"{title} ({channel.soft_input.removesuffix('s')} metric)"
    return title


def gain_table(
    curves: Sequence[Curve], *, metric: str, target: float, baseline: str | None, trial: Trial
) -> list[list[str]]:
    """A header, and for each curve where it meets `target` and what it gains over `baseline`."""
    labels = distinct_labels(curves)
    bases = {} if baseline is None else _baselines(curves, labels, baseline, metric, trial, target)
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
            table[-1].append(f"no baseline for {common_title([curve]) or label}")
        elif base == samples:
            table[-1].append("baseline")
        elif base_level := crossing(base, target):
            table[-1].append("{:+.2f} ± {:.2f} dB".format(*gain(level, base_level)))
        else:
            table[-1].append("refusing to extrapolate the baseline")
    return table


def _baselines(
    curves: Sequence[Curve],
    labels: list[str],
    baseline: str,
    metric: str,
    trial: Trial,
    target: float,
) -> dict[Setting | None, list[Sample]]:
    """Each setting's baseline. One that is alone in the figure serves all curves."""
    named = [
        curve
        for curve, label in zip(curves, labels, strict=True)
        if baseline in (label, curve.label, decoder_title(curve.decoder, curve.label))
        or (curve.folder and baseline.rstrip("/") in (curve.folder.name, str(curve.folder)))
    ] or [curve for curve in curves if curve.decoder == baseline]
    found: dict[Setting | None, list[Sample]] = {x.setting: x.samples(metric) for x in named}
    if not named and baseline in REFERENCES:
        for setting, group in by_setting(curves).items():
            try:
                found[setting] = reference(baseline, setting, curves, metric, trial, target)
            except Inapplicable as reason:
                _log.warning(f"{common_title(group)} has no baseline {baseline}: {reason}.")
    elif not named or len(found) < len(named):
        raise ValueError(
            f"baseline={baseline} names {len(named) or 'no'} curves; give the folder or label of "
            f"one ({'; '.join(labels)}), or one of {', '.join(REFERENCES)}."
        )
    if len(found) == 1 and (named or len(by_setting(curves)) == 1):
        return dict.fromkeys((curve.setting for curve in curves), *found.values())
    return found
