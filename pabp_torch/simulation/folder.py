"""A sweep's points, and its output folder: the lock, the saved counts and the kept failures."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import filelock
import numpy as np

from pabp_torch._paths import atomic_write, remove_drafts
from pabp_torch.simulation.archive import set_aside
from pabp_torch.simulation.fingerprints import fingerprints
from pabp_torch.simulation.identity import identity_of
from pabp_torch.simulation.monte_carlo import Point
from pabp_torch.simulation.results import RESULTS_FILE, Row, result_row, write_rows
from pabp_torch.simulation.resuming import compare
from pabp_torch.simulation.state import STATE_FILE, State, load_state, save_state
from pabp_torch.simulation.worker import Worker


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Be the only writer in the folder `path`. The lock ends with the process, however it ends."""
    if path.exists() and not path.is_dir():
        raise ValueError(f"{path} is a file; output_dir must be a folder.")
    path.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(path / ".lock").acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"Another run is already using {path} and holds its lock. Wait for it to end, or "
            "choose another output_dir."
        ) from None
    with lock:
        remove_drafts(path)
        yield


class Ledger:
    """The points of one sweep that hold a frame."""

    def __init__(self, worker: Worker, label: str) -> None:
        self.label = label
        self.backend: str | None = None
        """What decoded the frames, if that is known."""
        self._worker = worker
        self._points: dict[float, Point] = {}

    @property
    def points(self) -> list[Point]:
        return [self._points[level] for level in sorted(self._points)]

    def point(self, ebn0_db: float) -> Point:
        return self._points.get(ebn0_db, Point(ebn0_db))

    def update(self, point: Point) -> None:
        if point.counts.frames:
            self._points[point.ebn0_db] = point

    def row(self, point: Point) -> Row:
        return result_row(point, self._worker, self.label)


class SweepFolder(Ledger):
    """A ledger on disk, with the points of earlier runs. Use it while `locked`."""

    def __init__(
        self, path: Path, worker: Worker, label: str, levels: Sequence[float] = (0.0,)
    ) -> None:
        super().__init__(worker, label)
        self.path = path
        self.archive: Path | None = None
        """Where the files of another revision of the decoder have just been moved."""
        self._identity = identity_of(worker, label)
        self._failures_saved: dict[float, int] = {}
        if (path / STATE_FILE).exists():
            self._resume(load_state(path), levels)
        elif (path / RESULTS_FILE).exists():
            raise ValueError(
                f"{path} holds a {RESULTS_FILE} but no {STATE_FILE} to go on from. "
                "Choose another output_dir."
            )
        else:
            self._fingerprints, _ = fingerprints(worker, levels, {})

    def _resume(self, state: State, levels: Sequence[float]) -> None:
        worker, identity = self._worker, self._identity
        difference, outdated = compare(state, worker, identity)
        if outdated:
            self.archive = set_aside(self.path, state.identity.get("revision", 1))
            self._fingerprints, _ = fingerprints(worker, levels, {})
            return
        if not difference:
            self._fingerprints, other = fingerprints(worker, levels, state.fingerprints)
            difference = f"the {other} has the same name, but gives other output" if other else ""
        if difference:
            raise ValueError(
                f"{self.path} holds a different sweep: {difference}. Choose another output_dir."
            )
        self.backend = state.backend
        self._points = {point.ebn0_db: point for point in state.points}

    def save(self) -> None:
        if self._points:
            save_state(
                self.path, State(self._identity, self.backend, self.points, self._fingerprints)
            )
            write_rows(self.path / RESULTS_FILE, map(self.row, self.points))

    def save_failures(self) -> None:
        """Write the kept frames. The state holds only their numbers, so they are drawn again."""
        for level, point in self._points.items():
            numbers = point.counts.failures
            if len(numbers) == self._failures_saved.get(level, 0):
                continue
            frames = [self._worker.source(level).draw(number, number + 1) for number in numbers]
            for field, suffix in (("llr", ""), ("sent", "_sent")):
                with atomic_write(self.path / f"failed_{level:.9g}dB{suffix}.npy") as file:
                    np.save(file, np.concatenate([getattr(frame, field) for frame in frames]))
            self._failures_saved[level] = len(numbers)
