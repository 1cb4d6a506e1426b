"""The presets in conf/decoder, shared by the library and the command line.

A preset gives `name`, the class as `type`, and options. `defaults` lists files of shared options,
as Hydra reads it.
"""

import functools
import re
from pathlib import Path
from typing import Any

import yaml

from pabp_torch._conf import CONF_DIR, config_names
from pabp_torch.codes import AlgebraicCode, Code, ConcatenatedCode, LinearCode, ProductCode

CLASSES: dict[str, Any] = {}
"""The package's decoder classes by name. Each enters itself as it is defined, so that a decoder
can be made of presets, and name them in its errors, without importing their classes."""

_QUICK = ("layered_pabp", "bm", "chase_pyndiah", "viterbi_bm")
_MANY_CHECKS, _SPARSE = 256, 1 / 32
_REDUCING = ("AdaptiveBP", "SearchingBP", "OrderedStatistics", "MaximumLikelihood")


def preset(name: str) -> dict[str, Any]:
    names = _preset_names()
    if name not in names:
        raise ValueError(f"There is no decoder {name!r}; the decoders are {', '.join(names)}.")
    return read(name)


def preset_class(name: str) -> Any:
    return CLASSES[preset(name)["type"]]


def list_decoders(code: Code | None = None) -> list[str]:
    """The presets that `get_decoder` builds.

    Args:
        code: Only those for this kind of code. With None, all of them.

    Returns:
        Their names, in alphabetical order.

    Example:
        >>> import pabp_torch as pabp
        >>> pabp.list_decoders(pabp.get_code("bch7_4_product"))
        ['chase_pyndiah', 'pl_pabp_p', 'tab', 'turbo_map', 'turbo_pabp']
    """
    if not isinstance(code, Code | None):
        raise ValueError(f"list_decoders needs a code, such as get_code('rs31_25'), not {code!r}.")
    return [x for x in _preset_names() if code is None or preset_class(x).fits(code)]


@functools.cache
def _preset_names() -> tuple[str, ...]:
    """In a checkout the folder may also hold a user's configs, which name a preset or a target."""

    def is_preset(name: str) -> bool:
        text = (CONF_DIR / "decoder" / f"{name}.yaml").read_text("utf-8", errors="replace")
        is_named = re.search(rf"^name: *{re.escape(name)}\s", f"{text}\n", re.MULTILINE)
        return bool(is_named) and "_target_" not in text

    return tuple(filter(is_preset, config_names("decoder")))


def summary(name: str) -> str:
    """The comment with which a preset's file starts."""
    text = (CONF_DIR / "decoder" / f"{name}.yaml").read_text(encoding="utf-8")
    return text.partition("\n")[0].removeprefix("# ")


def best_preset(code: Code) -> str:
    """The preset that makes the fewest errors on `code` in reasonable time."""
    if isinstance(code, ProductCode):
        return "turbo_map"
    if isinstance(code, ConcatenatedCode):
        return "viterbi_osd"
    return "bp" if is_long_and_sparse(code) else "pabp_osd"


def is_long_and_sparse(code: Code) -> bool:
    """Whether it is an LDPC code with too many checks for a search to make up for their loss."""
    code = getattr(code, "mother", code)
    if not isinstance(code, LinearCode) or isinstance(code, AlgebraicCode):
        return False
    many = code.n_bits - code.k_bits >= _MANY_CHECKS
    return many and int(code.H.count_nonzero()) <= _SPARSE * code.H.numel()


def spoils_sparsity(decoder: Any) -> bool:
    """Whether `decoder` reduces the matrix of a long, sparse code, and so makes it dense."""
    reduces = any(isinstance(decoder, CLASSES[name]) for name in _REDUCING)
    return reduces and is_long_and_sparse(decoder.code)


def faster_presets(name: str, code: Code) -> list[str]:
    """Presets for `code` that take less time than `name`, the strongest first."""
    if is_long_and_sparse(code):
        return [] if name == "bp" else ["bp"]
    later = _QUICK[_QUICK.index(name) + 1 :] if name in _QUICK else _QUICK
    return [other for other in later if preset_class(other).fits(code)]


def misfit_message(name: str, code: object) -> str:
    """Why `name` cannot be built for `code`, and what can."""
    if not isinstance(code, Code):
        return f"{name} needs a code, such as get_code('rs31_25'), not {code!r}."
    fitting = ", ".join(list_decoders(code))
    return f"{name} cannot decode {code.name}; the decoders that fit are {fitting}."


@functools.cache
def read(name: str) -> dict[str, Any]:
    """A file of conf/decoder with all that it includes, not to be modified."""
    own = yaml.safe_load((CONF_DIR / "decoder" / f"{name}.yaml").read_text(encoding="utf-8"))
    shared: dict[str, Any] = {}
    for entry in own.pop("defaults", []):
        if entry != "_self_":
            shared |= read(str(Path(name).parent / entry.removesuffix("@_here_")))
    return shared | own
