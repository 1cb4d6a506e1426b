"""This version against the last release, which is taken from the checkout's git history."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmarks.measure import Table

RELEASE = "b1e8dad"
_ROOT = Path(__file__).resolve().parent.parent
# The decoder, the code, Eb/N0, the frames of a turn, and the kind of work.
WORK = [
    ("pabp_osd", "rs31_25", 5, 500_000, "sweep"),
    ("pabp_osd", "rs31_25", 4, 16384, "decode"),
    ("layered_pabp", "rs31_25", 4, 8192, "decode"),
    ("hd_pabp", "rs31_25", 4, 4000, "decode"),
    ("hd_pabp", "rs255_239", 6, 200, "decode"),
    ("bm", "rs255_239", 6, 2048, "decode"),
    ("layered_pabp", "rs31_25", 4, 256, "train weights"),
    ("layered_pabp", "rs31_25", 4, 256, "train an update module"),
]


def against_release(seconds: float) -> Table:
    """frames per second on one thread: the best of several turns each, on the same frames."""
    yield ["code", "work", "release", "now", "ratio", "errors of each"]
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "-C", str(_ROOT), "archive", RELEASE, "pabp_torch", "conf"]
        archive = subprocess.run(command, capture_output=True, check=False)
        if archive.returncode:
            yield [f"needs a git checkout with commit {RELEASE}", *[""] * 5]
            return
        subprocess.run(["tar", "-xC", folder], input=archive.stdout, check=True)
        for job in WORK:
            # New processes, since what malloc has seen before changes the cost of large arrays.
            with _runner(folder) as old, _runner(str(_ROOT)) as new:
                turns = [(old(job), new(job)), (old(job), new(job))]
                while sum(a[0] + b[0] for a, b in turns) < 2 * seconds:
                    turns.append((old(job), new(job)))
                (before, lost), (now, errors) = map(min, zip(*turns, strict=True))
                name, code, ebn0_db, frames, kind = job
                yield [
                    f"{code}, {ebn0_db} dB",
                    f"{name}: {kind}" + ", 5 iterations" * kind.startswith("train"),
                    *(f"{frames / each:,.0f}" for each in (before, now)),
                    f"{before / now:.2f}",
                    f"{lost}, {errors} in {frames:,}",
                ]


@contextlib.contextmanager
def _runner(package_folder: str) -> Iterator[Callable[[tuple], list]]:
    command = [sys.executable, "-P", str(_ROOT / "benchmarks" / "turns.py")]
    environment = os.environ | {"PYTHONPATH": package_folder}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def run(job: tuple) -> list:
            print(json.dumps(job), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield run
