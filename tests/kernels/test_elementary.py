import numpy as np

from pabp_torch.kernels.jit.compiler import kernel
from pabp_torch.kernels.jit.elementary import exp, log
from pabp_torch.kernels.jit.simd import LANES, load, store


@kernel
def there_and_back(x, powers, logarithms):
    for j in range(0, len(x), LANES):
        store(powers, j, exp(load(x, j)))
        store(logarithms, j, log(load(powers, j)))


def test_exp_and_log_are_accurate_over_their_range():
    x = np.concatenate([np.linspace(-86, 86, 4000), np.linspace(-1, 1, 4000)]).astype(np.float32)
    powers, logarithms = np.empty_like(x), np.empty_like(x)
    there_and_back(x, powers, logarithms)
    np.testing.assert_allclose(powers, np.exp(x.astype(float)), rtol=4e-7)
    np.testing.assert_allclose(logarithms, np.log(powers.astype(float)), rtol=4e-7, atol=1e-7)
