"""The options that are computed: a product decoder's `derived` ones, and the `auto` damping.

docs/design/product-codes.md gives the reasons, and docs/measured/decoders.md the tuning.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pabp_torch.codes import Code, ProductCode
from pabp_torch.decoders import catalog

_SHORT_BITS, _FEW_CHECKS = 32, 6
_LIMITS = (1, 2, 3, 5, 10, 50)
_DAMPINGS = {
    **dict.fromkeys(("flooding", "eflooding"), (1, 0.8, 0.43, 0.26, 0.17, 0.12)),
    "layered": (1, 0.8, 0.62, 0.42, 0.24, 0.14),
    "partial": (1, 0.8, 0.55, 0.35, 0.17, 0.12),
    "shuffled": (1, 1, 1, 0.95, 0.65, 0.3),
    "hybrid": (1, 0.8, 0.78, 0.65, 0.55, 0.12),
    **dict.fromkeys(("lrbp", "dp_rbp"), (1, 1, 0.95, 0.8, 0.45, 0.12)),
}
"""The best constant for each of these numbers of matrices, at the presets' message weights."""


def is_derived(value: object) -> bool:
    return isinstance(value, str) and value == "derived"


def derive(preset: str, code: Code, options: Mapping[str, Any]) -> dict[str, Any]:
    """The values for those of `options` that are to be computed."""
    if isinstance(code, ProductCode):
        values = _product_values(preset, code)
        return {key: x for key, x in values.items() if is_derived(options[key])}
    if options.get("damping") == "auto" and "schedule" in options:
        return {"damping": auto_damping(options)}
    return {}


def auto_damping(options: Mapping[str, Any]) -> float:
    """The constant damping that suits a BP decoder's limit. Bad options are refused later."""
    limit, local = options["max_iterations"], options.get("local_iterations", 0)
    if not all(isinstance(x, int | float) and 1 <= x < math.inf for x in (limit, local)):
        return 1.0  # On a fixed matrix the damping scales only the output.
    dampings = _DAMPINGS.get(str(options["schedule"]), _DAMPINGS["layered"])
    log = np.interp(math.log(math.ceil(limit / local)), np.log(_LIMITS), np.log(dampings))
    return round(math.exp(log), 2)


def _product_values(name: str, code: ProductCode) -> dict[str, Any]:
    lines = code.rows, code.columns
    checks = max(line.n_bits - line.k_bits for line in lines)
    lengths = [line.n_bits for line in lines]
    if name == "turbo_map":
        if checks > catalog.read(name)["exact_checks"]:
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
    # Tuned on eBCH(32,26) squared.
    if name == "tab":
        rising = [0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9]
        return {"extrinsic_weight": rising, "failure_weight": 1.0}
    return {"test_bits": 5, "extrinsic_weight": 0.55} if name == "chase_pyndiah" else {}
