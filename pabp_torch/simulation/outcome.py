"""What the host must know of a decoded batch in order to count it."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from pabp_torch.decoders.result import DecodeResult
from pabp_torch.simulation.source import Batch

_USUAL_ERRORS, _MOST_LLRS = 256, 1 << 19
_UNFINISHED_SHARE = 1 / 32


class Outcome(NamedTuple):
    """A *suspect* is a frame that is wrong, or that a GPU has left unfinished."""

    suspects: np.ndarray
    """Their ascending positions, as far as they can count."""
    sent: np.ndarray
    """[suspects, n_bits], as is the next."""
    bits: np.ndarray
    exact_llr: np.ndarray
    """Those of the `Batch`."""
    valid: np.ndarray
    """[frames], as are the next three."""
    iterations: np.ndarray
    proven: np.ndarray | None
    work: np.ndarray | None


def wrong_frames(sent: np.ndarray, result: DecodeResult) -> np.ndarray:
    """The ascending positions of the frames that differ from the `sent` word in any bit."""
    rows = np.flatnonzero(result.bits.numpy() != sent) // sent.shape[1]
    return rows[np.diff(rows, prepend=-1) > 0]


def fetch(batch: Batch[Tensor], result: DecodeResult, enough: int | None) -> Outcome:
    """The outcome up to the `enough`-th error. A device is read once, unless many are suspects."""
    words = batch.sent, result.bits, batch.exact_llr
    columns = result.valid, result.iterations, result.proven, result.work
    if batch.sent.is_cpu:  # NumPy: torch's OpenMP threads would spin against the kernels'.
        suspects = wrong_frames(batch.sent.numpy(), result)[:enough]
        arrays = [x.numpy()[suspects] for x in words] + [_array(x) for x in columns]
        return Outcome(suspects, *arrays)

    # No shape may depend on a value, or the device would be waited for again.
    frames, size = len(batch.sent), batch.exact_llr.shape[1:].numel()
    room = min(_USUAL_ERRORS + int(_UNFINISHED_SHARE * frames), _MOST_LLRS // size + 1, frames)
    flags = (result.bits != batch.sent).any(1) | (result.iterations < 0)
    order = flags.argsort(descending=True, stable=True)
    first = order.narrow(0, 0, room)
    is_suspect, *arrays = _read(flags, *(x.index_select(0, first) for x in words), *columns)
    suspects = np.flatnonzero(is_suspect)
    surely_wrong = suspects[arrays[4][suspects] >= 0]
    if enough and len(surely_wrong) >= enough:
        suspects = suspects[suspects <= surely_wrong[enough - 1]]
    if len(suspects) > room:
        arrays[:3] = _read(*(x.index_select(0, order.narrow(0, 0, len(suspects))) for x in words))
    arrays[:3] = (x[: len(suspects)] for x in arrays[:3])
    return Outcome(suspects, *arrays)


def _array(tensor: Tensor | None) -> Any:
    return None if tensor is None else tensor.numpy()


def _read(*tensors: Tensor | None) -> list[Any]:
    """Tensors of a device as arrays, in one transfer of 32-bit words."""
    present = [each for each in tensors if each is not None]
    words = [x.flatten().view(torch.int32) if x.itemsize >= 4 else x.flatten() for x in present]
    ends = np.cumsum([len(each) for each in words])
    parts = iter(np.split(torch.cat(words).cpu().numpy(), ends))

    def restored(like: Tensor) -> np.ndarray:
        kind, part = np.dtype(str(like.dtype).removeprefix("torch.")), next(parts)
        return (part.view(kind) if like.itemsize >= 4 else part.astype(kind)).reshape(like.shape)

    return [None if each is None else restored(each) for each in tensors]
