"""The convolutional code inside a link: what it makes of the sync word and of a block.

The code is linear, so whatever is known of its input can be taken out of its output.
"""

import math
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from pabp_torch import _checks
from pabp_torch.codes.convolutional import CCSDS_INVERTED, CCSDS_POLYNOMIALS, InnerCode
from pabp_torch.decoders.viterbi import evidence, viterbi
from pabp_torch.recordings.plausibility import DOUBT, agreement

TAIL = 2 * InnerCode.memory
"""The values after a block that still depend on it. As many known ones fix the encoder's state."""
CONTEXT = 64
"""Further values than these tell little more about a bit."""
_CERTAIN, _LARGEST = 30.0, 100.0
_WEAKEST_MEDIAN = 2.8
"""The median |LLR| of the weakest signal that decodes."""
_SHORTEST_SYNC, _LOST_STEPS = 16, 3


class Symbols(NamedTuple):
    """The LLRs of the bare codewords, as if sent from state 0: all else has been taken out."""

    block: np.ndarray
    tail: np.ndarray
    """Those of six zeros after it. They are erased unless the bits after the block are known."""
    after: np.ndarray
    """All that tells of the last bits, also if the bits after the block are unknown."""


class Inner:
    """`differential` is NRZ-M before the encoder. For the rest, see docs/guide/link-format.md."""

    def __init__(
        self,
        differential: bool,
        polynomials: Sequence[int] = CCSDS_POLYNOMIALS,
        inverted: Sequence[bool] = CCSDS_INVERTED,
        sync: str = "inside",
        first_state: str = "zero",
    ) -> None:
        self.code = InnerCode(polynomials, inverted, differential)
        self._linear = InnerCode(polynomials, (False, False), differential)
        self.holds_sync = _checks.choice("inner.sync", sync, ["inside", "outside"]) == "inside"
        _checks.choice("inner.first_state", first_state, ["zero", "unknown"])
        self.knows_start = self.holds_sync or first_state == "zero"
        """Whether the state before a block is known."""
        self.is_transparent = all(each.bit_count() % 2 for each in self.code.polynomials)
        """Whether inverted bits give inverted symbols."""
        if differential and not self.is_transparent:
            raise ValueError("NRZ-M needs inner.polynomials of odd weight, such as 79 and 109.")
        self._idle = 1 - 2.0 * self.code.encode(np.zeros(self.code.memory, np.uint8))

    def sync_symbols(self, sync: np.ndarray) -> np.ndarray:
        """The last symbols of a sync word inside, which do not depend on the bits before it."""
        if len(sync) < _SHORTEST_SYNC:
            raise ValueError(f"A sync word inside an inner code needs {_SHORTEST_SYNC} bits.")
        # With NRZ-M, the polarity stands for the level before the word.
        return np.asarray(self.code.encode(sync)[TAIL - 2 * self.code.differential :])

    def field_symbols(self, sync: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Those of the `words` [..., bits] of a field that lies between `sync` and the block."""
        self.knows_start = False
        symbols = self.code.encode(words.astype(np.uint8), self.code.state_after(sync))
        return np.asarray(symbols, words.dtype)

    def sync_evidence(self, values: np.ndarray, symbols: np.ndarray) -> float:
        """The log-likelihood that `values` begin with `symbols`, over that of any coded bits.

        Coded data come near a sync word's symbols all the time, but another path fits them better.
        """
        llr = np.tile(_as_weakest(values), (2, 1))
        llr[0, : len(symbols)] = _CERTAIN * (1 - 2.0 * symbols)
        pinned, free = evidence(self.code, llr)
        redundancy = (len(symbols) - TAIL) / 2 * math.log(2)
        return float(agreement(llr[1, : len(symbols)], symbols).sum() + pinned - redundancy - free)

    def is_present(self, values: np.ndarray) -> bool:
        """Whether `values` are likelier to be coded bits than noise, at a strength that decodes."""
        return self._evidence(_as_weakest(values)) > 0

    def symbols(self, llr: np.ndarray, sync: np.ndarray, sequence: np.ndarray) -> Symbols:
        """From the `llr` of a block, onto which `sequence` was XORed, and of `CONTEXT` more values.

        The encoder may stop, be flushed, or run on with the next sync word or with other bits.
        The likeliest of these is taken.
        """
        code, llr = self.code, llr.clip(-_LARGEST, _LARGEST)
        state = code.state_after(sync) if self.holds_sync else 0
        flips = self._linear.encode(np.append(sequence, np.zeros(CONTEXT // 2, np.uint8)), state)
        bare = llr * (1 - 2 * flips.view(np.int8))
        block, after = bare[:-CONTEXT], bare[-CONTEXT:]
        stopped = Symbols(block, np.zeros(TAIL), np.zeros(0))
        if not after.any():
            return stopped
        options = [
            (self._evidence(block[-CONTEXT:]), stopped),
            (self._evidence(bare[-2 * CONTEXT :]), stopped._replace(after=after)),
            *self._with_zeros(block, after[:TAIL]),
        ]
        if self.holds_sync:
            flips = self._linear.encode(sync[: CONTEXT // 2])
            options += self._with_zeros(block, after[: len(flips)] * (1 - 2.0 * flips))
        return max(options, key=itemgetter(0))[1]

    def heard(self, symbols: Symbols) -> np.ndarray:
        """The block as Viterbi's algorithm decides it, as LLRs: 0 where nothing was received."""
        steps, start = len(symbols.block) // 2, _LARGEST * self.knows_start * self._idle
        llr = np.concatenate([start, symbols.block, symbols.after, np.zeros(TAIL)])
        bits = viterbi(self.code, llr)[self.code.memory :][:steps]
        is_received = np.correlate(llr[TAIL:] != 0, np.ones(2 * _LOST_STEPS))[::2][:steps] > 0
        return np.asarray(DOUBT * (1 - 2.0 * bits) * is_received)

    def slip_evidence(self, symbols: Symbols, bits: np.ndarray) -> float:
        """How much better the opposite of a block's first `bits` fits, after a jump of 180°."""
        sent, opposite = self.code.encode(bits), self.code.encode(1 - bits)
        margins = (symbols.block[: len(sent)] * (1 - 2.0 * sent)).clip(-DOUBT, DOUBT)
        later_jumps = np.where(sent == opposite, margins, -margins).cumsum()
        return float(max(later_jumps.max(), 0) - margins[sent == opposite].sum())

    def _with_zeros(self, block: np.ndarray, zeros: np.ndarray) -> Iterator[tuple[float, Symbols]]:
        """The evidence that `block` is followed by the symbols of `zeros`, and what that makes."""
        tail, rest = zeros[:TAIL], zeros[TAIL:]
        # Under NRZ-M, zeros keep either level.
        for idle in (self._idle, -self._idle)[: 1 + self.code.differential]:
            after = np.concatenate([tail, _LARGEST * idle])
            fit = self._evidence(np.concatenate([block[-CONTEXT:], after]))
            fit += agreement(rest, np.resize(idle < 0, len(rest))).sum()
            yield fit, Symbols(block, tail, after)

    def _evidence(self, llr: np.ndarray) -> float:
        return float(evidence(self.code, llr.clip(-_CERTAIN, _CERTAIN)))


def _as_weakest(values: np.ndarray) -> np.ndarray:
    """Their LLRs if the signal is just strong enough. So few values would tell no more."""
    magnitudes = np.abs(values[values != 0])
    scale = _WEAKEST_MEDIAN / np.median(magnitudes) if len(magnitudes) else 0.0
    return np.asarray((values[: len(values) // 2 * 2] * scale).clip(-DOUBT, DOUBT))
