"""What happens to a frame's symbols on the way: an interleaver, and the phase of QPSK."""

from typing import NamedTuple

import numpy as np

from pabp_torch import _checks
from pabp_torch.recordings.links.stream import Stream

_MOST_PLACES = 2**20


class Orientation(NamedTuple):
    """A way to read the stream. With either polarity, these undo all rotations and mirrors."""

    swap: int | None = None
    """Neighbours change places, in pairs that start at even (0) or at odd (1) positions."""
    conjugate: bool = False
    """The values at odd positions change their sign."""

    def read(self, stream: Stream, start: int, stop: int) -> np.ndarray:
        if self.swap is None:
            values = stream.values(start, stop)
        else:
            early, late = (start - self.swap) % 2, (stop - self.swap) % 2
            pairs = stream.values(start - early, stop + late).reshape(-1, 2)
            values = pairs[:, ::-1].ravel()[early:][: stop - start]
        if self.conjugate:
            values[1 - start % 2 :: 2] *= -1
        return values


ORIENTATIONS = {
    "bpsk": [Orientation()],
    "qpsk": [Orientation(swap, conjugate) for swap in (None, 0, 1) for conjugate in (False, True)],
}


class ChannelInterleaver:
    """A frame, sync word first, is written into the columns of a table, which is sent by rows."""

    def __init__(self, rows: int, columns: int) -> None:
        rows = _checks.integer("channel_interleaver.rows", rows, 1, _MOST_PLACES)
        columns = _checks.integer("channel_interleaver.columns", columns, 1, _MOST_PLACES // rows)
        self.places = np.arange(rows * columns).reshape(rows, columns).T.ravel()
        """Where each symbol of the frame is sent."""
