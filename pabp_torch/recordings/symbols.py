"""Framing and decoding where a file has a log-likelihood for each value of each symbol."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from pabp_torch.codes import Code, bits_to_symbols
from pabp_torch.decoders import symbols
from pabp_torch.decoders.result import transform
from pabp_torch.recordings.decoding import FileDecoder, Totals
from pabp_torch.recordings.framing import Framer
from pabp_torch.recordings.plausibility import corrections, looks_like_noise, symbol_cost
from pabp_torch.recordings.writers import Writer


class SymbolFramer(Framer):
    """Its frames are [n, q]. The order of a symbol's bits, and the mask, renumber the values."""

    def __init__(self, code: Code, **keys: Any) -> None:
        symbols.check_size(code)
        super().__init__(code, frame_values=code.n << code.symbol_bits, **keys)
        width = code.symbol_bits
        received = np.arange(1 << width) ^ bits_to_symbols(self.mask, width).numpy()[:, None]
        if self.bit_order != "msb_first":
            received = sum((received >> bit & 1) << width - 1 - bit for bit in range(width))
        self._received = received

    def words(self, values: np.ndarray) -> np.ndarray:
        n, q = self._received.shape
        frames = self._in_order(values.reshape(-1, n, self.interleave, q)).reshape(-1, n, q)
        return np.take_along_axis(frames, self._received[None], 2)


class SymbolFileDecoder(FileDecoder):
    """`scale` times a value is its log-likelihood, and "auto" stands for 1."""

    _unknown = "-inf for an impossible value, and a constant row for an unknown symbol"

    def _blocks(self, source: Any, framer: Framer) -> Iterator[np.ndarray]:
        return source.symbol_blocks(framer.code.n, 1 << framer.code.symbol_bits, framer.interleave)

    def _decode_batch(
        self, values: np.ndarray, framer: Framer, writer: Writer, totals: Totals
    ) -> None:
        code, scale = self.decoder.code, self.scale or 1.0
        if not totals.frames:
            symbols.warn_of_probabilities(values[0])
        with np.errstate(over="ignore"):
            costs, marginals = symbols.costs_and_marginals(torch.from_numpy(scale * values))
        with torch.no_grad():
            result = self.decoder.decode_symbols(torch.from_numpy(-costs).to(self.device))
        result = transform(result, torch.Tensor.cpu)
        hard = symbols.likeliest_llr(costs, marginals)
        flips = corrections(hard, result.bits.numpy())
        soft_cost = symbol_cost(costs, bits_to_symbols(result.bits, code.symbol_bits).numpy())
        is_noise = looks_like_noise(code, hard, flips, soft_cost)
        self._record(result, flips, is_noise, framer, writer, totals)
        totals.scale_sum += scale * len(values)
