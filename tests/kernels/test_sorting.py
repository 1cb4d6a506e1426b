import numpy as np
import pytest

from pabp_torch.kernels.jit.compiler import kernel
from pabp_torch.kernels.jit.simd import zeros
from pabp_torch.kernels.sorting import argsort


@kernel
def sort(values, order, scratch):
    argsort(values, order, scratch)


@pytest.mark.parametrize("kind", ["spread", "ties", "close"])
def test_it_is_numpys_stable_order(kind):
    random = np.random.default_rng(0)
    for length in [*range(70), 155, 256, 257, 2040, 5000]:
        values, order = zeros(length + 8), np.zeros(length, np.uint32)
        values[:length] = {
            "spread": np.exp(random.uniform(-60, 60, length)),
            "ties": random.choice([0, 1, 2.5, 1e30, np.inf], length),
            "close": 1 + random.integers(50, size=length) * 2.0**-23,
        }[kind]
        sort(values, order, zeros(length, dtype=np.int32))
        assert np.array_equal(order, values[:length].argsort(kind="stable")), length
