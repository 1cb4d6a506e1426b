"""Schedules and check rules by name, in the forms that the back ends take."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from pabp_torch import _checks
from pabp_torch.kernels import rules as kernel_rules
from pabp_torch.kernels.schedules.dynamic import new_dynamic
from pabp_torch.kernels.schedules.partial import new_partial
from pabp_torch.kernels.schedules.rows import new_row_pass
from pabp_torch.kernels.schedules.shuffled import new_shuffled
from pabp_torch.tensor import rules as tensor_rules
from pabp_torch.tensor.schedules.dynamic import Dynamic
from pabp_torch.tensor.schedules.partial import Partial
from pabp_torch.tensor.schedules.rows import flooding, layered
from pabp_torch.tensor.schedules.shuffled import shuffled
from pabp_torch.tensor.schedules.step import Schedule

FULL_SCHEDULES = ("flooding", "layered", "shuffled")
DYNAMIC_SCHEDULES = ("hybrid", "lrbp", "dp_rbp")
SCHEDULES = (*FULL_SCHEDULES, "partial", "eflooding", *DYNAMIC_SCHEDULES)
READERS = {
    "edge_rule": ("partial",),
    "threshold": ("partial", "eflooding"),
    **dict.fromkeys(("min_residual", "max_steps", "stop_at"), DYNAMIC_SCHEDULES),
}
"""The schedules on which each of these options has an effect."""

_ALL_STEPS = 2**30
_EDGE_RULES: dict[str, dict[str, Any]] = {
    "paper": {"targets": "pivots", "primed": True, "layered": True},
    "weak_checks": {"targets": "all", "primed": True, "layered": True},
    "skip_strong": {"targets": "all", "primed": False, "layered": True},
}
_EFLOODING: dict[str, Any] = {"targets": "weak", "primed": False, "layered": False}

# A message of 10.4. Beyond it, the distance of a float32 tanh from 1 is mostly rounding.
_SUM_PRODUCT = {"odds_limit": 2.0**15 - 1, "weighted_limit": 16.0}
# Low enough for float32 to take a message out of a sum again, far above any real LLR.
_MIN_SUM = {"limit": 1e4}


class ScheduleForms(NamedTuple):
    name: str
    new_kernel: Any
    """Makes one thread's schedule from the packed matrix and the number of bits; or None."""
    tensor: Schedule
    gpu: tuple[str, dict[str, Any]] | None = None
    """A key of `gpu.launch.SCHEDULES` and its options, as the class itself would need Triton."""
    by_rows: bool = False
    """The tensor form never holds a whole matrix of messages."""
    steps: int = 0
    """The most steps of a dynamic schedule, each of which may look at all edges."""
    has_backward: bool = False
    """`new_kernel` takes a `tape`, and so does any GPU form, from which they find gradients."""


def schedule_forms(name: str, settings: Mapping[str, Any]) -> ScheduleForms:
    """`settings` are a decoder's options, of which each schedule reads its own."""
    _checks.choice("schedule", name, SCHEDULES)
    options: dict[str, Any]
    new_kernel: Callable[..., Any]
    if name in ("flooding", "layered"):
        by_rows = name == "layered"
        options, tensor = {"layered": by_rows}, layered if by_rows else flooding
        new_kernel = partial(new_row_pass, **options)
        return ScheduleForms(
            name, new_kernel, tensor, ("rows", options), by_rows, has_backward=True
        )
    if name == "shuffled":
        return ScheduleForms(name, new_shuffled, shuffled)
    if name in ("partial", "eflooding"):
        options = _EDGE_RULES[settings["edge_rule"]] if name == "partial" else _EFLOODING
        options = {**options, "threshold": float(settings["threshold"])}
        new_kernel = partial(new_partial, **options)
        return ScheduleForms(
            name, new_kernel, Partial(**options), ("partial", options), has_backward=True
        )
    steps = int(settings["max_steps"] or _ALL_STEPS)
    limits = {"min_residual": float(settings["min_residual"]), "max_steps": steps}
    options, gpu = {"order": name, **limits}, ("hybrid", limits) if name == "hybrid" else None
    return ScheduleForms(
        name, partial(new_dynamic, **options), Dynamic(**options), gpu, steps=steps
    )


def check_settings(settings: Mapping[str, Any]) -> None:
    _checks.choice("edge_rule", settings["edge_rule"], _EDGE_RULES)
    _checks.number("threshold", settings["threshold"], 0)
    _checks.number("min_residual", settings["min_residual"], 0, 10)
    _checks.choice("stop_at", settings["stop_at"], ("plausible", "first"))
    if settings["max_steps"] is not None:
        _checks.integer("max_steps", settings["max_steps"], 1, _ALL_STEPS)


class RuleForms(NamedTuple):
    kernel: kernel_rules.Rule
    tensor: tensor_rules.Rule
    gpu: dict[str, Any]
    """The fields of `gpu.rules.Rule`."""


def rule_forms(name: str) -> RuleForms:
    if _checks.choice("check_rule", name, ("sum-product", "min-sum")) == "min-sum":
        gpu = {"min_sum": True, **_MIN_SUM}
        return RuleForms(kernel_rules.MinSum(**_MIN_SUM), tensor_rules.MinSum(**_MIN_SUM), gpu)
    return RuleForms(
        kernel_rules.SumProduct(**_SUM_PRODUCT),
        tensor_rules.SumProduct(**_SUM_PRODUCT),
        {"min_sum": False, **_SUM_PRODUCT},
    )
