"""What the searches share: their list of codewords, and what is reported of it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch._device import holds_data
from pabp_torch.codes import Code, LinearCode
from pabp_torch.decoders import distances
from pabp_torch.decoders.backends import Call, CpuKernels
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.inputs import clean_kernel_frames
from pabp_torch.decoders.recipes import rebuilt
from pabp_torch.decoders.result import DecodeResult, from_arrays
from pabp_torch.kernels.packed import pack
from pabp_torch.kernels.search import candidates as kernel_candidates
from pabp_torch.kernels.search.candidates import TINY_BITS
from pabp_torch.kernels.search.posterior import Listing, new_listing
from pabp_torch.kernels.search.rivals import new_rivals
from pabp_torch.tensor.search.candidates import Candidates, Search, summarize
from pabp_torch.tensor.search.posterior import Rest, log_probabilities, posterior

MAX_CANDIDATES = 4096
GRADIENT_PLACES = 256
"""So many of the listed codewords count in a gradient."""


class ListKernels(CpuKernels):
    """The list is a constant of the backward pass, so the kernel serves for any derivative."""

    def differentiates(self, decoder: Any, call: Call) -> bool:
        return True

    def suits(self, decoder: Any, call: Call) -> bool:
        return not call.traced

    def run(self, decoder: Any, frames: Tensor, call: Call) -> DecodeResult:
        if not call.is_plain:
            return decoder._decode_smoothly(frames)
        if call.decisions_only and decoder._decides_by_search_alone():
            return decoder._report(frames.numpy(), decoder._search, soft=False)
        return decoder._decode_kernel(frames)


LIST_KERNELS = ListKernels()


class ListDecoder(Decoder):
    """A search: soft in, soft out, differentiable given its list. `bits` is always a codeword.

    Args:
        candidates: Also return so many of the likeliest codewords, and their probabilities.
        min_confidence: Frames with a lower `confidence` are marked as not valid.

    Returns:
        A module from LLRs [..., n_bits] to a `DecodeResult` with `extrinsic` and `confidence`. Its
        `bits` is always a codeword, and `valid` says whether that has `min_confidence`.

    Attributes:
        proves: Whether the result has `proven`.
        decisive: Whether the soft output keeps the best codeword's signs. A turbo decoder wants it
            not to.
    """

    code_type = LinearCode
    differentiable = True
    decisive = True
    proves = True
    _defaults = "shared/search"

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        self.candidates = _checks.integer("candidates", options["candidates"], 0, MAX_CANDIDATES)
        self.min_confidence = _checks.number("min_confidence", options["min_confidence"], 0, 1)
        k_bits = self.decoded_code.k_bits
        # One more than there are, so that the search never has enough.
        self._wanted = max(self.candidates, 2**k_bits + 1 if k_bits <= TINY_BITS else 0)
        self._matrix = pack(self.decoded_code.independent_checks)
        self._densities = distances.in_bits(self.decoded_code).densities()

    def _search(self, llr: np.ndarray, listing: Listing) -> dict[str, np.ndarray]:
        """Run the kernel. Returns `bits`, `llr`, `iterations`, and `proven` if it proves."""
        raise NotImplementedError

    def _new_found(
        self, listing: Listing, order: int = 0, densities: np.ndarray | None = None
    ) -> kernel_candidates.Candidates:
        n_bits, places = self.decoded_code.n_bits, listing.costs.shape[1]
        rivals = new_rivals(self._densities if densities is None else densities, n_bits, order)
        return kernel_candidates.new_candidates(n_bits, self._matrix, rivals, self._wanted, places)

    def _kernel_elements(self) -> int:
        return self.decoded_code.n_bits * (1 + self.candidates // 8)

    def _tensor_elements(self) -> int:
        return self.decoded_code.n_bits * max(self.candidates, GRADIENT_PLACES) // 8

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        return self._report(llr.numpy(), self._search)

    def _decides_by_search_alone(self) -> bool:
        """Whether `bits`, `valid` and `iterations` need neither a soft output nor a list."""
        replaced = type(self)._decode_kernel is not ListDecoder._decode_kernel
        return self.decisive and not (self.min_confidence or self._wanted or replaced)

    def _report(
        self, llr: np.ndarray, search: Callable[..., dict[str, Any]], *, soft: bool = True
    ) -> DecodeResult:
        """The result of `search`, which is like `_search`."""
        words = self._matrix.shape[1]
        listing = new_listing(len(llr), self.candidates, words, decisive=self.decisive, soft=soft)
        fields = search(llr, listing)
        if self.candidates:
            patterns, costs = _in_order(listing, llr.shape[1], self.candidates)
            words = patterns ^ (llr < 0)[:, None]
            fields["candidates"] = words.view(np.uint8) * np.isfinite(costs)[..., None]
            fields["log_probabilities"] = (
                listing.log_confidence[:, None] + costs[:, :1] - costs
            ).astype(np.float32)
        confidence = np.exp(listing.log_confidence).astype(np.float32)
        return from_arrays(confidence=confidence, valid=confidence >= self.min_confidence, **fields)

    def _decode_smoothly(self, llr: Tensor) -> DecodeResult:
        """With the kernel's search, but such that autograd and torch's tracers can follow."""
        places, frames = max(self.candidates, GRADIENT_PLACES), llr.cpu()
        if holds_data(frames):
            return self._conclude(frames, self._kernel_search(frames, places, trim=True))
        found = _search(frames.detach(), self.decoded_code.packed_checks, self._recipe, places)
        return self._conclude(frames, Search(*found))

    def _kernel_search(self, llr: Tensor, places: int, *, trim: bool) -> Search:
        listing = new_listing(len(llr), places, self._matrix.shape[1], decisive=True)
        fields = self._search(clean_kernel_frames(llr).numpy(), listing)
        if trim:
            places = max(np.isfinite(listing.costs).sum(1).max(initial=1), self.candidates)
        proven = fields.get("proven", np.zeros(len(llr), np.bool_))
        arrays = (
            *_in_order(listing, llr.shape[1], places),
            listing.rest,
            np.exp(listing.log_confidence),
        )
        return Search(*map(torch.from_numpy, (*arrays, fields["iterations"], proven)))

    def _conclude(
        self, llr: Tensor, search: Search, others: Candidates | None = None
    ) -> DecodeResult:
        """The result of a search, as a function of `llr` that autograd can follow."""
        # A bit's posterior is a difference of masses, which float32 would lose.
        exact, rest = llr.double(), Rest(*search.rest.split(1, 1))
        found, gaps = summarize(exact, search.patterns, search.costs)
        if others is not None:
            found = Candidates(
                found.best_pattern, found.listed + others.listed, found.differing + others.differing
            )
        output = posterior(exact, found, rest, decisive=self.decisive).to(llr.dtype)
        lists = {}
        if self.candidates:
            patterns, gaps = search.patterns[:, : self.candidates], gaps[:, : self.candidates]
            words = (patterns ^ (llr < 0)[:, None]) & gaps.isfinite()[..., None]
            logs = log_probabilities(exact, found, rest, gaps)
            lists = {"candidates": words.byte(), "log_probabilities": logs.to(llr.dtype)}
        return DecodeResult(
            bits=(output < 0).byte(),
            llr=output,
            valid=search.confidence >= self.min_confidence,
            iterations=search.iterations,
            confidence=search.confidence.to(llr.dtype),
            proven=search.proven if self.proves else None,
            **lists,
        )


def _in_order(listing: Listing, n_bits: int, places: int) -> tuple[np.ndarray, np.ndarray]:
    """The first `places` patterns, as bools, and their costs, from the cheapest up."""
    order = listing.costs.argsort(1, kind="stable")[:, :places]
    packed = np.take_along_axis(listing.patterns, order[..., None], 1)
    patterns = np.unpackbits(packed.view(np.uint8), axis=2, count=n_bits, bitorder="little")
    return patterns.view(np.bool_), np.take_along_axis(listing.costs, order, 1)


@torch.library.custom_op("pabp_torch::search", mutates_args=())
def _search(llr: Tensor, packed_checks: str, recipe: str, places: int) -> list[Tensor]:
    """A kernel's search as one operator, for `torch.func`, `torch.compile` and `torch.export`."""
    decoder = rebuilt(packed_checks, recipe, LIST_KERNELS.name)
    return list(decoder._kernel_search(llr, places, trim=False))


@_search.register_fake
def _(llr: Tensor, packed_checks: str, recipe: str, places: int) -> list[Tensor]:
    shapes = (places, llr.shape[1]), (places,), (3,), (), (), ()
    dtypes = torch.bool, torch.float64, torch.float64, torch.float64, torch.int64, torch.bool
    return [
        llr.new_empty((llr.shape[0], *shape), dtype=dtype)
        for shape, dtype in zip(shapes, dtypes, strict=True)
    ]


@_search.register_vmap
def _(
    info: Any, dims: Any, llr: Tensor, packed_checks: str, recipe: str, places: int
) -> tuple[list[Tensor], list[int]]:
    llr = llr.movedim(dims[0], 0)
    fields = _search(llr.flatten(0, 1), packed_checks, recipe, places)
    return [field.unflatten(0, llr.shape[:2]) for field in fields], [0] * len(fields)
