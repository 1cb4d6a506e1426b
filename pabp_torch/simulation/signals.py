"""Ending a run cleanly on Ctrl-C, SIGTERM or a closed terminal."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class StopSignals:
    """While this is entered, a signal raises, so that `finally` blocks can save the work.

    A signal that is ignored (nohup) or handled already (a cluster launcher) is left alone.
    """

    def __init__(self) -> None:
        self._received: int | None = None
        self._deferring = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopSignals":
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        self.check()

    def check(self) -> None:
        """Raise if a signal has come: the first exception may have been lost in a C callback."""
        if self._received == signal.SIGINT:
            raise KeyboardInterrupt
        if self._received:
            raise SystemExit(128 + self._received)

    @contextlib.contextmanager
    def deferred(self) -> Iterator[None]:
        """Let the block finish, whatever signals come."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False

    def _handle(self, number: int, _: object) -> None:
        self._received = number
        if not self._deferring:
            self.check()
