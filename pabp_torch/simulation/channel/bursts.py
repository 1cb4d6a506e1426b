"""The Gilbert-Elliott channel's two states."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import yaml

from pabp_torch import _checks
from pabp_torch._conf import CONF_DIR


class Bursts(NamedTuple):
    """A Markov chain over a frame's modulation symbols, begun in its steady state.

    conf/channel/gilbert_elliott.yaml explains the fields, and has their defaults.
    """

    burst_length: float
    burst_share: float
    burst_db: float
    burst_known: bool

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Bursts":
        if unknown := [key for key in options if key not in cls._fields]:
            raise ValueError(
                f"gilbert_elliott has no option {unknown[0]!r}; its options are "
                f"{', '.join(cls._fields)}."
            )
        values = _defaults() | dict(options)
        return cls(
            _checks.number("burst_length", values["burst_length"], 1),
            _checks.number("burst_share", values["burst_share"], 0, 0.5),
            _checks.number("burst_db", values["burst_db"], 0, 60),
            _checks.flag("burst_known", values["burst_known"]),
        )

    @property
    def chances(self) -> tuple[float, float, float]:
        """That a symbol is in a burst: at a frame's start, after one outside, after one inside."""
        share, ending = self.burst_share, 1 / self.burst_length
        return share, ending * share / (1 - share), 1 - ending

    @property
    def deviation(self) -> float:
        """Of the noise within a burst."""
        return 10 ** (self.burst_db / 20)

    @property
    def log_odds(self) -> float:
        """Of a burst, for a receiver that must guess; -inf for one that need not."""
        if self.burst_known or not self.burst_share:
            return -math.inf
        return math.log(self.burst_share / (1 - self.burst_share))


@functools.cache
def _defaults() -> dict[str, Any]:
    return yaml.safe_load((CONF_DIR / "channel" / "gilbert_elliott.yaml").read_bytes())["channel"]
