"""Decoders that list codewords, return the most likely one, and say how sure they are."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._constants import LIST_MARGIN
from pabp_torch._device import constant, is_differentiated
from pabp_torch.codes import AlgebraicCode, Code
from pabp_torch.decoders import distances
from pabp_torch.decoders.assistance import NO_ALGEBRA, Assistance
from pabp_torch.decoders.backends import TENSOR_OPERATIONS, Backend
from pabp_torch.decoders.gpu_search import GPU_FIRST_STAGE, GPU_SEARCH, FirstStage
from pabp_torch.decoders.iterative import MAX_ITERATIONS
from pabp_torch.decoders.listing import GRADIENT_PLACES, LIST_KERNELS, ListDecoder
from pabp_torch.decoders.perturbation import no_draws
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.decoders.schedules import rule_forms, schedule_forms
from pabp_torch.kernels import iteration
from pabp_torch.kernels.jit.simd import padded
from pabp_torch.kernels.outliers import Algebra
from pabp_torch.kernels.search import ordered, restarts
from pabp_torch.kernels.search.basis import new_basis
from pabp_torch.kernels.search.candidates import Candidates
from pabp_torch.kernels.search.collision import new_collisions
from pabp_torch.kernels.search.judge import Searcher
from pabp_torch.kernels.search.posterior import Listing
from pabp_torch.kernels.search.strategy import STRICTEST, Strategy
from pabp_torch.kernels.search.symbols import event_columns
from pabp_torch.kernels.selection import Selection
from pabp_torch.tensor.search import ordered as tensor_ordered

MAX_OSD_PATTERNS = 2**31
MAX_LIST_SIZE = 2**24
_WORK_PER_SET = 150


class OrderedStatistics(ListDecoder):
    """Ordered-statistics decoding: soft in, soft out.

    Tries every way to flip up to `order` of the most reliable independent bits.

    M. Fossorier and S. Lin, "Soft-decision decoding of linear block codes based on ordered
    statistics", IEEE Trans. Inf. Theory, 1995.

    Args:
        order: The most flips. From `k_bits` up, every codeword is tried.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("bch15_7")
        >>> llr = 3 - 6.0 * code.encode([1, 0, 1, 1, 0, 0, 1])
        >>> llr[:3] *= -0.2  # Three weak errors; bm corrects two.
        >>> out = pabp.OrderedStatistics(code, order=1, candidates=4)(llr)
        >>> code.message(out.bits).tolist(), out.candidates.shape
        ([1, 0, 1, 1, 0, 0, 1], torch.Size([4, 15]))
    """

    _defaults = "osd"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        order = self.options["order"]
        k_bits = self.decoded_code.k_bits
        self.order = min(_checks.integer("order", order, 0), k_bits)
        patterns = 0
        for weight in range(self.order + 1):
            patterns += math.comb(k_bits, weight)
            if patterns > MAX_OSD_PATTERNS:
                raise ValueError(
                    f"order={order} means over {MAX_OSD_PATTERNS:,} patterns a frame on "
                    f"{code.name}. Use an order up to {weight - 1}, or the decoder ml or pabp_osd."
                )
        self._patterns = patterns
        self._require_backend()

    def _backends(self) -> Sequence[Backend]:
        return GPU_SEARCH, LIST_KERNELS, TENSOR_OPERATIONS

    def _tensor_elements(self) -> int:
        rows, n_bits = self.decoded_code.independent_checks.shape
        return max((rows + 63) // 64 * 64 * max(n_bits, 32), super()._tensor_elements())

    def _search(self, llr: np.ndarray, listing: Listing) -> dict[str, np.ndarray]:
        new_found = partial(self._new_found, listing, self.order)
        strategy = ordered.FixedOrder(self.order)
        output = ordered.decode(llr, self._matrix, strategy, new_found, listing, self._patterns)
        return output._asdict()

    def _decode_tensor(self, llr: Tensor) -> DecodeResult:
        llr = llr.cpu() if llr.is_mps else llr  # The masses need float64, which MPS lacks.
        checks = constant(self.decoded_code.independent_checks, llr)
        places = max(self._wanted, GRADIENT_PLACES if is_differentiated(llr) else 1)
        constants = checks, constant(self._densities, llr), self.order, self._wanted, places
        return self._conclude(llr, *tensor_ordered.search(llr.detach().double(), *constants))


class MaximumLikelihood(ListDecoder):
    """A search that goes on until no codeword can be more likely: soft in, soft out.

    `proven` in the result says for each frame whether it got that far.

    Args:
        max_patterns: The budget of each frame.
        tolerance: Above 0, also stop, without a proof, once the estimated odds that the sent
            codeword is still to be found are below this.
        margin: Also list every codeword whose log-likelihood is this close to the best one's,
            which sharpens the soft output.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("bch15_7")
        >>> llr = 3 - 6.0 * code.encode([1, 0, 1, 1, 0, 0, 1])
        >>> llr[:3] *= -0.2  # Three weak errors; bm corrects two.
        >>> out = pabp.MaximumLikelihood(code)(llr)
        >>> code.message(out.bits).tolist(), bool(out.proven)
        ([1, 0, 1, 1, 0, 0, 1], True)
    """

    _defaults = "ml"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        self._strategy = ordered.MaximumLikelihood(
            max_patterns=_checks.integer("max_patterns", options["max_patterns"], 0, 10**12),
            tolerance=_checks.number("tolerance", options["tolerance"], 0, 1),
            margin=_checks.number("margin", options["margin"], 0, LIST_MARGIN),
        )
        self._require_backend()

    def _backends(self) -> Sequence[Backend]:
        return GPU_FIRST_STAGE, LIST_KERNELS

    def _first_stage(self) -> FirstStage:
        most, tolerance, margin = self._strategy
        return FirstStage(most, margin, 0, (math.log(tolerance),) if tolerance else None, None)

    def _search(self, llr: np.ndarray, listing: Listing) -> dict[str, np.ndarray]:
        new_found = partial(self._new_found, listing)
        most = self._strategy.max_patterns
        return ordered.decode(llr, self._matrix, self._strategy, new_found, listing, most)._asdict()


class SearchingBP(ListDecoder):
    """Layered P-ABP with a meet-in-the-middle search on each matrix: soft in, soft out.

    The most likely codeword from all searches, and from the algebraic decoder, is returned.

    Args:
        max_iterations: The most matrices to search, over all restarts.
        list_size: The most patterns in a search's list; it tries all their pairs. None takes
            1024 for each bit of the code, within 2^16 to 2^21.
        tolerance: Stop once the estimated odds that the sent codeword is still to be found are
            below this.
        restart_after: Iterations before going back to the channel's LLRs.
        perturbation: A restart scales each LLR by a random factor, whose logarithm has this
            standard deviation.
        damping: The weight of the checks' messages in the LLR update.
        rho: How many pivots go to bits whose sign has changed, or else to the next weakest.
            None takes a quarter, and at most 2.
        hard_assist: Try Berlekamp-Massey on each iteration's signs, if the code is RS or BCH.
        outliers: For `hard_assist`: the probability that a frame has symbols that are wrong at
            full confidence.
        seed: For the perturbations, which all frames share.

    Example:
        >>> import pabp_torch as pabp
        >>> code = pabp.get_code("bch15_7")
        >>> llr = 3 - 6.0 * code.encode([1, 0, 1, 1, 0, 0, 1])
        >>> llr[:3] *= -0.2  # Three weak errors; bm corrects two.
        >>> out = pabp.SearchingBP(code, min_confidence=0.9)(llr)
        >>> code.message(out.bits).tolist(), bool(out.valid)
        ([1, 0, 1, 1, 0, 0, 1], True)
    """

    proves = False
    _defaults = "pabp_osd"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        list_size, rho = options["list_size"], options["rho"]
        iterations = _checks.integer("max_iterations", options["max_iterations"], 1, MAX_ITERATIONS)
        restart_after = _checks.integer(
            "restart_after", options["restart_after"], 1, MAX_ITERATIONS
        )
        random = np.random.default_rng(_checks.integer("seed", options["seed"], 0))
        shape = (iterations // restart_after, padded(self.decoded_code.n_bits))
        deviation = _checks.number("perturbation", options["perturbation"], 0, 1)
        if list_size is None:
            list_size = min(max(1024 * self.decoded_code.n_bits, 2**16), 2**21)
        self._strategy = Strategy(
            list_size=_checks.integer("list_size", list_size, 1, MAX_LIST_SIZE),
            tolerance=_checks.number("tolerance", options["tolerance"], 0, 1),
            clean=distances.in_bits(self.decoded_code).clean_channel(),
            restart_after=restart_after,
            perturbations=np.exp(deviation * random.standard_normal(shape, np.float32)),
        )
        rows = len(self._matrix)
        rho = min(rows // 4, 2) if rho is None else _checks.integer("rho", rho, 0, rows)
        none = no_draws(iterations)
        self._plan = iteration.Plan(
            matrix=self._matrix,
            adapt=True,
            local_iterations=1,
            min_iterations=0,
            damping=np.full(
                iterations, _checks.number("damping", options["damping"], 0, 1), np.float32
            ),
            message_weight=np.ones(iterations, np.float32),
            edge_weights=np.zeros((iterations, 0, 0), np.float32),
            selection=Selection(rho, none),
            neighbours=none,
        )
        algebraic = isinstance(self.decoded_code, AlgebraicCode)
        assisted = _checks.flag("hard_assist", options["hard_assist"]) and algebraic
        outliers = _checks.number("outliers", options["outliers"], 0, 1)
        self._assistance = Assistance(self.decoded_code, outliers) if assisted else None
        if not algebraic:
            self._warn_if_given("for a code that is given only by its matrix", "hard_assist")
        if not assisted:
            self._warn_if_given("without the algebraic decoder", "outliers")
        if restart_after >= iterations:
            self._warn_if_given("without a restart", "perturbation", "seed")
        self._require_backend()

    def _backends(self) -> Sequence[Backend]:
        return GPU_FIRST_STAGE, LIST_KERNELS

    def _first_stage(self) -> FirstStage:
        size, odds, (clean, power) = self._strategy[:3]
        tolerance = (math.log(odds), math.log(clean), power, math.log(STRICTEST)) if odds else None
        code, outliers = self.decoded_code, None
        if self._assistance and (prices := self._assistance.least_prices()):
            outliers = code.symbol_bits, code.distance + code.extended, *prices
        # The CPU's first list has pairs, however early a proof comes, and its soft output with it.
        return FirstStage(size * size // 2, 0.0, 2, tolerance, outliers)

    def _search(self, llr: np.ndarray, listing: Listing) -> dict[str, np.ndarray]:
        n_bits = llr.shape[1]

        def new_judge() -> Searcher:
            return Searcher(
                strategy=self._strategy,
                algebra=self._new_algebra(),
                word=np.zeros(n_bits, np.uint8),
                found=self._new_found(listing),
                basis=new_basis(n_bits, len(self._matrix)),
                collisions=new_collisions(self._strategy.list_size),
                listing=listing,
                plain=np.zeros(1, np.bool_),
            )

        output = iteration.decode(
            iteration.new_input(llr, llr),
            self._plan,
            rule_forms("sum-product").kernel,
            lambda: (schedule_forms("layered", {}).new_kernel(self._matrix, n_bits), new_judge()),
            keep_llr=listing.soft,
            extra_work=self._strategy.list_size * _WORK_PER_SET,
        )
        soft = output.llr if listing.soft else llr
        return {"bits": output.bits, "llr": soft, "iterations": output.iterations}

    def _decode_symbols(self, costs: np.ndarray, llr: np.ndarray) -> DecodeResult:
        columns, densities, strategy = self._for_symbols

        def search(llr: np.ndarray, listing: Listing) -> dict[str, np.ndarray]:
            def new_parts() -> tuple[Candidates, Algebra]:
                return self._new_found(listing, densities=densities), self._new_algebra()

            checks = len(self._matrix)
            return restarts.decode(costs, llr, listing, columns, checks, strategy, new_parts)

        return self._report(llr, search)

    @cached_property
    def _for_symbols(self) -> tuple[np.ndarray, np.ndarray, Strategy]:
        code, options = self.decoded_code, self.options
        shape = restarts.RESTARTS * options["max_iterations"], code.n
        noise = np.random.default_rng(options["seed"]).standard_normal(shape, np.float32)
        noise[0] = 0
        known = distances.in_symbols(code)
        strategy = self._strategy._replace(
            list_size=-(-self._strategy.list_size // restarts.RESTARTS),
            clean=known.clean_channel(),
            perturbations=np.exp(options["perturbation"] * noise, dtype=np.float32),
        )
        return event_columns(code.independent_checks), known.densities(), strategy

    def _new_algebra(self) -> Algebra:
        return self._assistance.for_kernel() if self._assistance else NO_ALGEBRA
