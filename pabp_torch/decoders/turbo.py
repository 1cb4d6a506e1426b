"""Product decoders whose component is any of our soft-output decoders."""

from collections.abc import Mapping
from typing import Any

from pabp_torch import _checks
from pabp_torch._warn import warn
from pabp_torch.codes import Code
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.catalog import preset
from pabp_torch.decoders.presets import build
from pabp_torch.decoders.product import MAX_ITERATIONS, ProductDecoder

_SHORTCUTS = ("rho", "damping", "seed", "hard_assist", "order", "checkpoint")


class TurboDecoder(ProductDecoder):
    """Turbo decoding of a product code: soft in, soft out, differentiable if its component is.

    The paper's Algorithm 2, the preset `pl_pabp_p`, is composed here. Its component is Algorithm 1
    (`pl_pabp`) on one matrix, and its rule for the LLRs, equation (22), is `exchange="posterior"`
    with `extrinsic_weight=1` and `failure_weight=0`. The preset `tab` is Jego and Gross's
    turbo-oriented adaptive belief propagation. See docs/design/product-codes.md.

    Args:
        component: The preset that decodes rows and columns: its name, or a mapping of `name`
            and options.
        component_options: Options that replace the component's.
        local_iterations: The component adapts its matrix once, and iterates so often on it. None
            leaves it as it is.
        rho, damping, seed, hard_assist, order, checkpoint: Unless None, the component's option.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("bch7_4_product")
        >>> llr = 3 - 6.0 * code.encode([1] * 16)
        >>> llr[[0, 1, 7, 8]] *= -0.2  # Two weak errors in each of two rows and columns.
        >>> int(code.message(pabp.TurboDecoder(code, component="osd", order=1)(llr).bits).sum())
        16
    """

    _defaults = "shared/turbo"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        component, local_iterations = options["component"], options["local_iterations"]
        if local_iterations is not None:
            local_iterations = _checks.integer("local_iterations", local_iterations, 1)
        shortcuts = {key: options[key] for key in _SHORTCUTS}
        shortcuts |= dict.fromkeys(("local_iterations", "max_iterations"), local_iterations)
        chosen = (
            {"name": component} if isinstance(component, str) else _mapping("component", component)
        )
        if local_iterations is not None and isinstance(chosen.get("damping"), list):
            chosen["damping"] = chosen["damping"][-1]  # That of the only matrix left.
        chosen |= {key: value for key, value in shortcuts.items() if value is not None}
        if options["component_options"] is not None:
            chosen |= _mapping("component_options", options["component_options"])
        if "name" not in chosen:
            raise ValueError("component needs the key name, as in {name: osd, order: 1}.")
        name = chosen.pop("name")
        own = {"llr_sign": "p0/p1", "backend": self.backend}
        for key in own:
            if chosen.get(key, own[key]) != own[key]:
                warn(f"The component's {key} has no effect; give it to {self.name} itself.")
        self._use(self._build_components(name, chosen | own))

    def _build_components(self, name: str, chosen: dict[str, Any]) -> list[Decoder]:
        """One for each half-iteration, with its own random picks and its own parameters."""
        # A line that stopped at its first codeword would not say how sure it is.
        suited = {"early_stop": False, "learnable": self.learnable}
        suited = {key: value for key, value in suited.items() if key in preset(name)}
        plain = build(name, self._line_codes[0], suited, chosen)
        if not plain.soft_output:
            raise ValueError(
                f"The component {name} has no soft output; use one such as layered_pabp or osd, "
                "or the decoder chase_pyndiah."
            )
        options, components = suited | chosen, []
        for half in range(2 * self.max_iterations):
            if "seed" in plain.options:
                options["seed"] = 2 * MAX_ITERATIONS * plain.options["seed"] + half
            components.append(build(name, self._line_codes[half % 2], options))
        return components


def _mapping(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a mapping of options, not {value!r}.")
    return dict(value)
