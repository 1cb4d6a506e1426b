"""The product decoder whose components give exact posteriors, or nearly."""

from typing import Any

from pabp_torch import _checks
from pabp_torch.codes import Code
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.exact import MaximumPosterior
from pabp_torch.decoders.factors import Factor
from pabp_torch.decoders.product import ProductDecoder
from pabp_torch.decoders.search import OrderedStatistics, SearchingBP
from pabp_torch.decoders.tuning import EXACT_CHECKS

_EXTRINSIC_LIMIT = 30.0


class TurboPosterior(ProductDecoder):
    """Turbo decoding with `map` on lines that have few checks, and with a search on the others.

    Soft in, soft out, differentiable. The search's extrinsic output allows for the codewords that
    are not on its list, after Yuan, Médard, Galligan and Duffy's soft-output list decoders.

    Args:
        exact_checks: Lines with up to so many checks are decoded exactly.
        list_size: For the others, the most patterns in the list of `pabp_osd`.
        options: Those of `ProductDecoder`.
    """

    has_gpu_kernel = False

    def __init__(
        self,
        code: Code,
        *,
        max_iterations: int = 20,
        extrinsic_weight: Factor = 0.7,
        exact_checks: int = EXACT_CHECKS,
        list_size: int = 128,
        **options: Any,
    ) -> None:
        super().__init__(
            code, max_iterations=max_iterations, extrinsic_weight=extrinsic_weight, **options
        )
        self._exact_checks = _checks.integer("exact_checks", exact_checks, 0)
        self._list_size = _checks.integer("list_size", list_size, 1)
        self._use([self._component(line) for line in self._line_codes])
        self.compresses, self.revision = True, 1

    def _component(self, line: Any) -> Decoder:
        if line.n_bits - line.k_bits <= self._exact_checks:
            return MaximumPosterior(line, extrinsic_limit=_EXTRINSIC_LIMIT, backend=self.backend)
        search: OrderedStatistics | SearchingBP
        if self.backend == "tensor":
            search = OrderedStatistics(line, backend="tensor")
        else:
            search = SearchingBP(line, max_iterations=1, list_size=self._list_size, outliers=0)
        search.decisive = False
        return search
