"""The options that a product decoder's preset leaves as `derived`, from the code's components.

docs/product-codes.md gives the reasons, and the grid of codes on which they were checked.
"""

import copy
import math
from collections.abc import Mapping
from typing import Any

from pabp_torch.codes import Code, ProductCode

DERIVED = "derived"
EXACT_CHECKS = 11
"""Up to so many checks, the trellis of a line takes no longer than a search."""

_SHORT_BITS, _FEW_CHECKS = 32, 6
# Tuned on eBCH(32,26) squared. Revision 1 used them on every code.
_BASE: dict[str, dict[str, Any]] = {
    "tab": {
        "extrinsic_weight": [0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9],
        "failure_weight": 1.0,
    },
    "chase_pyndiah": {"test_bits": 5, "extrinsic_weight": 0.55},
}


def derive(name: str, code: Code, options: Mapping[str, Any]) -> dict[str, Any]:
    """The values for those of `options` that are DERIVED."""
    wanted = [key for key, value in options.items() if isinstance(value, str) and value == DERIVED]
    if not wanted or not isinstance(code, ProductCode):
        return {}
    values = _values(name, code)
    return {key: values[key] for key in wanted if key in values}


def revision(name: str, derived: Mapping[str, Any]) -> int:
    """2 if a `derived` value is not the one that revision 1 had."""
    return 1 + any(value != _BASE.get(name, derived)[key] for key, value in derived.items())


def _values(name: str, code: ProductCode) -> dict[str, Any]:
    lines = code.rows, code.columns
    checks = max(line.n_bits - line.k_bits for line in lines)
    lengths = [line.n_bits for line in lines]
    if name == "turbo_map":
        if checks > EXACT_CHECKS:
            # A search's estimates are cautious, and jump as its list changes.
            return {"extrinsic_weight": 1.05, "momentum": 0.5}
        # The shorter the lines, the sooner a bit hears its own opinion back.
        weight = 0.2 + 0.05 * math.log2(math.prod(lengths))
        return {"extrinsic_weight": round(min(max(weight, 0.6), 0.85), 2), "momentum": 0.0}
    if name == "tab" and (checks > _FEW_CHECKS or max(lengths) > _SHORT_BITS):
        # Flooding on a large dense matrix can swing to a confident word that is far from any.
        return {"extrinsic_weight": 0.7, "failure_weight": 0.5}
    if name == "chase_pyndiah" and (checks > 10 or code.symbol_bits > 3):
        # The distance of a line grows with its checks, and so does that of its nearest rivals.
        # Flipping single bits also takes more tries to mend a long symbol.
        test_bits = min(max((checks + 1) // 2, 2 * code.symbol_bits), 10, *lengths)
        return {"test_bits": test_bits, "extrinsic_weight": 0.6 if code.symbol_bits == 1 else 0.45}
    return copy.deepcopy(_BASE.get(name, {}))
