"""Options that take a value for each iteration, and that training may turn into parameters."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pabp_torch import _checks
from pabp_torch._device import constant, is_captured

Factor = float | Sequence[float]
"""One number for all iterations, or one for each."""
Factors = np.ndarray | nn.Parameter


def per_iteration(name: str, value: Any, count: int, *, high: float, learnable: bool) -> Factors:
    """`count` factors in (0, high]. Constants stay in NumPy, where `.half()` cannot round them."""
    values = (
        value if isinstance(value, Sequence) and not isinstance(value, str) else [value] * count
    )
    if len(values) != count:
        raise ValueError(f"{name} must be one number or a list of {count}, not {len(values)}.")
    factors = np.array([_checks.number(name, each, 0, high) for each in values])
    if not factors.all():
        raise ValueError(f"{name} must be above 0 and at most {high:g}, not 0.")
    return nn.Parameter(torch.tensor(factors, dtype=torch.float32)) if learnable else factors


def for_kernel(factors: np.ndarray | Tensor) -> np.ndarray:
    if isinstance(factors, np.ndarray):
        return factors.astype(np.float32)
    values = factors.detach().to("cpu", torch.float32).numpy()
    if not np.isfinite(values).all():
        raise ValueError("The decoder's parameters are not finite; its training has diverged.")
    return values


def for_tensor(factors: Factors, like: Tensor, stated: Factor | None = None) -> Tensor:
    """The compiler would upload an array in each call, so it gets the numbers as `stated`."""
    if isinstance(factors, Tensor):
        return factors.to(like)
    if stated is not None and like.is_cuda and torch.compiler.is_compiling():
        return torch.tensor(stated, dtype=like.dtype, device=like.device).expand(len(factors))
    return constant(factors, like, like.dtype)


def for_triton(factors: Factors, like: Tensor) -> Tensor:
    if isinstance(factors, np.ndarray) or factors.is_cpu or factors.is_inference():
        return constant(for_kernel(factors), like)
    if not is_captured(like.device):
        _check_once(factors, factors._version)
    return factors.detach().to(like).contiguous()


@functools.lru_cache(maxsize=512)
def _check_once(factors: nn.Parameter, version: int) -> None:
    """Reading parameters waits for their device, so they are checked only when they change."""
    for_kernel(factors)
