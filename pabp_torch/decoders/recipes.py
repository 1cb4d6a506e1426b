"""A decoder as two strings, from which an operator builds it again.

Operators take no objects. With strings, an exported program needs only this package to run. What
training changes is left out, since it is passed as tensors.
"""

import functools
import json
from typing import Any

from pabp_torch._device import traced_as_constant
from pabp_torch.codes import BCH, AlgebraicCode, LinearCode, ReedSolomon, gf2
from pabp_torch.decoders import catalog
from pabp_torch.decoders.options import Preset

_LEFT_OUT = ("damping", "message_weight", "edge_weights", "learnable", "llr_sign", "backend")
_FAMILIES: dict[str, Any] = {"rs": ReedSolomon, "bch": BCH}


def recipe_of(decoder: Any) -> str:
    """All that the code's `packed_checks` do not say."""
    ours = (base.__name__ for base in type(decoder).__mro__ if base in catalog.CLASSES.values())
    code = decoder.decoded_code
    recipe = {
        "class": next(ours, None),
        "name": decoder.name,
        "algebra": code._definition if isinstance(code, AlgebraicCode) else None,
        "options": {key: x for key, x in decoder.options.items() if key not in _LEFT_OUT},
    }
    return json.dumps(recipe, default=str)  # The options have not been checked yet.


@traced_as_constant
def pass_recipe(schedule: str, check_rule: str) -> str:
    """That of the decoder whose only iteration is `adaptive_pass`."""
    options = {"schedule": schedule, "check_rule": check_rule, "rho": 0, "max_iterations": 1}
    return json.dumps(
        {"class": "AdaptiveBP", "name": "adaptive_pass", "algebra": None, "options": options}
    )


@functools.lru_cache(maxsize=256)
def rebuilt(packed_checks: str, recipe: str, backend: str) -> Any:
    values = json.loads(recipe)
    code = _code(packed_checks, json.dumps(values["algebra"]))
    preset = Preset(changes=values["options"] | {"backend": backend})
    decoder = catalog.CLASSES[values["class"]](code, _preset=preset)
    decoder.name = values["name"]
    return decoder


@functools.lru_cache(maxsize=16)
def _code(packed_checks: str, algebra: str) -> LinearCode:
    if identity := json.loads(algebra):
        return _FAMILIES[identity.pop("family")](**identity)
    return LinearCode(gf2.from_text(packed_checks))
