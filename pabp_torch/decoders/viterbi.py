"""The usual receiver of a concatenated code, and the inner code's algorithms for any stretch."""

import itertools
import math
from typing import Any, ClassVar

import numpy as np
from torch import Tensor

from pabp_torch._constants import LLR_LIMIT, SMALLEST_LLR
from pabp_torch.codes import Code, ConcatenatedCode
from pabp_torch.codes.convolutional import InnerCode
from pabp_torch.decoders.algebraic import AlgebraicTables
from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.result import DecodeResult, from_arrays
from pabp_torch.kernels.convolutional import sums
from pabp_torch.kernels.convolutional.butterflies import FREE, HALF, STATES, Trellis, new_trellis
from pabp_torch.kernels.convolutional.outer import correct_words
from pabp_torch.kernels.convolutional.viterbi import best_paths, data_of
from pabp_torch.kernels.jit.threads import Task, for_frames, new_halt

_LLRS_IN_CACHE = 1 << 16


def viterbi(inner: InnerCode, llr: np.ndarray) -> np.ndarray:
    """The likeliest bits [..., steps] for `llr` [..., 2 * steps], with both ends free."""
    *batch, steps = *llr.shape[:-1], llr.shape[-1] // 2
    frames = llr.clip(-LLR_LIMIT, LLR_LIMIT).astype(np.float32, "C", copy=False)
    frames = frames.reshape(math.prod(batch), 2 * steps)
    trellis, states = _trellis(inner, FREE), np.empty((len(frames), steps), np.uint8)
    best_paths(trellis, frames, np.full(steps, FREE, np.int8), np.empty(steps, np.uint64), states)
    return data_of(trellis, states).reshape(*batch, steps)


def evidence(inner: InnerCode, llr: np.ndarray) -> np.ndarray:
    """The log-likelihood [...] that `llr` [..., 2 * steps] is a path, over that of noise."""
    *batch, steps = *llr.shape[:-1], llr.shape[-1] // 2
    trellis, pins, logs = _trellis(inner, FREE), np.full(steps, FREE, np.int8), np.empty(batch)
    weights = sums.symbol_weights(llr)
    for index in itertools.product(*map(range, batch)):
        logs[index] = sums.log_total(trellis, weights[index], pins)
    all_symbols = np.log(weights[..., ::2] + weights[..., 1::2]).sum(-1, np.float64)
    return np.asarray(logs - all_symbols + steps * math.log(2) - math.log(STATES))


def _trellis(inner: InnerCode, start: int) -> Trellis:
    return new_trellis(inner.polynomials, inner.inverted, inner.differential, start)


class HardPath:
    """Viterbi's algorithm and a hard decoder, with the scratch of one thread."""

    def __init__(self, code: ConcatenatedCode, tables: AlgebraicTables) -> None:
        self.code, self.corrector = code, tables.for_kernel()
        self.trellis = _trellis(code.inner, code.start if code.knows_start else FREE)
        self.pins = code.known.astype(np.int8)
        self.pins[: code.block_bits] = FREE
        self.choices = np.empty(len(self.pins), np.uint64)

    def best_paths(self, llr: np.ndarray, pins: np.ndarray) -> np.ndarray:
        """The states [frames, steps]. `choices` is left with the last frame's survivors."""
        states = np.empty((len(llr), len(pins)), np.uint8)
        best_paths(self.trellis, llr, pins, self.choices, states)
        return states

    def words_of(self, states: np.ndarray) -> np.ndarray:
        """The outer words [..., interleave, bits] along paths."""
        block = (data_of(self.trellis, states) ^ self.code.known)[..., : self.code.block_bits]
        return np.ascontiguousarray(self.code.words(block))

    def symbols_of(self, states: np.ndarray) -> np.ndarray:
        """What is sent along a path; with a free start, the first pair is a guess."""
        start = int(states[0]) >> 1 | self.code.start & HALF
        return np.asarray(self.code.inner.encode(data_of(self.trellis, states), start))

    def correct(self, words: np.ndarray) -> np.ndarray:
        """Correct `words` [..., bits] in place. Returns the wrong symbols [...], or -1."""
        errors = np.empty(words.shape[:-1], np.int64)
        correct_words(self.corrector, words.reshape(errors.size, -1), errors.ravel())
        return errors

    def decode(self, llr: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The words of frames [frames, n_bits], and the fields of the result that judge them."""
        words = self.words_of(self.best_paths(llr, self.pins))
        valid = self.correct(words).min(1) >= 0
        return words, {"valid": valid, "iterations": np.ones(len(llr), np.int64)}


class ViterbiBM(Decoder):
    """The usual receiver: Viterbi's algorithm, and then Berlekamp-Massey on each outer word.

    The scale of the LLRs does not matter. `bits` are the inner code's symbols for the decided
    block, in which a word that fails stays as Viterbi's algorithm left it. `llr` has the input's
    magnitudes and the decided signs.

    A. J. Viterbi, "Error bounds for convolutional codes and an asymptotically optimum decoding
    algorithm", IEEE Trans. Inf. Theory, 1967.

    Args:
        code: A `ConcatenatedCode`.

    Example:
        >>> import torch, pabp_torch as pabp
        >>> code = pabp.get_code("ccsds_concatenated")
        >>> llr = 1 - 2.0 * code.encode(torch.ones(code.k_bits))
        >>> llr[::20] *= -1
        >>> bool(code.message(pabp.ViterbiBM(code)(llr).bits).all())
        True
    """

    code_type = ConcatenatedCode
    soft_output = False
    _defaults = "viterbi_bm"
    _judging_fields: ClassVar[dict[str, type]] = {"valid": np.bool_, "iterations": np.int64}
    _work_for_a_bit = 50.0

    def __init__(self, code: Code, **options: Any) -> None:
        super().__init__(code, **options)
        self._tables = AlgebraicTables(self.decoded_code.outer)

    def _decode_kernel(self, llr: Tensor) -> DecodeResult:
        frames, code = llr.numpy(), self.decoded_code
        kinds = self._judging_fields.items()
        fields: dict[str, np.ndarray] = {name: np.empty(len(frames), kind) for name, kind in kinds}
        bits, signed = np.empty(frames.shape, np.uint8), np.empty_like(frames)
        size, halt = max(_LLRS_IN_CACHE // code.n_bits, 1), new_halt()

        def finish(receiver: HardPath, rows: slice) -> None:
            words, judged = receiver.decode(frames[rows])
            data = np.tile(code.known, (len(words), 1))
            data[:, : code.block_bits] ^= code.interleaved(words)
            bits[rows] = code.inner.encode(data, code.start)
            np.maximum(abs(frames[rows]), SMALLEST_LLR, out=signed[rows])
            signed[rows] *= 1 - 2 * bits[rows].view(np.int8)
            unchanged = judged["valid"] & (bits[rows] == (frames[rows] < 0)).all(1)
            judged["iterations"] -= unchanged & (judged["iterations"] == 1)
            for name, values in judged.items():
                fields[name][rows] = values

        def make_task() -> Task:
            receiver = self._new_receiver(halt)

            def task(start: int, stop: int) -> None:
                for first in range(start, stop, size):
                    if not halt[0]:
                        finish(receiver, slice(first, min(first + size, stop)))

            return task

        for_frames(len(frames), make_task, halt, frame_work=self._work_for_a_bit * code.n_bits)
        return from_arrays(bits=bits, llr=signed, **fields)

    def _new_receiver(self, halt: np.ndarray) -> HardPath:
        return HardPath(self.decoded_code, self._tables)
