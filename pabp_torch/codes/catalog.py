"""Codes by name."""

import inspect
import re
from collections.abc import Iterable
from typing import Any

from pabp_torch.codes.base import Code
from pabp_torch.codes.bch import BCH
from pabp_torch.codes.linear import LinearCode
from pabp_torch.codes.product import ProductCode
from pabp_torch.codes.punctured import PuncturedCode
from pabp_torch.codes.reed_solomon import CCSDS_FIELD_POLY, ReedSolomon

_CCSDS = {"field_poly": CCSDS_FIELD_POLY, "root_step": 11, "basis": "dual"}
STANDARDS: dict[str, tuple[str, dict[str, Any]]] = {
    "ccsds255_223": ("rs255_223", _CCSDS | {"first_root": 112}),
    "ccsds255_239": ("rs255_239", _CCSDS | {"first_root": 120}),
    "dvb204_188": ("rs204_188", {"field_poly": 0x11D, "first_root": 0}),
    "jt65": ("rs63_12", {"first_root": 3}),
    "kp4": ("rs544_514", {"field_poly": 0x409, "first_root": 0}),
    "p25_nid": ("bch63_16", {}),
    "pocsag": ("ebch32_21", {}),
}


def get_code(name: str, *, punctured: Iterable[int] | None = None, **options: Any) -> Code:
    """The code `rsN_K`, `bchN_K`, `ebchN_K` or a standard's; with `_product`, that code squared.

    `options` go to `ReedSolomon` or `BCH`, as in `get_code("ccsds255_223", basis="polynomial")`.
    `punctured` lists symbols that are not sent.
    """
    if not isinstance(name, str):
        raise ValueError(f"A code's name is text such as 'rs31_25', not {name!r}.")
    component = name.removesuffix("_product")
    code = (
        _standard(component, options) if component in STANDARDS else _algebraic(component, options)
    )
    return puncture(code if component == name else ProductCode(code, code), punctured)


def puncture(code: Any, punctured: Iterable[int] | None) -> Code:
    """`code` without the given symbols; the code itself if there are none."""
    if punctured is None or (isinstance(punctured, list | tuple) and not punctured):
        return code
    return PuncturedCode(code, punctured)


def _standard(name: str, options: dict[str, Any]) -> LinearCode:
    family_name, defaults = STANDARDS[name]
    code = _algebraic(family_name, defaults | options)
    # A code that departs from the standard keeps the name that spells out its parameters.
    if not options or code.identity == _algebraic(family_name, defaults).identity:
        code.name = name
    elif options.keys() == {"basis"}:
        code.name = f"{name}_conventional"
    return code


def _algebraic(name: str, options: dict[str, Any]) -> LinearCode:
    match = re.fullmatch(r"(rs|bch|ebch)(\d{1,18})_(\d{1,18})", name)
    if match is None:
        raise ValueError(
            f"There is no code named {name!r}. Use rsN_K, bchN_K or ebchN_K (as in rs31_25) or one "
            f"of {', '.join(STANDARDS)}; add _product for the code squared."
        )
    family, n, k = match[1], int(match[2]), int(match[3])
    known = inspect.getfullargspec(ReedSolomon).kwonlyargs if family == "rs" else ["field_poly"]
    if unknown := [key for key in options if key not in known]:
        raise ValueError(
            f"{name} has no option {unknown[0]}; it takes {', '.join(known)}, punctured."
        )
    if family == "rs":
        return ReedSolomon(n, k, **options)
    return BCH(n, k, extended=family == "ebch", **options)
