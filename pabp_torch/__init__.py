"""Soft-decision decoding of Reed-Solomon, BCH and product codes on PyTorch tensors.

Start with `help` on `get_code`, `get_decoder` or `sweep`. A positive LLR means 0.

Attributes:
    WORK_COUNTERS: The names of the four columns of a `DecodeResult`'s `work`.
    __version__: The release, as text.

Example:
    >>> import pabp_torch as pabp
    >>> code = pabp.get_code("bch15_7")
    >>> llr = 3 - 6.0 * code.encode([1, 0, 1, 1, 0, 0, 1])
    >>> llr[:3] *= -0.2  # Three weak errors.
    >>> out = pabp.get_decoder("layered_pabp", code)(llr)
    >>> code.message(out.bits).tolist()
    [1, 0, 1, 1, 0, 0, 1]
    >>> dict(zip(pabp.WORK_COUNTERS, out.work.tolist()))["residuals"]
    0
"""

import importlib
from typing import TYPE_CHECKING, Any

from pabp_torch import _docstrings
from pabp_torch._version import __version__
from pabp_torch.codes import (
    BCH,
    Code,
    ConcatenatedCode,
    LinearCode,
    ProductCode,
    PuncturedCode,
    ReedSolomon,
    bits_to_bytes,
    bits_to_symbols,
    bytes_to_bits,
    get_code,
    load_code,
    symbols_to_bits,
)
from pabp_torch.decoders import (
    WORK_COUNTERS,
    AdaptiveBP,
    BeliefPropagation,
    BerlekampMassey,
    Chase,
    ChasePyndiah,
    Decoder,
    DecodeResult,
    GeneralizedMinimumDistance,
    MaximumLikelihood,
    MaximumPosterior,
    OrderedStatistics,
    SearchingBP,
    TurboDecoder,
    TurboPosterior,
    ViterbiBM,
    ViterbiOSD,
    get_decoder,
)
from pabp_torch.decoders.catalog import list_decoders
from pabp_torch.simulation.channel import awgn_llr, transmit
from pabp_torch.simulation.losses import frame_loss
from pabp_torch.stages import adaptive_pass, check_update, eliminate, select_bits

if TYPE_CHECKING:
    from pabp_torch.api.bounding import bound
    from pabp_torch.api.plotting import plot
    from pabp_torch.api.receiving import receive
    from pabp_torch.api.sweeping import sweep

# Loaded on first use, so that those who only decode do not wait for matplotlib and the like.
_LAZY = {
    "bound": "pabp_torch.api.bounding",
    "plot": "pabp_torch.api.plotting",
    "receive": "pabp_torch.api.receiving",
    "sweep": "pabp_torch.api.sweeping",
}

__all__ = [
    "BCH",
    "WORK_COUNTERS",
    "AdaptiveBP",
    "BeliefPropagation",
    "BerlekampMassey",
    "Chase",
    "ChasePyndiah",
    "Code",
    "ConcatenatedCode",
    "DecodeResult",
    "Decoder",
    "GeneralizedMinimumDistance",
    "LinearCode",
    "MaximumLikelihood",
    "MaximumPosterior",
    "OrderedStatistics",
    "ProductCode",
    "PuncturedCode",
    "ReedSolomon",
    "SearchingBP",
    "TurboDecoder",
    "TurboPosterior",
    "ViterbiBM",
    "ViterbiOSD",
    "__version__",
    "adaptive_pass",
    "awgn_llr",
    "bits_to_bytes",
    "bits_to_symbols",
    "bound",
    "bytes_to_bits",
    "check_update",
    "eliminate",
    "frame_loss",
    "get_code",
    "get_decoder",
    "list_decoders",
    "load_code",
    "plot",
    "receive",
    "select_bits",
    "sweep",
    "symbols_to_bits",
    "transmit",
]

_docstrings.complete(map(globals().get, __all__))


# Hidden from type checkers, which would take any misspelt name for one that is loaded here.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
