"""Soft decoding of a concatenated code, by a search over the detours of the inner decoder."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pabp_torch import _checks
from pabp_torch.codes import Code, ReedSolomon
from pabp_torch.decoders.feedback import Feedback
from pabp_torch.decoders.paths import Paths
from pabp_torch.decoders.result import DecodeResult
from pabp_torch.decoders.viterbi import ViterbiBM
from pabp_torch.kernels.convolutional.detours import (
    Detours,
    likeliest,
    list_detours,
    new_detours,
    trace_detours,
)
from pabp_torch.kernels.convolutional.shortlist import cheapest_patterns
from pabp_torch.kernels.packed import pack
from pabp_torch.kernels.search.merging import EventSearch, new_event_search

MAX_LIST_SIZE = 1 << 20
_EVENTS_FOR_ROOT = 24
"""More events and a longer list help alike if there are so many for the root of its size."""
_RAREST = 0.06
"""A losing branch counts from this probability, divided by the number of events."""


class ViterbiOSD(ViterbiBM):
    """The strongest decoder of a concatenated code, with a `confidence` for each frame.

    It starts as `ViterbiBM`. A word that fails goes on to GMD on the probabilities of its symbols,
    and then to ordered statistics whose events are the inner decoder's likely bursts. Each word
    that is found goes back to the inner decoder as known bits.

    `iterations` is at most 1 if the hard path has decided, and otherwise 2 plus the searches. LLRs
    that are clearly on a wrong scale are rescaled.

    E. Paaske, "Improved decoding for a concatenated coding system recommended by CCSDS", IEEE
    Trans. Commun., 1990, for the feedback.

    Args:
        list_size: The patterns in a search's list; 0 leaves the search out.
        min_confidence: Frames with a lower `confidence` are marked as not valid.

    Returns:
        A module from LLRs [..., n_bits] to a `DecodeResult` with `confidence`.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> code = pabp.get_code("ccsds_concatenated")
        >>> llr = 1 - 2.0 * code.encode(torch.ones(code.k_bits))
        >>> llr[1000:1400] = 0  # 25 bytes
        >>> bool(code.message(pabp.ViterbiOSD(code)(llr).bits).all())
        True
    """

    _defaults = "viterbi_osd"
    _judging_fields = ViterbiBM._judging_fields | {"confidence": np.float32}
    _work_for_a_bit = 1e4

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        options = self.options
        self.list_size = _checks.integer("list_size", options["list_size"], 0, MAX_LIST_SIZE)
        self.min_confidence = _checks.number("min_confidence", options["min_confidence"], 0, 1)

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        result = super()._decode_kernel(llr)
        assert result.confidence is not None
        valid = result.valid.numpy() & (result.confidence.numpy() >= self.min_confidence)
        return dataclasses.replace(result, valid=torch.from_numpy(valid))

    def _new_receiver(self, halt: np.ndarray) -> Feedback:
        search = DetourSearch(self.decoded_code.outer, self.list_size) if self.list_size else None
        return Feedback(self.decoded_code, self._tables, halt, search)


class DetourSearch:
    """Ordered statistics on the detours of one outer word, with the scratch of one thread."""

    def __init__(self, outer: ReedSolomon, list_size: int) -> None:
        self._outer, self._list_size = outer, list_size
        self._events = round(_EVENTS_FOR_ROOT * math.sqrt(list_size))

    @functools.cached_property
    def _scratch(self) -> tuple[Detours, EventSearch]:
        checks = self._outer.n_bits - self._outer.k_bits
        return new_detours(), new_event_search(self._events, checks, self._list_size)

    def __call__(self, paths: Paths, index: int) -> list[np.ndarray]:
        """A few codewords that the word of this `index` may be."""
        (found, search), (columns, keys) = self._scratch, _tables(self._outer)
        word, places = paths.words[index], np.full(len(paths.best.states), -1)
        places[paths.steps[index]] = np.arange(len(word))
        survivors = paths.trellis, paths.best

        count = list_detours(
            *survivors, paths.posteriors, keys[places], _RAREST / self._events, found
        )
        detours = likeliest(found.listed[:count], self._events)
        trace_detours(*survivors, detours, places, columns, search.columns, word.copy())
        search.syndrome[:, 0] = np.bitwise_xor.reduce(columns[word == 1])
        costs = -np.log(detours["probability"].clip(max=1))

        codewords = []
        for pattern in cheapest_patterns(search, costs, self._list_size):
            codewords.append(word.copy())
            taken = detours[pattern]
            trace_detours(*survivors, taken, places, columns, search.columns, codewords[-1])
        return list({each.tobytes(): each for each in codewords}.values())


@functools.lru_cache(maxsize=8)
def _tables(outer: ReedSolomon) -> tuple[np.ndarray, np.ndarray]:
    """Each bit's packed column with a random signature after it; and its key, with a 0 last."""
    checks = outer.independent_checks
    signatures = np.random.PCG64(0).random_raw(outer.n_bits)
    columns = np.column_stack([pack(checks.T)[:, : -(-len(checks) // 64)], signatures])
    return columns, np.append(signatures, np.uint64(0)).astype(np.int32)
