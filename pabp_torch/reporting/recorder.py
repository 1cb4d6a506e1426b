"""Keeping a running sweep's folder up to date."""

import time

from pabp_torch.reporting import dashboard
from pabp_torch.simulation.folder import SweepFolder

SAVE_SECONDS = 2.0
PUBLISH_SECONDS = 60.0
_REDRAW_SECONDS = 10.0


class Recorder:
    """Writes the counts often, and the slower events and figures now and then.

    Sweeps of one code in neighbouring folders are also drawn together. A sweep that is `grouped`
    expects such neighbours.
    """

    def __init__(self, folder: SweepFolder, config: str, grouped: bool) -> None:
        self.folder = folder
        self._config, self._grouped = config, grouped
        self._saved = self._drawn = time.monotonic()

    def keep_up(self) -> None:
        if time.monotonic() - self._drawn >= PUBLISH_SECONDS:
            self.publish()
        elif time.monotonic() - self._saved >= SAVE_SECONDS:
            self.save()

    def end_point(self) -> None:
        """Quick points share one drawing, which would otherwise take longer than they do."""
        if time.monotonic() - self._drawn >= _REDRAW_SECONDS:
            self.publish()
        else:
            self.save()

    def save(self) -> None:
        self.folder.save()
        self._saved = time.monotonic()

    def publish(self) -> None:
        if not self.folder.points:
            return
        self.save()
        self.folder.save_failures()
        dashboard.draw_curve(self.folder)
        dashboard.write_events(self.folder, self._config)
        dashboard.draw_group(self.folder.path, even_alone=self._grouped)
        self._drawn = time.monotonic()
