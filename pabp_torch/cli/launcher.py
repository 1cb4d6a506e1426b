"""What a launcher would leave unclear: where its jobs write, and which errors are its own."""

import sys
import traceback
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig


class Announcement(Callback):
    """Named in conf/command.yaml."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        if logs := config.hydra.launcher.get("submitit_folder"):
            job = Path(str(logs).replace("%j", "<job>")).absolute()
            print(
                "Sending the jobs to the launcher; this command waits until they end.\n"
                f"Logs: {job}/<job>_0_log.out and .err\n"
                f"Results: a folder for each run below {Path(config.hydra.sweep.dir).absolute()}",
                file=sys.stderr,
            )


def raised(error: BaseException) -> bool:
    """Whether `error` comes from submitit, as when there is no Slurm or it refuses a job."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals.get("__name__", "").partition(".")[0] == "submitit"
