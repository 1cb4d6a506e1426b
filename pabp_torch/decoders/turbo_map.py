"""The product decoder whose components give exact posteriors, or nearly."""

from typing import Any

from pabp_torch import _checks
from pabp_torch.codes import Code
from pabp_torch.decoders.backends import TENSOR_OPERATIONS
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.exact import MaximumPosterior
from pabp_torch.decoders.options import Preset
from pabp_torch.decoders.product import ProductDecoder
from pabp_torch.decoders.search import OrderedStatistics, SearchingBP

_EXTRINSIC_LIMIT = 30.0


class TurboPosterior(ProductDecoder):
    """Turbo decoding with `map` on lines that have few checks, and with a search on the others.

    Soft in, soft out, differentiable. The search's extrinsic output allows for the codewords that
    are not on its list, after Yuan, Médard, Galligan and Duffy's soft-output list decoders.

    Args:
        exact_checks: Lines with up to so many checks are decoded exactly.
        list_size: For the others, the most patterns in the list of `pabp_osd`.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("bch7_4_product")
        >>> llr = 3 - 6.0 * code.encode([1] * 16)
        >>> llr[[0, 1, 7, 8]] *= -0.2  # Two weak errors in each of two rows and columns.
        >>> int(code.message(pabp.TurboPosterior(code)(llr).bits).sum())
        16
    """

    _defaults = "turbo_map"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        exact_checks = _checks.integer("exact_checks", self.options["exact_checks"], 0)
        _checks.integer("list_size", self.options["list_size"], 1)
        exact = [line.n_bits - line.k_bits <= exact_checks for line in self._line_codes]
        self._use([*map(self._line_decoder, self._line_codes, exact)])
        self._rescales = True
        if all(exact):
            self._warn_if_given("where all lines are decoded exactly", "list_size")

    def _line_decoder(self, line: Code, exact: bool) -> Decoder:
        changes: dict[str, Any] = {"backend": self.backend}
        if exact:
            changes["extrinsic_limit"] = _EXTRINSIC_LIMIT
            return MaximumPosterior(line, _preset=Preset(changes=changes))
        search: OrderedStatistics | SearchingBP
        if self.backend == TENSOR_OPERATIONS.name:  # Only this search has that back end.
            search = OrderedStatistics(line, **changes)
        else:
            changes |= {"max_iterations": 1, "list_size": self.options["list_size"], "outliers": 0}
            search = SearchingBP(line, _preset=Preset(changes=changes))
        search.decisive = False
        return search
