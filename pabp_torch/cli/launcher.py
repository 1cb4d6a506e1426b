"""What a launcher's silence would hide: where its jobs write."""

import sys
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
