"""The algebraic decoder as the assistant of a soft one, with its model of outliers."""

import math

import numpy as np
from torch import Tensor

from pabp_torch._device import constant
from pabp_torch.codes import AlgebraicCode
from pabp_torch.decoders.algebraic import AlgebraicTables
from pabp_torch.kernels import outliers as kernels
from pabp_torch.kernels.algebraic import NO_CORRECTOR
from pabp_torch.tensor import outliers as tensor

NO_ALGEBRA = kernels.Algebra(NO_CORRECTOR, math.inf, np.zeros(0), 0.0, np.zeros(0))


class Assistance:
    """A frame has outliers with probability `outliers`: 1 to t of them, anywhere, of any value."""

    def __init__(self, code: AlgebraicCode, outliers: float) -> None:
        self._tables, self._symbols = AlgebraicTables(code), code.n
        self._rarity = -math.log(outliers) if outliers else math.inf
        radius = (code.distance - 1 + code.extended) // 2
        counts = np.arange(1, radius + 1)
        each = np.log((code.n - counts + 1) / counts * (2**code.symbol_bits - 1))
        self._penalties = np.append(math.inf, math.log(max(radius, 1)) + each.cumsum())

    def for_kernel(self) -> kernels.Algebra:
        """With scratch of its own: make one for each thread."""
        prices = self._rarity, self._penalties, math.lgamma(len(self._penalties) + 1)
        return kernels.Algebra(self._tables.for_kernel(), *prices, np.zeros(self._symbols))

    def least_prices(self) -> tuple[float, float] | None:
        """What a word pays for its first outlier, and at least for any other. None for no model."""
        if self._rarity == math.inf:
            return None
        prices = self._rarity + (self._penalties[1:] if len(self._penalties) > 1 else np.zeros(1))
        return float(prices[0]), float(np.diff(prices).min(initial=prices[0]))

    def for_tensor(self, like: Tensor) -> tensor.Algebra:
        penalties = constant(self._penalties, like, like.dtype)
        return tensor.Algebra(self._tables.for_tensor(like), self._rarity, penalties)
