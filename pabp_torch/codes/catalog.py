"""Codes by name."""

import inspect
import re
from typing import Any

from pabp_torch import _checks
from pabp_torch.codes.base import Code
from pabp_torch.codes.bch import BCH
from pabp_torch.codes.classical import cyclic, hamming, reed_muller
from pabp_torch.codes.concatenated import MAX_DEPTH, ConcatenatedCode, shortened
from pabp_torch.codes.linear import LinearCode
from pabp_torch.codes.positions import Positions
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
_CYCLIC: dict[str, dict[str, Any]] = {
    "ccsds_tc": {"length": 63, "generator": 0xC5},
    "golay23_12": {"length": 23, "generator": 0xC75},
    "golay24_12": {"length": 23, "generator": 0xC75, "extended": True},
}
_CONCATENATED = "ccsds_concatenated"
_SIZED = re.compile(r"(rs|bch|ebch|hamming|rm)(\d{1,18})_(\d{1,18})")
FAMILIES = "rsN_K, bchN_K, ebchN_K, hammingN_K or rmN_K"


def get_code(
    name: str,
    *,
    punctured: Positions | None = None,
    message_positions: Positions | None = None,
    **options: Any,
) -> Code:
    """A code by its name.

    Args:
        name: "rsN_K", "bchN_K", "ebchN_K", "hammingN_K", "rmN_K", "golay23_12", "golay24_12", or a
            standard of docs/guide/codes.md, such as "ccsds255_223" or "ccsds_concatenated". With
            "_product" after it, that code squared.
        punctured: The symbols that are not sent, as for `PuncturedCode`.
        message_positions: The symbols that hold the message, as for `LinearCode`.
        **options: Those of `ReedSolomon`, `BCH` or `ConcatenatedCode`, such as `basis`.

    Returns:
        A `Code`.

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.get_code("rs31_25")
        <ReedSolomon rs31_25: n_bits=155, k_bits=125>
        >>> pabp.get_code("ebch16_11_product").n_bits
        256
    """
    if not isinstance(name, str):
        raise ValueError(f"A code's name is text such as 'rs31_25', not {name!r}.")
    if name == _CONCATENATED:
        if punctured:
            raise ValueError(f"{name} cannot be punctured: only the inner rate 1/2 is supported.")
        return arranged(_concatenated(**options), None, message_positions)
    component = name.removesuffix("_product")
    code = _standard(component, options) if component in STANDARDS else _named(component, options)
    whole = code if component == name else ProductCode(code, code)
    return arranged(whole, punctured, message_positions)


def is_code_name(name: str) -> bool:
    """Whether it has the form of a name. The size in it may still be that of no code."""
    component = name.removesuffix("_product")
    is_listed = name == _CONCATENATED or component in STANDARDS or component in _CYCLIC
    return is_listed or bool(_SIZED.fullmatch(component))


def arranged(code: Any, punctured: Positions | None, message_positions: Positions | None) -> Code:
    """A newly built `code` with its message moved, and then without the `punctured` symbols."""
    if message_positions is not None:
        if not isinstance(code, LinearCode):
            raise ValueError(f"The message of {code.name} cannot be moved by message_positions.")
        code._move_message(message_positions)
    if punctured is None or (isinstance(punctured, list | tuple) and not punctured):
        return code
    return PuncturedCode(code, punctured)


def _standard(name: str, options: dict[str, Any]) -> LinearCode:
    family_name, defaults = STANDARDS[name]
    code = _named(family_name, defaults | options)
    # A code that departs from the standard keeps the name that spells out its parameters.
    if not options or code.identity == _named(family_name, defaults).identity:
        code.name = name
    elif options.keys() == {"basis"}:
        code.name = f"{name}_conventional"
    return code


def _concatenated(
    outer: str = "ccsds255_223",
    basis: str | None = None,
    interleave: int = 1,
    frame_bytes: int | None = None,
    **options: Any,
) -> ConcatenatedCode:
    known = ["outer", "basis", "frame_bytes", *inspect.getfullargspec(ConcatenatedCode).kwonlyargs]
    if unknown := [key for key in options if key not in known]:
        raise ValueError(
            f"{_CONCATENATED} has no option {unknown[0]}; it takes {', '.join(known)}."
        )
    full = get_code(outer) if basis is None else get_code(outer, basis=basis)
    if not isinstance(full, ReedSolomon) or full.symbol_bits != 8:
        raise ValueError(f"outer must name a Reed-Solomon code of bytes, not {outer}.")
    depth = _checks.integer("interleave", interleave, 1, MAX_DEPTH)
    size = depth * full.k if frame_bytes is None else frame_bytes
    k, spare = divmod(_checks.integer("frame_bytes", size, depth, depth * full.k), depth)
    if spare:
        raise ValueError(f"frame_bytes must be a multiple of interleave={depth}, not {size}.")
    code = ConcatenatedCode(shortened(full, k), interleave=depth, **options)
    family = full.name.replace("ccsds255_223", "ccsds")
    code.name = f"{family}_concatenated{code.variant}" + f"_{k * depth}bytes" * (k < full.k)
    return code


def _named(name: str, options: dict[str, Any]) -> LinearCode:
    match = _SIZED.fullmatch(name)
    if match is None and name not in _CYCLIC:
        raise ValueError(
            f"There is no code named {name!r}. Use {FAMILIES} (as in rs31_25) or one of "
            f"{', '.join(sorted([*STANDARDS, *_CYCLIC]))}; add _product for the code squared. "
            f"With an inner code there is {_CONCATENATED}."
        )
    family, n, k = (match[1], int(match[2]), int(match[3])) if match else ("cyclic", 0, 0)
    known = ["field_poly"] if family.endswith("bch") else []
    known += inspect.getfullargspec(ReedSolomon).kwonlyargs if family == "rs" else []
    if unknown := [key for key in options if key not in known]:
        keys = ", ".join([*known, "punctured", "message_positions"])
        raise ValueError(f"{name} has no option {unknown[0]}; it takes {keys}.")
    if family == "rs":
        return ReedSolomon(n, k, **options)
    if family.endswith("bch"):
        return BCH(n, k, extended=family == "ebch", **options)
    code = (
        (hamming if family == "hamming" else reed_muller)(n, k)
        if match
        else cyclic(**_CYCLIC[name])
    )
    code.name = name
    return code
