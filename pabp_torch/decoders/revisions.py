"""Every change by which a release has altered what some decoder decides.

A decoder's *revision* is 1, plus one for each release that has changed it. A sweep never adds the
counts of two revisions. Rounding alone is no change.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from pabp_torch._version import Release
from pabp_torch.decoders.schedules import DYNAMIC_SCHEDULES

Test = Callable[[Any], Any]
"""Of a decoder, by its record."""


class Change(NamedTuple):
    release: Release
    kind: str
    """The name of the decoder's class, or of one of its bases."""
    applies: Test = lambda decoder: True
    former: Mapping[str, Any] = {}
    """The options whose defaults have changed with it, and what they were."""
    only_defaults: bool = False
    """With the same options, the decoder decides as before."""
    input: str | None = None
    """It shows only on "saturated" or on "hard" input."""


def _option(key: str) -> Test:
    return lambda decoder: decoder.options[key]


def _is(decoder: Any, kind: str) -> bool:
    return any(base.__name__ == kind for base in type(decoder).__mro__)


def _retuning(release: Release, kind: str, among: Test, **former: Any) -> Change:
    """New defaults. They change the decoders that have one which differs from the `former`."""

    def applies(decoder: Any) -> bool:
        if not among(decoder):
            return False
        options, defaults = decoder.options, decoder._unchosen_options()
        return any(former[key] != options[key] == defaults[key] for key in former)

    return Change(release, kind, applies, former, only_defaults=True)


def _has_derived_tab(decoder: Any) -> bool:
    tuned = "rs15_11_product", "ebch64_57_product"
    return decoder._preset.name == "tab" and decoder.code.name not in tuned


def _from_preset(decoder: Any) -> bool:
    return decoder._preset.name is not None


def _from_class(decoder: Any) -> bool:
    return decoder._preset.name is None


_TAB_WEIGHTS = [0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9]

CHANGES = [
    Change((0, 2), "AdaptiveBP", _option("hard_assist")),
    Change(
        (0, 2),
        "AdaptiveBP",
        lambda decoder: decoder.options["schedule"] in DYNAMIC_SCHEDULES,
        former={"min_residual": 0.2},
    ),
    Change((0, 2), "IterativeDecoder", input="saturated"),
    Change((0, 2), "ListDecoder", _option("min_confidence")),
    Change((0, 2), "MaximumLikelihood", _option("tolerance")),
    Change((0, 2), "SearchingBP"),
    Change((0, 2), "TurboDecoder", lambda decoder: _is(decoder.components[0], "ListDecoder")),
    _retuning(
        (0, 2), "TurboDecoder", _has_derived_tab, extrinsic_weight=_TAB_WEIGHTS, failure_weight=1
    ),
    _retuning((0, 2), "ChasePyndiah", _from_preset, test_bits=5, extrinsic_weight=0.55),
    Change((0, 3), "IterativeDecoder", input="hard"),
    Change((0, 3), "TurboPosterior", input="hard"),
    _retuning((0, 3), "ChasePyndiah", _from_class, test_bits=5, beta=0.4, extrinsic_weight=0.5),
    _retuning((0, 3), "TurboPosterior", _from_class, extrinsic_weight=0.7, momentum=0),
]


def changes_of(decoder: Any) -> list[Change]:
    """Those that apply to `decoder` or to a decoder within it."""
    return [
        change
        for change in CHANGES
        if any(_is(part, change.kind) and change.applies(part) for part in decoder.modules())
    ]


def revision_of(decoder: Any) -> int:
    return 1 + len({change.release for change in changes_of(decoder) if not change.input})
