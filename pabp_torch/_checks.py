"""Checks of option values, with errors that name the option, its value and what would work."""

import contextlib
import math
from collections.abc import Iterable
from numbers import Integral, Real


def integer(name: str, value: object, low: int, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`, both included."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if whole and not isinstance(value, bool):
        result: int = int(value)  # type: ignore[call-overload]
        if result >= low and (high is None or result <= high):
            return result
    span = f"of at least {low}" if high is None else f"from {low} to {high}"
    raise ValueError(f"{name} must be an integer {span}, not {value!r}.")


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`, both included."""
    if isinstance(value, Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if math.isfinite(value) and low <= float(value) <= high:
                return float(value)
    if high < math.inf:
        span = f" from {low:g} to {high:g}"
    else:
        span = f" of at least {low:g}" if low > -math.inf else ""
    raise ValueError(f"{name} must be a finite number{span}, not {value!r}.")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {value!r}.")
    return value


def choice(name: str, value: object, choices: Iterable[str]) -> str:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name} must be one of {', '.join(known)}, not {value!r}.")
    return value
