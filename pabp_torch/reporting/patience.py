"""Telling the user early that a job will take hours, and what would be faster."""

import contextlib
import logging
import threading
from collections.abc import Iterator

from numba.core import event

from pabp_torch.decoders.base import Decoder
from pabp_torch.decoders.catalog import faster_presets, spoils_sparsity
from pabp_torch.simulation.identity import is_preset

HOUR = 3600.0
SILENT_SECONDS = 8.0
"""How long a decoder may finish nothing before the user is told."""
TIMED_SECONDS = 5.0
"""How long a job runs before its speed is trusted."""
_TICKS = 16

_log = logging.getLogger(__name__)


def advice(decoder: Decoder) -> str:
    """A sentence that names faster decoders, after a space; empty if there are none."""
    faster = faster_presets(decoder.name, decoder.code) if is_preset(decoder) else []
    return f" A faster decoder is {', and faster still '.join(faster)}." if faster else ""


def warn_if_unsuited(decoder: Decoder) -> None:
    if spoils_sparsity(decoder):
        _log.warning(
            f"Warning: {decoder.code.name} is a long, sparse LDPC code. {decoder.name} makes its "
            "matrix dense, and so loses frames that plain belief propagation decodes. "
            "Use decoder=bp."
        )


class SlowJobNotice:
    """Warns at most once. `remedy` says what else would shorten the job."""

    def __init__(self, decoder: Decoder, remedy: str = "") -> None:
        self._decoder, self._remedy = decoder, remedy
        self._silent_ticks = 0
        self._said = False

    def expect(self, job: str, *, seconds_spent: float, seconds_left: float) -> None:
        """Call this whenever frames have finished."""
        self._silent_ticks = 0
        if seconds_spent >= TIMED_SECONDS and seconds_left > HOUR:
            hours = seconds_left / HOUR
            span = f"{hours:.1f} hours" if hours < 48 else f"{hours / 24:,.0f} days"
            self._say(f"At this speed {job} may take {span}.")

    @contextlib.contextmanager
    def watching(self, job: str) -> Iterator[None]:
        """Also warn if `expect` is not called for some seconds, not counting compile time."""
        ended = threading.Event()
        self._silent_ticks = 0

        def watch() -> None:
            while not (self._said or ended.wait(SILENT_SECONDS / _TICKS)):
                compiling = sum(1 if each.is_start else -1 for _, each in list(locks.buffer))
                self._silent_ticks += not compiling
                if self._silent_ticks >= _TICKS:
                    self._say(
                        f"{self._decoder.name} has spent {SILENT_SECONDS:g} s on its first "
                        f"frames, so {job} may take hours."
                    )

        with event.install_recorder("numba:compiler_lock") as locks:
            threading.Thread(target=watch, daemon=True).start()
            try:
                yield
            finally:
                ended.set()

    def _say(self, news: str) -> None:
        if not self._said:
            self._said = True
            _log.warning(f"{news}{advice(self._decoder)}{self._remedy}")
