"""The stages of an iteration, for assembling a decoder of one's own.

`adaptive_pass` is all three as one fused operator. Each takes any leading shape, and
runs on the device of its input. LLRs are positive for 0.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._constants import LLR_LIMIT
from pabp_torch._limits import MAX_BITS
from pabp_torch.codes import Code, LinearCode
from pabp_torch.decoders.backends import Call
from pabp_torch.decoders.inputs import as_llr_tensor
from pabp_torch.decoders.loops.fused import pass_on_any_backend
from pabp_torch.decoders.operator import Request
from pabp_torch.decoders.recipes import pass_recipe
from pabp_torch.decoders.schedules import rule_forms
from pabp_torch.tensor import elimination, selection
from pabp_torch.tensor.packed import pack, unpack
from pabp_torch.tensor.rules import check_messages


def adaptive_pass(
    code: Code,
    llr: Tensor,
    scores: Tensor | None = None,
    schedule: str = "layered",
    message_weight: float | Tensor = 1.0,
    check_rule: str = "sum-product",
) -> tuple[Tensor, Tensor]:
    """One iteration of adaptive BP: select the pivots, eliminate, and pass messages.

    `llr + damping * extrinsic` is one iteration of the preset `abp_layered`. Gradients reach `llr`
    and `message_weight`. The LLRs are taken as they are, however large.

    Args:
        code: A single code. A punctured one is passed as its `mother`, with 0 for unsent bits.
        llr: [..., n_bits].
        scores: [..., n_bits] of which the least become pivots; by default |llr|.
        schedule: "layered" or "flooding".
        message_weight: The factor on each message: a number, or a tensor that holds one.
        check_rule: "sum-product" or "min-sum".

    Returns:
        `extrinsic` [..., n_bits], the sum of each bit's messages, and the bool mask `pivots`.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> llr = torch.tensor([2.0, 2, -1, 2, 3, 3, 1.5])
        >>> extrinsic, pivots = pabp.adaptive_pass(pabp.get_code("bch7_4"), llr)
        >>> bool((llr + extrinsic > 0).all()), int(pivots.sum())
        (True, 3)
    """
    if not isinstance(code, LinearCode):
        raise ValueError(
            f"adaptive_pass needs a single code such as get_code('rs31_25'), not {code!r}. For a "
            "product, pass its rows or columns; for a punctured code, its mother."
        )
    _checks.choice("schedule", schedule, ("layered", "flooding"))
    _checks.choice("check_rule", check_rule, ("sum-product", "min-sum"))
    llr = as_llr_tensor(llr, code.n_bits)
    call = Call.on(llr, [message_weight] if isinstance(message_weight, Tensor) else [])
    frames = (llr if llr.ndim == 2 else llr.reshape(-1, code.n_bits)).to(call.dtype)
    weight, ranked = _weight(message_weight, frames), _scores(scores, llr)
    request = Request(code.packed_checks, pass_recipe(schedule, check_rule), "auto", iteration=0)
    extrinsic, pivots = pass_on_any_backend(request, frames, weight, ranked, call)
    if llr.ndim == 2:
        return extrinsic, pivots
    return extrinsic.reshape(llr.shape), pivots.reshape(llr.shape)


def _weight(weight: float | Tensor, like: Tensor) -> Tensor:
    if not isinstance(weight, Tensor):
        if not torch.compiler.is_compiling():
            _checks.number("message_weight", weight)
        return like.new_full((1,), weight)
    if weight.numel() != 1:
        raise ValueError(f"message_weight must hold one number, not {list(weight.shape)}.")
    return weight.to(like).reshape(1)


def _scores(scores: Tensor | None, llr: Tensor) -> Tensor | None:
    if scores is None:
        return None
    if (
        not isinstance(scores, Tensor)
        or scores.shape != llr.shape[llr.ndim - max(scores.ndim, 1) :]
    ):
        shape = list(scores.shape) if isinstance(scores, Tensor) else type(scores).__name__
        raise ValueError(
            f"scores must be a tensor of the LLRs' shape {list(llr.shape)}, not {shape}."
        )
    return scores.to(llr.device).expand_as(llr).reshape(-1, llr.shape[-1])


def select_bits(
    llr: Tensor,
    count: int,
    *,
    rho: int = 0,
    previous: Tensor | None = None,
    random_order: Tensor | Sequence[int] | None = None,
) -> Tensor:
    """The columns in the order in which they should become pivots (SubAlg-1).

    First come the `count - rho` least reliable bits, then `rho` picks, then all others by
    reliability. The picks are reliable bits whose sign differs from `previous`, the largest first,
    filled up from `random_order`.

    Args:
        llr: [..., n].
        count: The number of pivots, n_bits - k_bits.
        rho: How many of the pivots are picks.
        previous: [..., n] the LLRs of the previous iteration.
        random_order: A permutation of the n columns, such as `torch.randperm(n)`. With None the
            lowest LLRs fill up the picks.

    Returns:
        The columns, int64 [..., n].

    Example:
        >>> import torch, pabp_torch as pabp
        >>> llr, previous = torch.tensor([4.0, 1, -3, 2]), torch.tensor([4.0, 1, 3, 2])
        >>> pabp.select_bits(llr, 2).tolist()
        [1, 3, 2, 0]
        >>> pabp.select_bits(llr, 2, rho=1, previous=previous).tolist()  # Bit 2 is unstable.
        [1, 2, 3, 0]
    """
    n_bits = _checks.integer("The number of bits", llr.shape[-1], 1, MAX_BITS)
    count = _checks.integer("count", count, 1, n_bits)
    priority = selection.by_reliability(llr.reshape(-1, n_bits))
    if _checks.integer("rho", rho, 0, count):
        flipped = (llr < 0) != ((llr if previous is None else previous) < 0)
        shuffle = torch.as_tensor(
            [] if random_order is None else random_order, device=llr.device
        ).to(priority)
        if random_order is not None and shuffle.shape != (n_bits,):
            raise ValueError(f"random_order must be a permutation of all {n_bits} columns.")
        priority = selection.perturb(
            priority, flipped.reshape(-1, n_bits), count, rho, shuffle[:count]
        )
    return priority.argsort().reshape(llr.shape)


def eliminate(H: Tensor, order: Tensor) -> tuple[Tensor, Tensor]:
    """Reduce `H` so that the first independent columns of `order` have a single 1.

    Args:
        H: [M, n] or [..., M, n] zeros and ones.
        order: [..., n] a permutation of the columns, as `select_bits` gives.

    Returns:
        The matrices [..., M, n] uint8 and each row's pivot column [..., M], in the order of
        `order`. Redundant rows come last, as zeros with pivot -1.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> H = torch.tensor([[1, 1, 0], [0, 1, 1]])
        >>> reduced, pivots = pabp.eliminate(H, torch.tensor([1, 2, 0]))
        >>> reduced.tolist(), pivots.tolist()
        ([[1, 1, 0], [1, 0, 1]], [1, 2])
    """
    _require_width(H, order, "order")
    rows, n_bits = H.shape[-2:]
    leading = order.shape[:-1]
    matrices = pack(H.to(order.device)).expand(*leading, -1, -1)
    reduced, pivots = elimination.eliminate(
        matrices.reshape(-1, *matrices.shape[-2:]),
        selection.by_rank(order.reshape(-1, n_bits).argsort()),
    )
    pivots = pivots.masked_fill((reduced == 0).all(-1), -1)
    bits = unpack(reduced, n_bits).byte()
    return bits.reshape(*leading, rows, n_bits), pivots.reshape(*leading, rows)


def check_update(H: Tensor, llr: Tensor, *, check_rule: str = "sum-product") -> Tensor:
    """The message of each check to each bit, equation (5) of the paper. Differentiable.

    Args:
        H: [M, n] or [..., M, n] zeros and ones.
        llr: What the bits say: [..., 1, n] to all checks alike, or [..., M, n] to each.
        check_rule: "sum-product" or "min-sum".

    Returns:
        The messages [..., M, n], which are 0 off the edges.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> H, llr = torch.tensor([[1, 1, 1]]), torch.tensor([[2.0, -1, 3]])
        >>> pabp.check_update(H, llr, check_rule="min-sum").tolist()
        [[-1.0, 2.0, -1.0]]
    """
    _require_width(H, llr, "llr")
    if llr.ndim < 2 or llr.shape[-2] not in (1, H.shape[-2]):
        raise ValueError(
            f"llr must have shape [..., 1, n] or [..., {H.shape[-2]}, n], not {list(llr.shape)}; "
            "for one LLR a bit, pass llr.unsqueeze(-2)."
        )
    llr = llr.to(torch.promote_types(llr.dtype, torch.float32)).clamp(-LLR_LIMIT, LLR_LIMIT)
    return check_messages(rule_forms(check_rule).tensor, llr, H.to(llr), None)


def _require_width(H: Tensor, other: Tensor, name: str) -> None:
    if H.ndim < 2 or other.shape[-1:] != H.shape[-1:] or H.shape[-1] > MAX_BITS:
        raise ValueError(
            f"H must have shape [..., M, n] and {name} [..., n], with n at most {MAX_BITS:,}, "
            f"not {list(H.shape)} and {list(other.shape)}."
        )
