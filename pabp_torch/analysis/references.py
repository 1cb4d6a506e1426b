"""The reference curves: where each one applies, and its values."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pabp_torch.analysis import bounds, finite_length, hard, koetter_vardy, poltyrev
from pabp_torch.analysis.curves import ERROR_RATES, Curve
from pabp_torch.analysis.gain import Sample
from pabp_torch.analysis.koetter_vardy import FEWEST_ERRORS, Trial
from pabp_torch.analysis.setting import Setting, Size
from pabp_torch.simulation.channel import EBN0_LIMIT_DB, Channel

REFERENCES = {
    "hard": "Hard decision",
    "kv": "Koetter-Vardy condition",
    "ml": "ML lower bound",
    "rcu": "RCU bound",
    "meta_converse": "Meta-converse",
    "normal": "Normal approximation",
    "poltyrev": "ML upper bound",
    "poltyrev_hard": "Hard ML upper bound",
}
USUAL_REFERENCES = ("hard", "ml", "rcu", "meta_converse")

_WITH_BER = ("hard", "poltyrev", "poltyrev_hard")
_REACH_DB, _STEP_DB = 10, 0.05
_MOST_ESTIMATES = 200


class Inapplicable(ValueError):
    """A reference curve does not exist for this setting. The text says why, as a clause."""


def check(name: str, setting: Setting, metric: str) -> tuple[Size, Channel]:
    """The setting's code and channel, if the reference `name` can apply to them."""
    size, channel = setting.size, setting.channel
    if metric not in (ERROR_RATES if name in _WITH_BER else ["fer"]):
        raise Inapplicable(f"there is no such curve for {metric}")
    if channel is None:
        raise Inapplicable(f"the law of the channel {setting.channel_name} is not known")
    if size is None:
        raise Inapplicable("the results do not give the code's n_bits, k_bits and symbol_bits")
    if name == "hard" and size.distance is None:
        raise Inapplicable("only RS and BCH codes have a hard-decision decoder")
    if name == "kv" and (size.symbol_bits == 1 or size.distance != size.singleton):
        raise Inapplicable("only RS codes have a Koetter-Vardy decoder")
    if name == "kv" and size.k_bits == size.symbol_bits:
        raise Inapplicable("with one message symbol its list may hold every codeword")
    # Two bits of QPSK are two of BPSK, unless they share a gain.
    is_binary = channel.modulation.name in ("bpsk", "bpsk" if channel.fading else "qpsk")
    if name not in ("hard", "kv") and (channel.bursts or not is_binary):
        raise Inapplicable("the formula is for BPSK on a channel without memory")
    if name.startswith("poltyrev") and channel.fading:
        raise Inapplicable("the formula is for a channel without fading")
    return size, channel


def formula(name: str, setting: Setting, ebn0_db: np.ndarray, metric: str) -> np.ndarray:
    """The values of any reference but "ml" and "kv", which are counted."""
    size, channel = check(name, setting, metric)
    if name in ("rcu", "meta_converse"):
        best = finite_length.rcu if name == "rcu" else finite_length.meta_converse
        return best(ebn0_db, size.n_bits, size.k_bits, channel.name)
    if name == "normal":
        bits = {"n_bits": size.n_bits, "k_bits": size.k_bits}
        if channel.is_hard:
            return bounds.bsc_normal_approximation(ebn0_db, **bits)
        return bounds.normal_approximation(ebn0_db, **bits, fading=channel.fading)
    if name == "hard":
        rates = hard.hard_decision_rates(ebn0_db, **size._asdict(), channel=channel)
        return rates[0 if metric == "fer" else 1]
    spectrum = poltyrev.spectrum_by_name(setting.code, size.n_bits, size.k_bits)
    if spectrum is None:
        raise Inapplicable("the code's weight spectrum is not known")
    soft = name == "poltyrev" and not channel.is_hard
    bound = poltyrev.tangential_sphere if soft else poltyrev.hard_sphere
    return bound(ebn0_db, spectrum if metric == "fer" else poltyrev.by_bits(spectrum), size.rate)


def reference(
    name: str,
    setting: Setting,
    curves: Sequence[Curve],
    metric: str,
    trial: Trial,
    target: float = 0,
) -> list[Sample]:
    """The reference `name` of one setting, for a figure of `curves` or a gain at `target`."""
    if name == "ml":
        if metric != "fer" or setting.channel is None:
            check(name, setting, metric)
        return _ml_bound([curve.ml_errors() for curve in curves if curve.setting == setting])
    check(name, setting, metric)
    levels = [row["ebn0_db"] for curve in curves for row in curve.rows]
    if name == "kv":
        rates = [x.y or x.high or 1 for curve in curves for x in curve.samples(metric)] or [1]
        samples = []
        for sample in _estimates(setting, min(levels), trial):
            samples.append(sample)
            # Past the measured curves, a figure has to show it only down to their middle.
            floor = min(rates) if sample.x < max(levels) else math.sqrt(min(rates) * max(rates))
            if sample.y < (target or floor) and len(samples) > 1:
                break
        if not samples:
            raise Inapplicable(f"no point has {FEWEST_ERRORS} errors; raise kv_frames")
        return samples
    # Far enough to both sides for a gain to be read off; a figure shows what fits its axes.
    ends = np.clip(
        [min(levels) - _REACH_DB, max(levels) + _REACH_DB], -EBN0_LIMIT_DB, EBN0_LIMIT_DB
    )
    grid = (np.arange(*np.round(ends / _STEP_DB)) * _STEP_DB).round(6)
    rates = formula(name, setting, grid, metric).tolist()
    return [Sample(x, y, y, y) for x, y in zip(grid.tolist(), rates, strict=True) if y > 0]


def _estimates(setting: Setting, start: float, trial: Trial) -> Iterator[Sample]:
    """Koetter-Vardy's FER from about `start` on, until errors are too rare to count."""
    assert setting.channel is not None
    step = 1 if setting.channel.fading or setting.channel.bursts else 0.25
    first, most = math.floor(start / step), trial.most_frames(setting)
    # A short look shows whether the curve has already fallen.
    glance = trial._replace(frames=min(most, 200), errors=1, values=0)
    while not koetter_vardy.estimate(setting, first * step, glance).errors and first * step > -10:
        first -= 2
    before = 0.0
    for place in range(first, first + _MOST_ESTIMATES):
        sample = koetter_vardy.estimate(setting, place * step, trial)
        if sample.errors < FEWEST_ERRORS:
            return
        yield sample
        if sample.y**2 * most < FEWEST_ERRORS * before:  # At this slope the next would be too.
            return
        before = sample.y


def _ml_bound(runs: Sequence[list[Sample]]) -> list[Sample]:
    """At each Eb/N0, the bound of the run that proves the most: not merely the luckiest run.

    A weak decoder proves little. Its points are left out where they would make the line dip.
    """
    points = [(sample, run) for run, samples in enumerate(runs) for sample in samples]
    best = {point[0].x: point for point in sorted(points, key=lambda point: point[0].low)}
    kept: list[tuple[Sample, int]] = []
    for right, run in sorted(best.values()):
        while kept:
            (left, left_run), (middle, middle_run) = kept[-2:][0], kept[-1]
            share = (middle.x - left.x) / (right.x - left.x)
            dips = middle.y < left.y * (right.y / left.y) ** share
            # What is proved at a higher Eb/N0 holds at a lower one too.
            if middle.y >= right.y and (not dips or left_run == middle_run == run):
                break
            kept.pop()
        kept.append((right, run))
    while len(kept) > 1:
        (_, run), (second, _) = kept[:2]
        if not any(own.x == second.x and own.high < second.low for own in runs[run]):
            break
        del kept[0]  # Its run falls short at the next level, so the line would start too low.
    if not kept:
        raise Inapplicable("too few ML errors were counted")
    return [sample for sample, _ in kept]
