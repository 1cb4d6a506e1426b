"""Real processes, on loopback: signals, torchrun and the cluster launcher."""

import contextlib
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests.sweeps import counts_in, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc and signals")

ROOT = Path(__file__).parents[2]
SWEEP = ("code=rs31_25", "decoder=bm", "ebn0_db=[4,6]", "device=cpu", "keep_failures=9")
ENDLESS = ("min_errors=null", "max_frames=1e12")

# The command, saving after every round so that the tests need not wait.
SCRIPT = """
import gc, signal
gc.disable()
from pabp_torch.cli.main import run_command
from pabp_torch.reporting import recorder
signal.signal(signal.SIGINT, signal.default_int_handler)
recorder.SAVE_SECONDS = 0
run_command("sweep")
"""


@contextlib.contextmanager
def started(folder, *arguments, launcher=()):
    script = folder.with_suffix(".py")
    script.write_text(SCRIPT)
    command = [sys.executable, *launcher, script, *SWEEP, f"output_dir={folder}", *arguments]
    settings = {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1", "GLOO_SOCKET_IFNAME": "lo"}
    with subprocess.Popen(
        command, env=os.environ | settings, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def saved_frames(folder):
    state = folder / "state.json"
    return json.loads(state.read_text())["points"][0]["counts"]["frames"] if state.exists() else 0


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def wait_for_progress(folder, process):
    before = saved_frames(folder)
    wait_for(lambda: saved_frames(folder) > max(before, 1000), process)


def assert_ends_like_one_run(folder):
    limits = ("min_errors=null", f"max_frames={saved_frames(folder) + 1000}", "ebn0_db=4")
    whole = folder.with_name("whole")
    for path in (folder, whole):
        run("sweep", *SWEEP, *limits, f"output_dir={path}")
    assert counts_in(folder) == counts_in(whole)
    assert (folder / "failed_4dB.npy").read_bytes() == (whole / "failed_4dB.npy").read_bytes()


def test_a_run_survives_every_kind_of_interruption(tmp_path):
    folder = tmp_path / "out"
    for number, status in [(signal.SIGKILL, -9), (signal.SIGINT, 130), (signal.SIGTERM, 143)]:
        with started(folder, *ENDLESS) as process:
            wait_for_progress(folder, process)
            process.send_signal(number)
            assert process.wait(60) == status
            assert "Traceback" not in process.stderr.read()
    assert_ends_like_one_run(folder)


def ranks_of(launcher):
    tasks = Path(f"/proc/{launcher.pid}/task").glob("*/children")
    return sorted(int(pid) for task in tasks for pid in task.read_text().split())


def test_two_ranks_count_like_one_although_a_rank_dies(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    torchrun = "-m torch.distributed.run --nproc-per-node=2 --max-restarts=1"
    torchrun += f" --master-addr=127.0.0.1 --master-port={port}"
    folder, limits = tmp_path / "out", ("min_errors=200000", "max_frames=600000")
    with started(folder, *limits, launcher=torchrun.split()) as process:
        wait_for_progress(folder, process)
        os.kill(ranks_of(process)[-1], signal.SIGKILL)
        errors = process.communicate(timeout=120)[1]
        assert process.returncode == 0, errors
        assert "The counts are saved" in errors
    run("sweep", *SWEEP, *limits, f"output_dir={tmp_path / 'whole'}")
    assert counts_in(folder) == counts_in(tmp_path / "whole")
    assert [row["stopped_by"] for row in counts_in(folder)] == ["min_errors", "max_frames"]


def test_the_slurm_config_runs_on_submitits_local_executor(tmp_path, monkeypatch, capsys):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    import submitit

    def local_executor(cluster, executor=submitit.AutoExecutor, **options):
        assert cluster == "slurm"
        return executor(cluster="local", **options)

    monkeypatch.setattr(submitit, "AutoExecutor", local_executor)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    run("sweep", "-m", *SWEEP, "hydra/launcher=slurm", "min_errors=5,6", f"output_dir={tmp_path}")
    logs = re.search("Logs: (.*) and", capsys.readouterr().err)[1].replace("<job>", "*")
    assert len(list(tmp_path.glob(str(Path(logs).relative_to(tmp_path))))) == 2
    for errors in (5, 6):
        rows = counts_in(tmp_path / f"rs31_25-bm-min_errors_{errors}")
        assert [row["frame_errors"] for row in rows] == [str(errors)] * 2


@pytest.mark.parametrize(("installed", "cause"), [(False, "srun"), (True, "invalid partition")])
def test_a_missing_or_refusing_slurm_is_a_plain_error(installed, cause, tmp_path, monkeypatch):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    for program in ("srun", "sbatch") * installed:
        (tmp_path / program).write_text("#!/bin/sh\necho invalid partition >&2\nexit 1\n")
        (tmp_path / program).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match=f"(?s)the launcher could not run.*{cause}"):
        run("sweep", "-m", *SWEEP, "hydra/launcher=slurm", f"output_dir={tmp_path}")
