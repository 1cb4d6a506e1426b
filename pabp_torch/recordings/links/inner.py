"""The convolutional code inside a link: what it makes of the sync word and of a block.

The code is linear, so whatever is known of its input can be taken out of its output. That leaves
a block's *symbols*: the LLRs of the bare codewords, sent from state 0 and followed by six zeros.
"""

import math
from collections.abc import Sequence
from operator import itemgetter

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
_RUNS_ON = 3.0
"""The log-odds that an encoder runs on after a block, if it also takes the sync words."""
_SHORTEST_SYNC, _LOST_STEPS = 16, 3


class Inner:
    """`differential` is NRZ-M before the encoder. docs/links.md explains the other arguments."""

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
        magnitudes = np.abs(values[values != 0])
        scale = _WEAKEST_MEDIAN / np.median(magnitudes) if len(magnitudes) else 0.0
        llr = np.tile((values * scale).clip(-DOUBT, DOUBT), (2, 1))
        llr[0, : len(symbols)] = _CERTAIN * (1 - 2.0 * symbols)
        pinned, free = evidence(self.code, llr)
        redundancy = (len(symbols) - TAIL) / 2 * math.log(2)
        return float(agreement(llr[1, : len(symbols)], symbols).sum() + pinned - redundancy - free)

    def symbols(self, llr: np.ndarray, sync: np.ndarray, sequence: np.ndarray) -> np.ndarray:
        """From the `llr` of a block, onto which `sequence` was XORed, and of `CONTEXT` more values.

        The encoder may be flushed, run on or stop; the likeliest of these gives the tail. A second
        tail follows, which fixes the last state.
        """
        code, llr = self.code, llr.clip(-_LARGEST, _LARGEST)
        state = code.state_after(sync) if self.holds_sync else 0

        def bare(tail: np.ndarray) -> np.ndarray:
            flips = self._linear.encode(np.concatenate([sequence, tail]), state)
            return np.asarray(llr[: len(flips)] * (1 - 2 * flips.view(np.int8)))

        flushed = bare(np.zeros(code.memory, np.uint8))
        stopped = np.concatenate([flushed[:-TAIL], np.zeros(2 * TAIL)])
        if not llr[-CONTEXT:].any():
            return stopped
        around = llr[-2 * CONTEXT :].clip(-_CERTAIN, _CERTAIN)
        _, running = self._ended(bare(viterbi(code, around)[-CONTEXT // 2 :][: code.memory]))
        options = [
            (float(evidence(code, around[:CONTEXT])), stopped),
            self._ended(flushed),
            (float(evidence(code, around)) + _RUNS_ON * self.holds_sync, running),
        ]
        return max(options, key=itemgetter(0))[1]

    def heard(self, symbols: np.ndarray) -> np.ndarray:
        """The block as Viterbi's algorithm decides it, as LLRs: 0 where nothing was received."""
        steps, start = len(symbols) // 2 - TAIL, _LARGEST * self.knows_start * self._idle
        bits = viterbi(self.code, np.concatenate([start, symbols]))[self.code.memory :][:steps]
        is_received = np.correlate(symbols != 0, np.ones(2 * _LOST_STEPS))[::2][:steps] > 0
        return np.asarray(DOUBT * (1 - 2.0 * bits) * is_received)

    def slip_evidence(self, symbols: np.ndarray, bits: np.ndarray) -> float:
        """How much better the opposite of a block's first `bits` fits, after a jump of 180°."""
        sent, opposite = self.code.encode(bits), self.code.encode(1 - bits)
        margins = (symbols[: len(sent)] * (1 - 2.0 * sent)).clip(-DOUBT, DOUBT)
        later_jumps = np.where(sent == opposite, margins, -margins).cumsum()
        return float(max(later_jumps.max(), 0) - margins[sent == opposite].sum())

    def _ended(self, symbols: np.ndarray) -> tuple[float, np.ndarray]:
        """The evidence of the end of `symbols` for a tail of zeros, and them with a second tail."""
        # Under NRZ-M, zeros keep either level.
        states = np.outer([_LARGEST, -_LARGEST][: 1 + self.code.differential], self._idle)
        ends = np.stack([np.concatenate([symbols[-CONTEXT - TAIL :], each]) for each in states])
        fits = evidence(self.code, ends.clip(-_CERTAIN, _CERTAIN))
        return fits.max(), np.concatenate([symbols, states[fits.argmax()]])
