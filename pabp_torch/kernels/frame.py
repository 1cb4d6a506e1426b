"""The state of the frame being decoded, which every stage reads and writes."""

from typing import NamedTuple

import numpy as np

from pabp_torch.kernels.jit.compiler import Array, copy, inline
from pabp_torch.kernels.jit.simd import LANES, load, store, store_mask, zeros
from pabp_torch.kernels.packed import satisfies

CHECK_UPDATES, VARIABLE_UPDATES, RESIDUALS, COMPARISONS = range(4)


class Frame(NamedTuple):
    """Rows of floats are padded to whole vectors with infinitely reliable zeros."""

    n_bits: int
    channel: Array
    """[n] the input."""
    llr: Array
    """[n] the current LLRs: `prior` plus the damped `extrinsic`."""
    prior: Array
    """[n] the LLRs when the matrix was last adapted."""
    extrinsic: Array
    """[n] the sum of the checks' messages on this matrix."""
    decision: Array
    """[words] the signs of `llr`, packed."""
    earlier_decision: Array
    """[words] the same at the previous selection."""
    priority: Array
    """[n] int32: the lower, the sooner a column becomes a pivot. Ties go to the lower column."""
    reduced: Array
    """[M, words] the parity-check matrix in reduced form, its rows in the order of their pivots.
    It is carried from frame to frame: the reduced form does not depend on where it starts."""
    pivots: Array
    """[M] the pivot column of each row."""
    checks: Array
    """[M, words] the graph that messages pass on: `reduced`, or its degree-2 connection."""
    urgent: Array
    """[words] scratch of the elimination."""
    row_scratch: Array
    """[3, M] int32."""
    work: Array
    """[4] the work counters."""
    halt: Array
    """Every loop that can be long ends once this is `halted`."""


def new_frame(n_bits: int, matrix: Array, halt: Array) -> Frame:
    """Scratch for frames of a code with the packed parity-check `matrix`."""
    channel, llr, prior, extrinsic = zeros(4, n_bits)
    channel[n_bits:] = np.inf
    rows, words = matrix.shape
    return Frame(
        n_bits=n_bits,
        channel=channel,
        llr=llr,
        prior=prior,
        extrinsic=extrinsic,
        decision=np.zeros(words, np.uint64),
        earlier_decision=np.zeros(words, np.uint64),
        priority=zeros(n_bits, dtype=np.int32),
        reduced=_aligned_copy(matrix),
        pivots=np.full(rows, -1, np.int32),
        checks=_aligned_copy(matrix),
        urgent=np.zeros(words, np.uint64),
        row_scratch=zeros(3, rows, dtype=np.int32),
        work=np.zeros(4, np.int64),
        halt=halt,
    )


def _aligned_copy(matrix: Array) -> Array:
    """A row that straddles two cache lines is slow to store and load again."""
    aligned = zeros(matrix.size, dtype=np.uint64)[: matrix.size].reshape(matrix.shape)
    aligned[:] = matrix
    return aligned


@inline
def restart(frame: Frame) -> None:
    """Start from what `frame.llr` holds, with no sign changes to remember."""
    frame.llr[frame.n_bits :].fill(np.inf)
    for j in range(0, len(frame.llr), LANES):
        store_mask(frame.decision, j, load(frame.llr, j) < 0)
    copy(frame.earlier_decision, frame.decision)


@inline
def damp(frame: Frame, damping: float) -> None:
    """The LLR update: L = prior + damping * extrinsic."""
    for j in range(0, len(frame.llr), LANES):
        llr = load(frame.prior, j) + damping * load(frame.extrinsic, j)
        store(frame.llr, j, llr)
        store_mask(frame.decision, j, llr < 0)


@inline
def is_codeword(frame: Frame) -> bool:
    return satisfies(frame.checks, frame.decision)


@inline
def count_updates(frame: Frame, edges: int) -> None:
    frame.work[CHECK_UPDATES] += edges
    frame.work[VARIABLE_UPDATES] += edges
