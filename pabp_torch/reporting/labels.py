"""Names for the curves of a figure: the title has what they share, and a label the rest."""

from collections import Counter
from collections.abc import Iterable, Sequence

from pabp_torch.analysis.curves import Curve
from pabp_torch.analysis.setting import Setting
from pabp_torch.reporting import titles

_UNSAID = ("BPSK", "AWGN")


def by_setting(curves: Iterable[Curve]) -> dict[Setting, list[Curve]]:
    """Without the published curves."""
    groups: dict[Setting, list[Curve]] = {}
    for curve in curves:
        if curve.setting:
            groups.setdefault(curve.setting, []).append(curve)
    return groups


def common_title(curves: Sequence[Curve]) -> str:
    return ", ".join(part for part in _shared(curves, curves) if part and part not in _UNSAID)


def particulars(own: Sequence[Curve], curves: Sequence[Curve]) -> list[str]:
    """What the settings of `own` have in common, and not all `curves`."""
    pairs = zip(_shared(own, curves), _shared(curves, curves), strict=False)
    return [part for part, general in pairs if part and not general]


def distinct_labels(curves: Sequence[Curve], *, titled: bool = False) -> list[str]:
    """The labels, with what it takes to tell the curves apart; if `titled`, as in a paper."""
    labels = []
    for curve in curves:
        label = titles.decoder_title(curve.decoder, curve.label) if titled else curve.label
        # Options and codes have revisions of their own, which say nothing about each other.
        kin = [x for x in curves if (x.decoder, x.setting) == (curve.decoder, curve.setting)]
        twins = [x for x in kin if x.label == curve.label]
        revisions = {x.revision for x in kin if x.superseded or x.label == curve.label}
        if curve.superseded or len(revisions) > 1:
            label += f", {'superseded ' * curve.superseded}revision {curve.revision}"
        if curve.weighted and not all(x.weighted for x in twins):
            label += ", importance sampling"
        bits = curve.rows[0].get("llr_bits")
        if bits and any(x.rows[0].get("llr_bits") != bits for x in twins):
            label += f", {bits:g}-bit LLRs"
        labels.append(", ".join([label, *particulars([curve], curves)]))
    # Curves that are still alike get their folder's name, or else its path, or else a number.
    uses = Counter(labels)
    places = [curve.folder.name if curve.folder else "" for curve in curves]
    for kind in (
        [str(curve.folder or "") for curve in curves],
        map(str, range(1, len(curves) + 1)),
    ):
        taken = Counter(pairs := list(zip(labels, places, strict=True)))
        places = [
            new if not x[1] or taken[x] > 1 else x[1] for x, new in zip(pairs, kind, strict=True)
        ]
    named = zip(labels, places, strict=True)
    return [f"{label} ({place})" if uses[label] > 1 else label for label, place in named]


def _shared(own: Sequence[Curve], curves: Sequence[Curve]) -> list[str]:
    """Each part of a setting's title, or "" where `own` differ in it."""
    parts = [_parts(group[0], curves) for group in by_setting(own).values()]
    return [column[0] if len(set(column)) == 1 else "" for column in zip(*parts, strict=True)]


def _parts(curve: Curve, curves: Sequence[Curve]) -> list[str]:
    setting, row = curve.setting, curve.rows[0]
    assert setting is not None
    code = titles.code_title(setting.code)
    sizes = {x.size[:2] for x in by_setting(curves) if x.code == setting.code and x.size}
    if setting.size and len(sizes) > 1:
        code += f" ({setting.size.n_bits},{setting.size.k_bits})"
    kin = (x.rows[0] for x in curves if x.rows[0].get("modulation") == row.get("modulation"))
    bits = "bit LLRs" * any(x.get("soft_input") == "symbols" for x in kin)
    return [
        code,
        titles.modulation_title(row.get("modulation", "bpsk")),
        titles.channel_title(setting.channel_name, row),
        "symbol likelihoods" if row.get("soft_input") == "symbols" else bits,
    ]
