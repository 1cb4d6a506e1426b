"""Setting aside the files of a sweep whose decoder has changed since."""

import itertools
from pathlib import Path

from pabp_torch._paths import atomic_write, remove_drafts
from pabp_torch.simulation.results import RESULTS_FILE
from pabp_torch.simulation.state import STATE_FILE

ARCHIVE_PREFIX = "superseded-revision-"
FIGURE_FILE = "fer.png"
EVENTS_KIND = "pabp-sweep"


def set_aside(folder: Path, revision: int) -> Path:
    """Move the sweep in `folder` into a folder of its own there, which is returned.

    The state is copied first and removed last. So after a crash the sweep is still found to be
    outdated, and its archive is known by that copy.
    """
    state = (folder / STATE_FILE).read_bytes()
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{ARCHIVE_PREFIX}{revision}{suffix}" for suffix in suffixes)
    archive = next(path for path in paths if _is_free_for(state, path))
    _write(archive / STATE_FILE, state)
    for pattern in (RESULTS_FILE, FIGURE_FILE, "failed_*dB.npy", "failed_*dB_sent.npy"):
        for path in sorted(folder.glob(pattern)):
            path.rename(archive / path.name)
    for path in sorted(folder.glob(f"events.out.tfevents.*.{EVENTS_KIND}")):
        if events := path.read_bytes():
            # TensorBoard reads only names with "tfevents", and stalls if such a file goes away.
            _write(archive / path.name.replace("tfevents", "hidden"), events)
            path.write_bytes(b"")
    (folder / STATE_FILE).unlink()
    return archive


def _is_free_for(state: bytes, archive: Path) -> bool:
    if (archive / STATE_FILE).is_file():
        return (archive / STATE_FILE).read_bytes() == state
    if not archive.is_dir():
        return not archive.exists()
    remove_drafts(archive)
    return not any(archive.iterdir())


def _write(path: Path, data: bytes) -> None:
    with atomic_write(path) as file:
        file.write(data)
