"""The modules that users hold: options, input checks and the choice of back end."""

from pabp_torch.decoders.adaptive import AdaptiveBP
from pabp_torch.decoders.algebraic import BerlekampMassey
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.chase import ChasePyndiah
from pabp_torch.decoders.detours import ViterbiOSD
from pabp_torch.decoders.exact import MaximumPosterior
from pabp_torch.decoders.plain import BeliefPropagation
from pabp_torch.decoders.presets import get_decoder
from pabp_torch.decoders.result import WORK_COUNTERS, DecodeResult
from pabp_torch.decoders.retrials import Chase, GeneralizedMinimumDistance
from pabp_torch.decoders.search import MaximumLikelihood, OrderedStatistics, SearchingBP
from pabp_torch.decoders.turbo import TurboDecoder
from pabp_torch.decoders.turbo_map import TurboPosterior
from pabp_torch.decoders.viterbi import ViterbiBM

__all__ = [
    "WORK_COUNTERS",
    "AdaptiveBP",
    "BeliefPropagation",
    "BerlekampMassey",
    "Chase",
    "ChasePyndiah",
    "DecodeResult",
    "Decoder",
    "GeneralizedMinimumDistance",
    "MaximumLikelihood",
    "MaximumPosterior",
    "OrderedStatistics",
    "SearchingBP",
    "TurboDecoder",
    "TurboPosterior",
    "ViterbiBM",
    "ViterbiOSD",
    "get_decoder",
]
