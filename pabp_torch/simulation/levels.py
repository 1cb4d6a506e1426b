"""The values of Eb/N0 that a sweep is asked for."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from pabp_torch import _checks
from pabp_torch.simulation.channel import EBN0_LIMIT_DB

_MOST_LEVELS = 10_000
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*"
_COLONS = re.compile(f"{_NUMBER}:(?:{_NUMBER}:)?{_NUMBER}")
_RANGE = re.compile(rf"range\({_NUMBER},{_NUMBER}(?:,{_NUMBER})?\)")


def as_levels(ebn0_db: Any) -> list[float]:
    """A number, numbers, "first:step:last" or "range(start,stop,step)" as distinct levels."""
    if isinstance(ebn0_db, str):
        ebn0_db = _steps(ebn0_db)
    elif hasattr(ebn0_db, "tolist"):
        ebn0_db = ebn0_db.tolist()
    # Rounded, so that 0.1 + 0.2 and 0.3 are one point; adding 0.0 turns -0.0 into 0.0.
    return several("ebn0_db", ebn0_db, lambda _, value: round(_level(value), 6) + 0.0)


def several(name: str, value: object, check: Callable[[str, object], Any]) -> list[Any]:
    """One value or many as a list of checked values without repeats."""
    values = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} is empty; give at least one value, as in '{name}=[1,2]'.")
    return list(dict.fromkeys(check(name, each) for each in values))


def _level(value: Any) -> float:
    plain = value.tolist() if hasattr(value, "tolist") else value
    return _checks.number("ebn0_db", plain, -EBN0_LIMIT_DB, EBN0_LIMIT_DB)


def _steps(text: str) -> list[float]:
    if colons := _COLONS.fullmatch(text):
        start, step, stop = map(float, colons.groups("1"))
    elif found := _RANGE.fullmatch(text):
        start, stop, step = map(float, found.groups("1"))
    else:
        raise ValueError(
            f"ebn0_db must be a finite number, a list, or a range such as 3:0.5:5, not {text!r}."
        )
    steps = round((stop - start) / step, 6) if step else 0.0
    # This also catches first:last:step, whose "step" would overshoot at once.
    if not (1 <= steps < _MOST_LEVELS if colons else 0 < steps <= _MOST_LEVELS):
        raise ValueError(
            f"ebn0_db={text} must give from 2 to {_MOST_LEVELS:,} points. A range is "
            "first:step:last, as in 3:0.5:5, or range(start,stop,step), which leaves out stop."
        )
    count = math.floor(steps) + 1 if colons else math.ceil(steps)
    return [start + step * number for number in range(count)]
